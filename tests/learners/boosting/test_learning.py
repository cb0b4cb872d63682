"""Planted rules are recovered, on both engines and in the export."""

import numpy as np
import pytest
from support import assert_export_agrees, has_smoking_friend, planted

from pylogic import (
    BoostedTreesClassifier,
    BoostedTreesRegressor,
    Examples,
    InputError,
    KnowledgeBase,
    PylogicWarning,
    RuleError,
)
from pylogic.search.thresholds import round_number


def high_dose(world, person):
    return any(who == person and mg > 60 for who, _, mg in world["dose"])


def low_dose(world, person):
    return any(who == person and mg <= 20 for who, _, mg in world["dose"])


def three_friends(world, person):
    return sum(who == person for who, _ in world["friend"]) >= 3


def in_rome(world, person):
    return (person, "rome") in world["city"]


def kind(world, person):
    return (
        "Heavy smoker"
        if (person,) in world["smokes"]
        else "roman"
        if in_rome(world, person)
        else "other"
    )


def cost(world, person):
    return 10.5 + 5 * has_smoking_friend(world, person) - 3 * in_rome(world, person)


def on_both_engines(learner, examples, folder):
    for engine in ("prolog", "compiled"):
        learner.set_params(engine=engine).fit(examples).save(folder / engine)
    assert (folder / "prolog").read_bytes() == (folder / "compiled").read_bytes()
    return learner


@pytest.mark.parametrize(
    ("label_of", "rule"),
    [
        (has_smoking_friend, "ill(A) :- friend(A, B), smokes(B)"),
        (high_dose, "ill(A) :- dose(A, _, B), B > 60"),
        (low_dose, "ill(A) :- dose(A, _, B), B =< 20"),
        (three_friends, "ill(A) :- at_least(3, [B], friend(A, B))"),
        (in_rome, "ill(A) :- city(A, rome)"),
    ],
)
def test_planted_rule(label_of, rule, tmp_path):
    model = on_both_engines(BoostedTreesClassifier(n_estimators=5), planted(0, label_of), tmp_path)
    unseen = planted(1, label_of)
    assert next(iter(model.rule_importances_)) == rule
    assert model.score(unseen) == 1
    assert_export_agrees(model, unseen, tmp_path)


def test_deep_trees_on_noise_agree_everywhere(tmp_path):
    def noise(world, person):
        return int(person[1:]) * 7919 % 13 < 6

    model = on_both_engines(
        BoostedTreesClassifier(n_estimators=12, max_depth=6), planted(0, noise), tmp_path
    )
    assert_export_agrees(model, planted(1, noise), tmp_path)


def test_multi_class(tmp_path):
    model = on_both_engines(BoostedTreesClassifier(n_estimators=8), planted(0, kind), tmp_path)
    unseen = planted(1, kind)
    assert model.classes_.tolist() == ["Heavy smoker", "other", "roman"]
    assert model.predict(unseen).tolist() == unseen.labels.tolist()
    assert model.predict_proba(unseen).sum(axis=1) == pytest.approx(1)
    assert model.evaluate(unseen)["f1"] == 1
    assert model.explain(unseen, "ill(p0, X)").score == pytest.approx(
        model.predict_proba(unseen)[0].max()
    )
    assert model.explain(unseen, "ill(p0, other)").score == pytest.approx(
        model.predict_proba(unseen)[0, 1]
    )
    assert_export_agrees(model, unseen, tmp_path)


def test_regression(tmp_path):
    model = on_both_engines(BoostedTreesRegressor(n_estimators=12), planted(0, cost), tmp_path)
    unseen = planted(1, cost)
    assert model.evaluate(unseen)["rmse"] < 0.1
    assert_export_agrees(model, unseen, tmp_path)
    with pytest.raises(InputError, match="needs a regressor"):
        BoostedTreesClassifier().fit(unseen)


def test_two_measures_are_compared(tmp_path):
    ages = np.random.default_rng(0).permutation(30).tolist()
    kb = KnowledgeBase.from_tuples({"age": [(f"p{i}", age) for i, age in enumerate(ages)]})
    pairs = [(i, j) for i in range(30) for j in range(30)]
    examples = Examples.from_tuples(
        kb, "older", [(f"p{i}", f"p{j}") for i, j in pairs], [ages[i] > ages[j] for i, j in pairs]
    )
    model = on_both_engines(BoostedTreesClassifier(n_estimators=1), examples, tmp_path)
    assert list(model.rule_importances_) == ["older(A, B) :- age(A, C), age(B, D), C > D"]


def test_the_only_relation_of_the_examples_costs_nothing(tmp_path):
    rows = [
        (f"t{line}_{column}", f"l{line}", f"c{column}") for line in range(20) for column in range(6)
    ]
    stops = {f"l{line}": line % 5 for line in range(20)}
    kb = KnowledgeBase.from_tuples(
        {
            "at": rows,
            "stop": [(line, f"c{at}") for line, at in stops.items()],
            "next": [(f"c{i}", f"c{i + 1}") for i in range(5)],
        }
    )
    labels = [column == f"c{stops[line] + 1}" for _, line, column in rows]
    modes = ["at(+token,-line,-column)", "stop(+line,-column)", "next(+column,-column)"]
    examples = Examples.from_tuples(kb, "after_stop", [row[0] for row in rows], labels, modes=modes)
    model = on_both_engines(BoostedTreesClassifier(n_estimators=3, max_depth=1), examples, tmp_path)
    assert model.score(examples) == 1
    assert_export_agrees(model, examples, tmp_path)


