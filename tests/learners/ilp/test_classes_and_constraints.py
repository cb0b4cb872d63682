import json
import zipfile

import numpy as np
import pytest
from support import (
    EVERY_SWIPL,
    ROOT,
    assert_export_agrees,
    assert_keeps_contract,
    planted,
    scores_in,
    swipl,
    write,
)

import pylogic
from pylogic import ILPClassifier, InputError, PylogicWarning

MODES = ["smokes(+p)", "rich(+p)", "city(+p,#c)"]


def ward(world, person):
    if (person,) in world["smokes"]:
        return "Lung ward"
    return "dynamic" if (person, "oslo") in world["city"] else "home"


def test_classes_are_learned_and_the_rest_take_what_is_left(tmp_path):
    def sort(world, person):
        return {"oslo": "north", "rome": "south"}.get(dict(world["city"])[person], "far")

    model, unseen = ILPClassifier().fit(planted(0, sort, modes=MODES)), planted(1, sort)
    assert sorted(model.rules_) == [
        "ill(A, far) :- city(A, lima)",
        "ill(A, north) :- city(A, oslo)",
        "ill(A, south) :- city(A, rome)",
    ]
    assert model.classes_.tolist() == ["far", "north", "south"]
    assert model.predict(unseen).tolist() == unseen.labels.tolist()
    model.to_prolog(tmp_path / "sorts.pl")
    unseen.kb.to_prolog(tmp_path / "facts.pl")
    for program in EVERY_SWIPL:
        goal = "forall(sorts:ill(p3, C), write(C)), forall(score(ill(p3, C), 1.0), write(C))"
        printed = swipl(goal, tmp_path / "facts.pl", tmp_path / "sorts.pl", program=program)
        assert printed == unseen.labels[3] * 2


def test_a_model_of_classes_keeps_the_contract(tmp_path):
    train, test = planted(2, ward, modes=MODES), planted(3, ward, n=40)
    model = ILPClassifier()
    assert_keeps_contract(model, train, test, tmp_path)
    assert_export_agrees(model, test, tmp_path)
    assert model.predict(test).tolist() == test.labels.tolist()
    # Smokers live in every city, but the first clause takes them, so the others are sure too.
    assert np.array_equal(model.predict_proba(test), test.labels[:, None] == model.classes_)
    smoker = f"p{test.labels.tolist().index('Lung ward')}"
    explanation = model.explain(test, f"ill({smoker}, _)")
    assert (explanation.atom, explanation.score) == (f"ill({smoker}, 'Lung ward')", 1)
    assert explanation.reasons[0].facts == (f"smokes({smoker})",)
    assert model.explain(test, f"ill({smoker}, home)").score == 0
    with pytest.raises(InputError, match="none of the classes"):
        model.explain(test, f"ill({smoker}, away)")


def test_the_stored_model_of_classes_opens():
    model = pylogic.load_model(ROOT / "tests" / "stored" / "ilp-classes-2.pylogic")
    examples = planted(4, ward)
    assert model.predict(examples).tolist() == examples.labels.tolist()


def test_only_a_model_of_classes_needs_the_second_format(tmp_path):
    for label_of, version in ((ward, 2), (lambda *each: ward(*each) == "Lung ward", 1)):
        ILPClassifier().fit(planted(2, label_of, modes=MODES)).save(tmp_path / "m")
        with zipfile.ZipFile(tmp_path / "m") as archive:
            assert json.loads(archive.read("manifest.json"))["format_version"] == version


def test_a_class_before_the_other_argument_on_the_command_line(tmp_path, cli):
    background = ":- modeh(1, grade(#g, +egg)).\n:- modeb(1, big(+egg)).\n:- modeb(1, egg(+egg)).\n"
    background += "big(e1). big(e2). egg(e1). egg(e2). egg(e3). egg(e4).\n"
    write(
        tmp_path, {"t.b": background, "t.f": "grade(1,e1). grade(1,e2). grade(2,e3). grade(2,e4)."}
    )
    cli("learn", tmp_path / "t.b", "--method", "ilp", "-o", tmp_path / "m")
    assert "grade(1, A) :- big(A)." in cli("show", tmp_path / "m").out
    scores = scores_in(cli("predict", tmp_path / "m", tmp_path / "t.b").out)
    true = [atom for atom, score in scores.items() if score == 1]
    assert true == ["grade(1,e1)", "grade(1,e2)", "grade(2,e3)", "grade(2,e4)"]


