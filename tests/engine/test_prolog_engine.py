import gc
import itertools
import os
import pickle
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from support import assert_export_agrees, swipl, write

from pylogic import (
    BoostedTreesClassifier,
    Examples,
    ILPClassifier,
    InputError,
    KnowledgeBase,
    PylogicWarning,
    RuleError,
)
from pylogic.engine import Engine
from pylogic.engine.probes import Probe
from pylogic.engine.queries import unify
from pylogic.logic.rules import Literal
from pylogic.logic.terms import Predicate, String, Variable, format_term
from pylogic.syntax.statements import parse_term

FAMILY = (
    "parent(ann, bob). parent(bob, cy).\nancestor(X, Y) :- parent(X, Y).\n"
    "ancestor(X, Z) :- parent(X, Y), ancestor(Y, Z).\n"
)


def test_answers_come_on_demand_and_queries_interleave():
    kb = KnowledgeBase.from_string(FAMILY)
    endless = kb.query("between(1, inf, N)")
    assert next(endless) == {"N": 1}
    assert list(kb.query("ancestor(X, cy)")) == [{"X": "bob"}, {"X": "ann"}]
    assert next(endless) == {"N": 2}


def test_values_of_every_kind():
    (answer,) = KnowledgeBase().query(
        "A = 'é x', B = \"s\", C = [1, [2.5]], D = f(x, 'Y'), E is 2**70, F = _"
    )
    assert [answer[name] for name in "ABCE"] == ["é x", "s", [1, [2.5]], 2**70]
    assert str(answer["D"]) == "f(x,'Y')"
    assert isinstance(answer["F"], Variable)


def test_bound_values_stay_text():
    kb = KnowledgeBase.from_string(FAMILY)
    assert list(kb.query("parent(X, Y)", X="Ann), halt, parent(_")) == []
    assert list(kb.query("parent(X, Y)", X="ann")) == [{"Y": "bob"}]
    with pytest.raises(InputError, match="no variable Z"):
        kb.query("parent(X, Y)", Z=1)


def test_knowledge_bases_are_isolated():
    first, second = (
        KnowledgeBase.from_string("p(1). q(X) :- p(X)."),
        KnowledgeBase.from_string("p(2)."),
    )
    assert (list(first.query("p(X)")), list(second.query("p(X)"))) == ([{"X": 1}], [{"X": 2}])
    with pytest.raises(RuleError, match="q/1, which is not defined"):
        list(second.query("q(X)"))


def test_knowledge_bases_are_freed_and_can_be_pickled():
    def n_modules():
        gc.collect()
        return next(observer.query("statistics(modules, N)"))["N"]

    observer = KnowledgeBase()
    before = n_modules()
    for _ in range(20):
        kb = KnowledgeBase.from_string(FAMILY)
        assert len(list(kb.query("ancestor(_, Y)"))) == 3
    copy = pickle.loads(pickle.dumps(kb))
    kb.close()
    assert n_modules() <= before + 3
    assert list(kb.query("parent(ann, X)")) == list(copy.query("parent(ann, X)")) == [{"X": "bob"}]


@pytest.mark.parametrize(
    "name", ["length", "atom_length", "is", "member", "succ", "score", "=", "format", "nb_setval"]
)
def test_a_relation_may_bear_a_built_in_name(name):
    kb = KnowledgeBase.from_string(f"'{name}'(car, short). p(X) :- '{name}'(X, short).")
    assert list(kb.query(f"'{name}'(car, L), p(X)")) == [{"L": "short", "X": "car"}]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("p :- p.", "did not finish within 10,000 inferences"),
        ("p :- _ is foo + 1.", "raised an error"),
        ("p :- throw(oops).", "threw oops"),
        ("p :- halt.", "called halt"),
        ("p :- X = halt(1), call(X).", "called halt"),
    ],
)
def test_a_faulty_rule_is_named(rule, message):
    kb = KnowledgeBase.from_string(rule)
    kb.inference_limit = 10_000
    with pytest.raises(RuleError, match=f"^p .*{message}"):
        list(kb.query("p"))


def test_threads():
    def ask(number):
        kb = KnowledgeBase.from_string(f"n({number}).")
        return [next(kb.query("n(X)"))["X"], len(list(shared.query("ancestor(X, Y)")))]

    shared = KnowledgeBase.from_string(FAMILY)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(40))) == [[number, 3] for number in range(40)]


@pytest.mark.parametrize(
    "work",
    [
        "list(kb.query('loop(a)'))",
        "pylogic.BoostedTreesClassifier().fit(pylogic.Examples.from_atoms(kb, ['t(a)'],"
        " ['t(b)'], modes=['t(+x)', 'loop(+x)']))",
    ],
    ids=["query", "fit"],
)
def test_ctrl_c_interrupts_prolog_and_leaves_it_usable(work):
    script = f"""
import pylogic
kb = pylogic.KnowledgeBase.from_string("loop(_) :- writeln(started), repeat, fail.")
kb.inference_limit = 10**15
try:
    {work}
except KeyboardInterrupt:
    print(list(kb.query("X is 1 + 1")))
"""
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            assert child.stderr.readline() == "started\n"
            time.sleep(0.1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "[{'X': 2}]\n"
        finally:
            child.kill()


def test_another_swipl_on_the_path_does_not_abort_python(tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "boot.prc").write_text("from another version")
    script = "import pylogic; print(list(pylogic.KnowledgeBase().query('X = 1')))"
    environment = {**os.environ, "PATH": "/usr/bin:/bin", "SWI_HOME_DIR": str(tmp_path / "home")}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        == "[{'X': 1}]\n"
    )


