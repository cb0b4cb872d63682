"""Any input gives a result or a PylogicError."""

import os
import random

import pytest
from support import facts_of, write

import pylogic
from pylogic import InputError, KnowledgeBase

ROUNDS = int(os.environ.get("PYLOGIC_FUZZ_ROUNDS", "150"))
TASKS = {
    "boostsrl": {
        "background.txt": 'usePrologVariables: true.\nsetParam: nodeSize=2.\nrange: c={a,"b"}.\n'
        "bridger: f/2.\nokIfUnknown: g/#.\nmode: t(+p).\nmode: f(+p,-p). // c\n"
        "mode: s(`p,#c,@a).\nr(X) :- f(X, _).\n",
        "train/train_facts.txt": "f(a,b).\nf(b,3_x).\ns(b,'q r',a).\n/* c */ l([a,g(b)]).\n",
        "train/train_pos.txt": "t(a).\nt(b).\n",
        "train/train_neg.txt": "t(3_x).\n",
    },
    "aleph": {
        "t.b": ":- modeh(1,t(+p)).\n:- modeb(*,f(+p,-p)).\n:- modeb(1,(+p)=(#p)).\n"
        ":- determination(t/1,f/2).\n"
        ':- op(200,xfy,on).\n:- set(minpos,1).\n:- dynamic g/1.\nf(a,b). f(b,"s").\n'
        "r([H|T],0'a) :- H on T ; \\+ g(1.5e3).\n",
        "t.f": "t(a).\n",
        "t.n": "t(c).\n",
    },
    "popper": {
        "bias.pl": (
            "head_pred(t,1).\nbody_pred(f,2).\ntype(t,(p,)).\ntype(f,(p,p)).\n"
            "direction(f,(in,out)).\n:- #count{V : v(V)} != 1.\n"
        ),
        "bk.pl": "f(a,b).\n",
        "exs.pl": "pos(t(a)).\nneg(t(b)).\n",
    },
    "tables": {
        "t.csv": 'id,age,label\na,1.5,yes\nb,,no\n"c",3,no\n',
        "f.tsv": "x\ty\na\tb\nb\tc\n",
    },
}
INSERTS = [
    *"()[]{}'\"`,.;|%\\\n\t :-+#!_X0\0é\ufeff",
    "/*",
    "0'",
    ":-",
    "1e999",
    "\\x",
    "9" * 30,
    "()",
    "/-1",
]


def mutated(text, dice):
    data = text.encode()
    for _ in range(dice.randint(1, 3)):
        at, choice = dice.randrange(len(data) + 1), dice.random()
        if choice < 0.5:
            data = data[:at] + dice.choice(INSERTS).encode() + data[at:]
        elif choice < 0.9:
            data = data[:at] + data[at + dice.randint(1, 6) :]
        else:
            data = data[:at] + dice.choice([b"", dice.randbytes(2) + data[at:]])
    return data


@pytest.mark.filterwarnings("ignore::pylogic.PylogicWarning")
@pytest.mark.parametrize("kind", TASKS)
def test_damaged_tasks(kind, tmp_path):
    dice, n_refused = random.Random(0), 0
    for _ in range(ROUNDS):
        name = dice.choice(sorted(TASKS[kind]))
        write(tmp_path, {**TASKS[kind], name: mutated(TASKS[kind][name], dice)})
        try:
            task = pylogic.load_task(tmp_path, target="t")
            assert str(pylogic.check(task))
            pylogic.learn(task, n_estimators=1).to_prolog(tmp_path / "theory.out")
        except pylogic.PylogicError:
            n_refused += 1
    assert 0 < n_refused < ROUNDS


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.pl", "p(" + "f(" * 5000 + "a" + ")" * 5001 + ".", "nest at most"),
        ("a.pl", "p(" + "[" * 5000 + "]" * 5000 + ").", "nest at most"),
        ("a.pl", "p(" + "- " * 5000 + "a).", "nest at most"),
        ("a.txt", "p(" + "f(" * 5000 + "a" + ")" * 5001 + ".", "nest at most"),
        ("a.pl", "p(" + "a" * 1_100_000 + ").", "at most 1,000,000 characters"),
        ("a.txt", "p(" + "a" * 1_100_000 + ").", "at most 1,000,000 characters"),
        ("a.pl", "p(" + "9" * 5000 + ").", "digits"),
        ("a.pl", "p(" + "a," * 2000 + "a).", "arguments"),
        ("a.csv", "a,b\nx," + "y" * 1_100_000, "at most 1,000,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_limits(name, text, message, tmp_path):
    with pytest.raises(InputError, match=message) as raised:
        KnowledgeBase.from_files(write(tmp_path, {name: text}) / name)
    assert len(str(raised.value)) < 500


def test_long_lists_and_deep_terms_are_ordinary():
    kb = KnowledgeBase.from_string(f"p({list(range(20_000))}). q({'s(' * 1500}0{')' * 1500}).")
    assert list(kb.query("p(_L), length(_L, N)")) == [{"N": 20_000}]
    assert str(next(kb.query("q(X)"))["X"]) == facts_of(kb)[1][2:-1]