def eggs(folder, declarations):
    """cracked, light and (brown and old) each hold of the bad eggs alone."""
    holders = {"cracked": "0123", "light": "0123", "brown": "012345", "old": "012367"}
    text = ":- modeh(1, bad(+egg)).\n" + declarations + "\n"
    for name, numbers in holders.items():
        text += f":- modeb(1, {name}(+egg)).\n" + "".join(f"{name}(e{n}).\n" for n in numbers)
    true, false = ("".join(f"bad(e{n}).\n" for n in numbers) for numbers in ("0123", "4567"))
    return pylogic.load_task(write(folder, {"t.b": text, "t.f": true, "t.n": false}))


HAS = "\nhas(L, L).\nhas(L, (A, B)) :- has(L, A) ; has(L, B)."


@pytest.mark.parametrize(
    ("declarations", "expected"),
    [
        ("", "cracked(A)"),
        ("prune((_ :- cracked(_))).", "light(A)"),
        ("prune((bad(X) :- B)) :- has(cracked(Y), B), X == Y." + HAS, "light(A)"),
        ("false :- hypothesis(_, cracked(_), _).", "light(A)"),
        ("aleph_false :- seen(B), B = cracked(_).\nseen(B) :- hypothesis(_, B, _).", "light(A)"),
        (
            "prune(C) :- C = (_ :- B), (has(cracked(_), B) ; has(light(_), B))." + HAS,
            "brown(A), old(A)",
        ),
    ],
)
def test_what_the_task_forbids_is_not_learned(declarations, expected, tmp_path):
    task = eggs(tmp_path, declarations)
    assert pylogic.learn(task, "ilp").rules_ == [f"bad(A) :- {expected}"]
    assert pylogic.check(task).left_out == ()


def test_a_clause_that_breaks_a_constraint_is_refined_until_it_does_not(tmp_path):
    task = eggs(
        tmp_path, "false :- hypothesis(_, B, _), \\+ (has(old(_), B), has(light(_), B))." + HAS
    )
    (rule,) = pylogic.learn(task, "ilp").rules_
    assert sorted(rule.partition(" :- ")[2].split(", ")) == ["light(A)", "old(A)"]


def test_prune_sees_the_class_in_the_head(tmp_path):
    text = (
        ":- modeh(1, grade(+egg, #g)).\n:- modeb(1, big(+egg)).\n:- modeb(1, heavy(+egg)).\n"
        "prune((grade(_, a) :- big(_))).\nprune((grade(_, b) :- heavy(_))).\n"
        "big(e1). big(e2). heavy(e1). heavy(e2).\n"
    )
    write(tmp_path, {"t.b": text, "t.f": "grade(e1,a). grade(e2,a). grade(e3,b)."})
    model = ILPClassifier().fit(pylogic.load_task(tmp_path).train)
    assert model.rules_ == ["grade(A, a) :- heavy(A)"]


@pytest.mark.parametrize(
    ("declarations", "method", "message"),
    [
        ("prune((_ :- cracked(_))).", "boost", r"t.b:2.*prune/1 judges clauses, and only.* ilp"),
        ("prune(C) :- missing(C).", "ilp", r"t.b:2.*prune/1 is not honoured.*missing"),
        ("false :- old(X), young(X).", "ilp", r"t.b:2.*this constraint is not honoured"),
    ],
)
def test_where_they_are_not_honoured_they_are_named(declarations, method, message, tmp_path):
    with pytest.warns(PylogicWarning, match=message):
        model = pylogic.learn(eggs(tmp_path, declarations), method)
    assert "cracked(A)" in str(model)
