import pytest
from support import EVERY_SWIPL, swipl, write

import pylogic


@pytest.fixture(scope="module")
def files(advisor, university, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    university.test.kb.to_prolog(folder / "facts.pl")
    advisor.to_prolog(folder / "advisor.pl")
    return folder / "facts.pl", folder / "advisor.pl"


@pytest.mark.parametrize("program", EVERY_SWIPL)
def test_score_enumerates_in_either_order_of_loading(program, files, advisor, university):
    expected = {
        atom: score for atom, score in advisor.scored_atoms(university.test) if "(ann," in atom
    }
    goal = "A = advised_by(ann, _), forall(score(A, S), format('~q ~w~n', [A, S]))"
    for order in (files, files[::-1]):
        lines = [line.split() for line in swipl(goal, *order, program=program).splitlines()]
        assert len(lines) == len(expected) == 26
        assert {atom: float(score) for atom, score in lines} == pytest.approx(expected)


def test_why_adds_up_and_cites_true_facts(files):
    goal = (
        "A = advised_by(ann, bob), why(A, [prior(P)|Rs]), aggregate_all(sum(W),"
        " member(reason(_, W, _, _), Rs), Sum),"
        " score(A, S), abs(S - 1 / (1 + exp(-(P + Sum)))) < 1e-9,"
        " findall(F, (member(reason(_, _, _, Fs), Rs), member(F, Fs)), Facts),"
        " ground(Facts), maplist(call, Facts),"
        " memberchk(author(_, bob), Facts), length(Rs, N), write(N)"
    )
    assert swipl(goal, *files) == "10"


def test_a_missing_relation_is_false_until_it_is_loaded(files):
    goal = (
        f"A = advised_by(ann, bob), score(A, S1), consult('{files[0]}'), score(A, S2),"
        " S1 < 0.1, S2 > 0.5, write(ok)"
    )
    assert swipl(goal, files[1]) == "ok"


def test_theories_live_side_by_side(files, university, tmp_path):
    other = pylogic.BoostedTreesClassifier(n_estimators=1).fit(university.train)
    other.to_prolog(tmp_path / "lists.pl")
    goal = (
        f"use_module('{files[1]}', []), use_module('{tmp_path}/lists.pl', []),"
        " A = advised_by(ann, bob),"
        " advisor:score(A, X), theory_lists:score(A, Y), X =\\= Y, write(Y)"
    )
    assert float(swipl(goal, files[0])) == pytest.approx(
        other.explain(university.test, "advised_by(ann, bob)").score
    )


def test_a_library_predicate_does_not_stand_in_for_a_missing_relation(tmp_path):
    write(
        tmp_path,
        {"t.pl": "last(a, x). succ(c, x). p(b). pos(t(a)). pos(t(c)). neg(t(b)). neg(t(d))."},
    )
    task = pylogic.load_task(tmp_path, modes=["t(+x)", "last(+x,-y)", "succ(+x,-y)"])
    with pytest.warns(pylogic.PylogicWarning, match="no fact"):
        model = pylogic.learn(task)
    assert set(model.predicate_importances_) == {"last/2", "succ/2"}
    model.to_prolog(tmp_path / "theory.pl")
    goal = (
        "use_module(library(lists)), last([1], _), succ(1, _), forall(member(X, [[1], 1]),"
        " (score(t(X), S), S < 0.5)), write(ok)"
    )
    assert swipl(goal, tmp_path / "theory.pl") == "ok"


def test_another_atom_is_an_error(files):
    assert (
        swipl("catch(score(other(ann), _), error(domain_error(D, _), _), write(D))", *files)
        == "advised_by/2"
    )
