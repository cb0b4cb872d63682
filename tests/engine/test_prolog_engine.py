import gc
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from pylogic import InputError, KnowledgeBase, RuleError
from pylogic.engine.queries import unify
from pylogic.logic.terms import Variable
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