def test_background_rules_and_computed_constants(tmp_path):
    rules = """
        exposed(P) :- friend(P, F), smokes(F).
        band(P, B) :- aggregate_all(max(M), dose(P, _, M), Most), (Most > 60 -> B = high ; B = low).
    """
    modes = ["ill(+p)", "exposed(+p)", "band(+p,#band)", "rich(+p)"]
    examples = planted(
        0, lambda *both: has_smoking_friend(*both) and high_dose(*both), extra=rules, modes=modes
    )
    model = BoostedTreesClassifier(n_estimators=3).fit(examples)
    assert model.score(examples) == 1
    assert set(model.predicate_importances_) == {"exposed/1", "band/2"}
    assert_export_agrees(model, examples, tmp_path)
    with pytest.raises(InputError, match="compiled engine reads only facts"):
        BoostedTreesClassifier(engine="compiled").fit(examples)


@pytest.mark.parametrize(
    "rule", ["bad(X) :- bad(X).", "bad(X) :- X > 1.", "bad(X) :- undefined(X)."]
)
def test_a_faulty_rule_is_named_and_left_out(rule):
    examples = planted(0, in_rome, extra=rule, modes=["ill(+p)", "bad(+p)", "city(+p,#c)"])
    examples.kb.inference_limit = 1000
    with pytest.warns(PylogicWarning, match=r"bad/1 \(<string>:\d+:1\) .* goes on without it"):
        assert BoostedTreesClassifier(n_estimators=2).fit(examples).score(examples) == 1


def test_a_rule_that_fails_in_prediction_is_an_error():
    modes = ["ill(+p)", "roman(+p)"]
    model = BoostedTreesClassifier(n_estimators=1)
    model.fit(planted(0, in_rome, extra="roman(P) :- city(P, rome).", modes=modes))
    with pytest.raises(RuleError, match="roman/1"):
        model.predict(planted(1, in_rome, extra="roman(P) :- throw(P).", modes=modes))


def test_the_target_never_proves_itself():
    facts = "".join(f"ill(p{number}).\n" for number in range(0, 160, 2)) + "sick(P) :- ill(P)."
    modes = ["ill(+p)", "sick(+p)", "friend(+p,-p)", "rich(+p)"]
    examples = planted(0, lambda world, person: int(person[-1]) % 2 == 0, extra=facts, modes=modes)
    assert set(BoostedTreesClassifier(n_estimators=3).fit(examples).predicate_importances_) <= {
        "friend/2",
        "rich/1",
    }


def test_distilled_tree_and_its_fidelity(tmp_path):
    examples = planted(0, lambda *both: has_smoking_friend(*both) or in_rome(*both))
    model = BoostedTreesClassifier(n_estimators=10).fit(examples)
    for depth in (1, 2):
        small = model.distill(examples, max_depth=depth)
        wanted, given = (each.predict_proba(examples)[:, 1] for each in (model, small))
        assert small.fidelity_["r2"] == pytest.approx(
            1 - ((wanted - given) ** 2).mean() / wanted.var()
        )
        assert small.fidelity_["agreement"] == np.mean(
            model.predict(examples) == small.predict(examples)
        )
    assert (small.n_estimators_, small.fidelity_["agreement"]) == (1, 1)
    assert_export_agrees(small, examples, tmp_path)


def test_explanation_adds_up_and_cites_real_facts():
    examples = planted(0, lambda *both: has_smoking_friend(*both) or three_friends(*both))
    model = BoostedTreesClassifier(n_estimators=6).fit(examples)
    n_facts = 0
    for atom, total in zip(examples.atoms[:12], model.decision_function(examples), strict=False):
        reasons = model.explain(examples, atom).reasons
        assert model.ensemble.prior[0] + sum(reason.weight for reason in reasons) == pytest.approx(
            total
        )
        for fact in {fact for reason in reasons for fact in reason.facts}:
            n_facts += 1
            assert next(examples.kb.query(fact)) == {}
    assert n_facts > 10


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (60, 61, 60),
        (55, 65, 60),
        (60, 70, 60),
        (0.9, 5.2, 3),
        (0.123, 0.1239, 0.123),
        (-0.26, -0.21, -0.24),
        (-3, 4, 0),
        (1e-9, 3e-9, 2e-9),
    ],
)
def test_thresholds_are_round(low, high, expected):
    assert round_number(float(low), float(high)) == pytest.approx(
        expected, abs=0.011 * (low == -0.26)
    )


def test_a_threshold_among_few_values_that_fill_many_rows():
    random = np.random.default_rng(0)
    small, large = random.uniform(0.5, 2, 3000).round(1), random.uniform(70, 200, 3000).round(3)
    rows = [
        (f"p{i}", name, value)
        for name, values in (("a", small), ("b", large))
        for i, value in enumerate(values.tolist())
    ]
    kb = KnowledgeBase.from_tuples({"lab": rows})
    people = [f"p{i}" for i in range(3000)]
    examples = Examples.from_tuples(kb, "t", people, small > 1.3, modes=["lab(+p,#test,-value)"])
    model = BoostedTreesClassifier(n_estimators=1).fit(examples)
    assert list(model.rule_importances_) == ["t(A) :- lab(A, a, B), B > 1.3"]