def test_unification():
    assert unify(parse_term("f(X, b)"), parse_term("f(a, Y)")) == {
        Variable("X"): "a",
        Variable("Y"): "b",
    }
    assert unify(parse_term("X"), parse_term("f(X)")) is None


def test_any_atom_or_string_survives_the_way_out_and_back():
    dice = random.Random(0)
    pieces = [*"aZ_0 '\"`\\\n\r\t\0%.,|é—…™😀\xa0\u2028\ufeff\U0010ffff", "[]", "{}", "true", "/*"]
    texts = sorted({"".join(dice.choices(pieces, k=dice.randint(0, 3))) for _ in range(150)})
    rows = [(n, kind(text)) for n, text in enumerate(texts) for kind in (str, String)]
    kb = KnowledgeBase.from_tuples({"p": rows})
    found = list(kb.query("p(N, T), L = [T], C = f(T)"))
    assert [(each["T"], *each["L"]) for each in found] == [(x, x) for x in texts for _ in "as"]
    assert list(kb.query("p(N, T)")) == [{"N": x["N"], "T": x["T"]} for x in found]
    for number, answer in enumerate(pickle.loads(pickle.dumps(found))):
        assert isinstance(answer["T"], str)
        goal = "p(N, T), L == [T], C == f(T), (string(T) -> S = 1 ; S = 0)"
        back = kb.query(goal, T=answer["T"], L=answer["L"], C=answer["C"])
        assert list(back) == [{"N": number // 2, "S": number % 2}]


def test_symbols_that_a_rule_gives_can_be_learned_from():
    kb = KnowledgeBase.from_string("said(a, '—'). said(b, '😀'). note(X, f(Y)) :- said(X, Y).")
    rows = Engine(kb).all_answers(Predicate("note", 2))
    assert kb.program.symbols.texts_of(rows[:, 1]) == ["f('—')", "f('😀')"]


def test_conditional_answers_say_so(cli, tmp_path):
    text = """
        :- use_module(library(clpfd)).
        :- table wins/1.
        wins(X) :- move(X, Y), tnot(wins(Y)).
        move(a, b). move(b, a). move(c, d).
    """
    kb = KnowledgeBase.from_string(text)
    assert list(kb.query("member(X, [a, c]), wins(X)")) == [
        {"X": "a", "_undefined": True},
        {"X": "c"},
    ]
    assert next(kb.query("dif(X, a)"))["_constraints"] == ["dif(X, a)"]
    path = write(tmp_path, {"kb.pl": text}) / "kb.pl"
    assert cli("query", path, "-g", "X #> 3, X #< 9, Y = 1").out == "Y = 1, X in 4..8\n"
    assert cli("query", path, "-g", "wins(a)").out == "undefined\n"


def test_no_answer_with_a_side_effect_is_found_before_it_is_asked_for():
    kb = KnowledgeBase.from_string("next(N) :- between(1, inf, N), assertz(seen(N)).")
    answers = kb.query("next(N)")
    assert [each["N"] for each in itertools.islice(answers, 100)] == [*range(1, 101)]
    assert list(kb.query("aggregate_all(count, seen(_), N)")) == [{"N": 100}]


def test_an_error_comes_after_all_the_answers_before_it():
    seen = []
    with pytest.raises(RuleError, match="zero"):
        for answer in KnowledgeBase().query("between(1, 900, N), _ is 1 / (700 - N)"):
            seen.append(answer["N"])
    assert seen == [*range(1, 700)]


def test_what_a_query_asserts_is_seen_by_both_engines_and_by_copies():
    kb = KnowledgeBase.from_string(":- dynamic red/1.\nred(a). red(b).")
    new = Examples.from_tuples(kb, "hot", list("azb"), [1, 1, 1])
    train = Examples.from_tuples(kb, "hot", list("abcd"), [1, 1, 0, 0])
    models = [ILPClassifier(engine=engine).fit(train) for engine in ("compiled", "prolog")]
    list(kb.query("assertz(red(z)), retract(user:red(b)), assertz((warm(X) :- red(X)))"))
    assert [model.predict(new).tolist() for model in models] == [[1, 1, 0]] * 2
    assert list(pickle.loads(pickle.dumps(kb)).query("warm(X)")) == [{"X": "a"}, {"X": "z"}]


def test_a_goal_that_is_built_finds_a_relation_with_a_reserved_name():
    kb = KnowledgeBase.from_string("score(a, 1). close(a, b, c). ask(G) :- G.")
    assert list(kb.query("ask(score(a, N)), ask(close(a, b, C))")) == [{"N": 1, "C": "c"}]


def test_personal_settings_change_nothing(tmp_path):
    files = {
        "swi-prolog/init.pl": ":- set_prolog_flag(prefer_rationals, true), writeln(hello).",
        "swi-prolog/lib/pairs.pl": ":- module(pairs, [pairs_keys/2]).\npairs_keys(_, mine).",
        "swi-prolog/pack/p/pack.pl": "name(p).\nversion('1.0.0').",
        "swi-prolog/pack/p/prolog/extra.pl": ":- module(extra, []).",
    }
    folder = str(write(tmp_path, files))
    goal = "X is 1 / 2, use_module(library(pairs)), pairs_keys([], K)"
    goal += ", \\+ exists_source(library(extra))"
    script = "import pylogic, sys; print(list(pylogic.KnowledgeBase().query(sys.argv[1])))"
    environment = {**os.environ, "XDG_CONFIG_HOME": folder, "XDG_DATA_HOME": folder}
    printed = subprocess.check_output([sys.executable, "-c", script, goal], env=environment)
    assert printed == b"[{'X': 0.5, 'K': []}]\n"


@pytest.mark.parametrize("learner", [ILPClassifier, BoostedTreesClassifier])
def test_an_arithmetic_error_fails_one_call(learner, tmp_path):
    sizes = [0, "unknown", 2.5, *range(1, 22)]
    facts = "".join(f"size(p{n}, {size}).\n" for n, size in enumerate(sizes))
    kb = KnowledgeBase.from_string(f"fits(P) :- size(P, N), 12 mod N =:= 0.\n{facts}")
    labels = [int(size in (1, 2, 3, 4, 6, 12)) for size in sizes]
    people = [f"p{n}" for n in range(len(sizes))]
    examples = Examples.from_tuples(kb, "t", people, labels, modes=["t(+p)", "fits(+p)"])
    with pytest.warns(PylogicWarning, match=r"fits/1 \(<string>:1:1\) .* \(3 calls\)") as caught:
        model = learner().fit(examples)
    assert len(caught) == 1
    assert model.predict(examples).tolist() == labels
    assert_export_agrees(model, examples, tmp_path)


def test_an_undefined_answer_is_not_true(tmp_path):
    moves = "".join(f"move({a}, {b}). " for a, b in ["ab", "ba", "cz", "dz", "ez", "fc"])
    kb = KnowledgeBase.from_string(f":- table w/1.\nw(X) :- move(X, Y), tnot(w(Y)).\n{moves}")
    labels = [0, 0, 1, 1, 1, 0]
    examples = Examples.from_tuples(kb, "t", list("abcdef"), labels, modes=["t(+p)", "w(+p)"])
    with pytest.warns(PylogicWarning, match=r"w/1 .* is undefined .* \(2 calls\)"):
        model = ILPClassifier().fit(examples)
    assert model.predict(examples).tolist() == labels
    assert_export_agrees(model, examples, tmp_path)


def test_numbers_that_round_to_one_float_are_compared_as_in_swipl():
    numbers = [sign * (base + n) for sign in (1, -1) for base in (2**53, 2**130) for n in range(4)]
    numbers += [2.0**53, Fraction(1, 3), Fraction(10**30 + 1, 3 * 10**30), 1 / 3, 7]
    kb = KnowledgeBase()
    pairs = list(itertools.product(map(format_term, numbers), repeat=2))
    rows = np.array([list(map(kb.program.symbols.intern_text, x)) for x in pairs], np.int32)
    names = ["<", "=<", ">", ">=", "=:=", "=\\="]
    tests = f"member(N, [{', '.join(names)}]), (call(N, X, Y) -> write(1) ; write(0))"
    goal = f"L = [{', '.join(map(format_term, numbers))}], member(X, L), member(Y, L), {tests}"
    expected = [int(digit) for digit in swipl(f"forall(({goal}), true)")]
    probes = [Probe((Literal(name, (0, 1), True),)) for name in names]
    for engine in ("compiled", "prolog"):
        assert Engine(kb, engine).prepare(probes, 2)(rows).ravel().tolist() == expected


def test_large_integers_give_one_model_on_both_engines_and_in_the_export(tmp_path):
    people, base = [f"p{n}" for n in range(24)], 2**53
    kb = KnowledgeBase.from_tuples(
        {"v": [(p, base + n) for n, p in enumerate(people)], "w": [(p, base + 12) for p in people]}
    )
    modes = ["t(+p)", "v(+p,-n)", "w(+p,-n)", ">(+n,+n)"]
    examples = Examples.from_tuples(kb, "t", people, [int(n > 12) for n in range(24)], modes=modes)
    for engine in ("prolog", "compiled"):
        model = BoostedTreesClassifier(n_estimators=2, node_size=3, engine=engine).fit(examples)
        assert model.score(examples) == 1
    assert_export_agrees(model, examples, tmp_path)
