import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from support import ROOT, assert_export_agrees, assert_keeps_contract, has_smoking_friend, planted

import pylogic
from pylogic import Examples, GaifmanEmbedding, InputError, KnowledgeBase, RelOCC
from pylogic.learners.gaifman import relocc
from pylogic.learners.gaifman.relocc import Weights, leaf_distances, onto_simplex
from pylogic.logic.rules import variant_key
from pylogic.search.trees import TreeNode


def fork(yes=None, no=None):
    return TreeNode((0,), 0, gain=1.0, branches=(yes or TreeNode((0,), 0), no or TreeNode((0,), 0)))


def test_leaves_are_as_far_apart_as_the_node_that_parts_them():
    one, two = math.exp(-0.5), math.exp(-1)
    expected = [[0, one, one, 1], [one, 0, two, 1], [one, two, 0, 1], [1, 1, 1, 0]]
    assert leaf_distances(fork(fork(no=fork())), 0.5) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("seed", range(3))
def test_the_projection_is_the_nearest_point_of_the_simplex(seed):
    point = np.random.default_rng(seed).normal(size=6)
    nearest = minimize(
        lambda x: ((x - point) ** 2).sum(),
        np.full(6, 1 / 6),
        bounds=[(0, 1)] * 6,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-12,
    )
    assert onto_simplex(point) == pytest.approx(nearest.x, abs=1e-4)


def test_the_gradients_are_the_slopes_of_the_loss_and_steps_lower_it():
    dice = np.random.default_rng(0)
    weights = Weights(np.arange(30) < 8)
    for _ in range(3):
        weights.add_tree(leaf_distances(fork(fork(), fork()), 0.5), dice.integers(0, 4, 30))
    alpha, beta = weights.alpha, weights.beta
    of_alpha, of_beta = weights.gradients()
    assert of_alpha == pytest.approx(approx_fprime(alpha, weights.loss, 1e-7, beta), abs=1e-5)
    assert of_beta == pytest.approx(approx_fprime(beta, lambda b: weights.loss(alpha, b)), abs=1e-5)
    weights.improve()
    assert weights.loss(weights.alpha, weights.beta) < weights.loss(alpha, beta)


def test_the_score_is_the_weighted_distance_from_the_positives(university):
    train, test = university.train, university.test
    model = RelOCC(decay=0.8).fit(train)
    for weights in (model.alpha_, model.beta_):
        assert (weights.sum(), weights.min() >= 0, np.ptp(weights) > 0) == (pytest.approx(1), 1, 1)
    distances = model.distances(test, train[train.labels == 1])
    assert model.score_samples(test) == pytest.approx(1 - distances @ model.alpha_)
    among = model.distances(test[:30])
    assert np.array_equal(among, among.T)
    assert not among.diagonal().any()
    assert (among[:, None] <= among[:, :, None] + among[None] + 1e-12).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_split_has_the_least_loss_of_all(seed):
    dice = np.random.default_rng(seed)
    holds, labels = dice.random((5, 60)) < 0.5, (dice.random(60) < 0.4).astype(int)
    facts = {f"p{n}": np.flatnonzero(row).tolist() for n, row in enumerate(holds)}
    modes = ["t(+x)", *(f"{name}(+x)" for name in facts)]
    examples = Examples.from_tuples(
        KnowledgeBase.from_tuples(facts), "t", range(60), labels, modes=modes
    )

    def loss(row):
        errors = (1 - labels - (row[:, None] != row[labels == 1]).mean(axis=1)) ** 2
        return errors[labels == 1].mean() + errors[labels == 0].mean()

    model = RelOCC(n_estimators=1, max_depth=1, node_size=1).fit(examples)
    least = min(map(loss, holds))
    assert loss(holds[int(model.rules_[0].removeprefix("t(A) :- p")[0])]) == pytest.approx(least)
    assert model.ensemble.trees[0].gain == pytest.approx((1 - least) / 2)


def test_it_learns_from_positives_alone():
    train, test = planted(0, has_smoking_friend, n=300), planted(1, has_smoking_friend)
    known = train[np.flatnonzero(train.labels)[::2]]  # the other half hides among the unlabelled
    scores = RelOCC().fit(known).evaluate(test)
    assert scores["roc_auc"] > 0.98
    assert scores["accuracy"] > 0.9


def test_rules_come_from_both_densities(university, monkeypatch):
    learned, learn = {}, relocc.learn_density

    def noted(finder, is_labelled, *others):
        learned[int(is_labelled.sum())] = density = learn(finder, is_labelled, *others)
        return density

    monkeypatch.setattr(relocc, "learn_density", noted)
    train = university.train
    pooled = GaifmanEmbedding(rules="relocc", relocc_trees=2).fit(train)._embedding.rules
    assert list(learned) == [train.labels.sum(), len(train) - train.labels.sum()]
    first, second = (
        {variant_key(body, 2) for body in relocc.rules_of(each.trees, 2)}
        for each in learned.values()
    )
    assert first - second and second - first
    assert first | second <= {variant_key(body, 2) for body in pooled}


def test_contract(university, tmp_path):
    model = RelOCC(n_estimators=3)
    assert_keeps_contract(model, university.train, university.test, tmp_path)
    assert_export_agrees(model, university.test, tmp_path)
    model.plot(tmp_path / "trees.dot")
    assert "digraph" in (tmp_path / "trees.dot").read_text()


@pytest.mark.parametrize("bad", [{"decay": -1}, {"n_estimators": None}, {"max_depth": 0}], ids=str)
def test_bad_parameters_are_named(bad, university):
    with pytest.raises(InputError, match=next(iter(bad))):
        RelOCC(**bad).fit(university.train)


def test_the_stored_model_gives_its_recorded_results():
    model = pylogic.load_model(ROOT / "tests" / "stored" / "relocc.pylogic")
    examples = planted(1, has_smoking_friend)[:4]
    assert model.score_samples(examples) == pytest.approx(
        [0.079651, 0.106667, 0.872257, 0.872257], abs=1e-6
    )
    assert model.distances(examples)[0] == pytest.approx([0.0, 0.300327, 1.0, 1.0], abs=1e-6)
    assert model.alpha_.sum() == pytest.approx(1)
