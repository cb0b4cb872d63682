import random

import pytest
from support import facts_of, swipl, write

from pylogic import InputError, KnowledgeBase, PylogicWarning
from pylogic.formats.plain_facts import PlainFacts


def answers(text, goal):
    return list(KnowledgeBase.from_string(text).query(goal))


def test_op_directive_changes_later_clauses_and_queries():
    text = ":- op(700, xfx, likes).\nann likes bob.\n"
    assert answers(text, "X likes bob") == [{"X": "ann"}]
    with pytest.raises(InputError, match="<string>:1:5"):
        KnowledgeBase.from_string("ann likes bob.")


def test_facts_and_rules_keep_their_order():
    text = "p(1). p(X) :- X = 2. q(a). p(3). p(1)."
    assert answers(text, "findall(_X, p(_X), L)") == [{"L": [1, 2, 3, 1]}]


def test_grammar_rules_tabling_and_libraries():
    text = """
        :- use_module(library(clpfd)).
        :- table path/2.
        :- dynamic blocked/1.
        edge(a, b). edge(b, a).
        path(X, Y) :- path(X, Z), edge(Z, Y).
        path(X, Y) :- edge(X, Y), \\+ blocked(X).
        greeting --> [hello], name.
        name --> [world].
        next(X, Y) :- Y #= X + 1.
    """
    goal = "setof(_Y, path(a, _Y), L), phrase(greeting, G), next(N, 3)"
    assert answers(text, goal) == [{"L": ["a", "b"], "G": ["hello", "world"], "N": 2}]


def test_double_quotes_flag():
    assert answers(':- set_prolog_flag(double_quotes, codes).\np("a").', "p(X)") == [{"X": [97]}]


@pytest.mark.parametrize("directive", ["halt", "initialization(halt)", "shell('touch ran')"])
def test_other_directives_are_named_and_not_run(directive, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(PylogicWarning, match=r"<string>:2:1: the directive .* is not run"):
        assert answers(f"p(1).\n:- {directive}.\np(2).", "p(X)") == [{"X": 1}, {"X": 2}]
    assert not list(tmp_path.iterdir())


def test_conditional_compilation():
    text = (
        ":- if(fail).\np(1).\n:- elif(true).\np(2).\n:- else.\np(3).\n:- endif.\np(4).\n"
        "end_of_file.\np(5)."
    )
    assert facts_of(KnowledgeBase.from_string(text)) == ["p(2)", "p(4)"]
    with pytest.raises(InputError, match="<string>:1:1: unknown procedure: foo/1"):
        KnowledgeBase.from_string(":- if(foo(1)).\n:- endif.")


def test_files_load_each_other_once(tmp_path):
    write(tmp_path, {"a.pl": ":- [sub/b].\na(1).", "sub/b.pl": ":- consult('../a').\nb(2)."})
    assert facts_of(KnowledgeBase.from_files(tmp_path / "a.pl", tmp_path / "sub/b.pl")) == [
        "b(2)",
        "a(1)",
    ]
    write(tmp_path, {"loop.pl": ":- include(loop)."})
    with pytest.raises(InputError, match="includes itself"):
        KnowledgeBase.from_files(tmp_path / "loop.pl")


def test_several_errors_are_reported_together(tmp_path):
    write(
        tmp_path,
        {"kb.pl": "ok(1).\nbad(a b).\nok(2).\nbad(3_x).\nok(3).\nbad('open).\nok(4).\nlast(1)"},
    )
    with pytest.raises(InputError) as raised:
        KnowledgeBase.from_files(tmp_path / "kb.pl")
    for expected in (
        "kb.pl:2:7",
        "kb.pl:4:6",
        "needs quotes",
        "kb.pl:6:5",
        "never closed",
        "kb.pl:8:8",
        "4 errors",
    ):
        assert expected in str(raised.value)


def test_converted_text_reads_back_the_same(tmp_path):
    kb = KnowledgeBase.from_string(
        "length(car, 'X y'). p(\"s\", [1, 2.0], f(-1)). r(X) :- length(X, _)."
    )
    kb.to_prolog(tmp_path / "out.pl")
    assert facts_of(KnowledgeBase.from_files(tmp_path / "out.pl")) == facts_of(kb)
    assert swipl("r(X), write(X)", tmp_path / "out.pl") == "car"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "kb.pl",
            [
                "a",
                "b_C",
                "0",
                "007",
                "-3",
                "-0",
                "1.50",
                "'A, b).'",
                "'a'",
                "''",
                "'x\"y'",
                "f(x)",
                "1.0e3",
            ],
        ),
        (
            "facts.txt",
            [
                "a",
                "Bob",
                "007",
                "7",
                "-3",
                "1.50",
                "3_x",
                "a-b",
                "1e5",
                '"A, b)."',
                "'a'",
                "é",
                "a.b",
                "o'x",
            ],
        ),
    ],
)
def test_fast_lane_equals_the_grammar(name, words, tmp_path, monkeypatch):
    dice = random.Random(0)
    text = "".join(
        dice.choice(["p(", "q(", "r("])
        + dice.choice([",", ", ", " ,"]).join(dice.choices(words, k=dice.randint(1, 3)))
        + ")."
        + dice.choice(["\n", "\n", "\n", " ", " % p(z).\n", "\n\n"])
        for _ in range(1500)
    )
    path = write(tmp_path, {name: text}) / name
    fast = facts_of(KnowledgeBase.from_files(path))
    monkeypatch.setattr(PlainFacts, "read", lambda self, text, start: start)
    assert facts_of(KnowledgeBase.from_files(path)) == fast
    assert len(fast) == 1500
