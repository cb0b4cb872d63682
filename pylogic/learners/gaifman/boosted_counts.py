"""Gradient boosting over counts, with scikit-learn's trees.

Its own GradientBoostingClassifier has no ridge in its leaves, and diverges where positives are
rare. The histogram one has a ridge, but keeps its trees private.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pylogic import progress
from pylogic.data.symbols import Indices
from pylogic.learners.boosting.losses import sigmoid
from pylogic.learners.gaifman.classifiers import Forest
from pylogic.learners.gaifman.embedding import Counts

_SUBSAMPLE = 0.8
_MOST_PER_CLASS = 4_000  # rows that one tree sees
_FEW_OF_A_CLASS = 20  # of which it then sees all


class Boosting(NamedTuple):
    n_trees: int
    learning_rate: float
    max_depth: int
    min_samples_leaf: int
    ridge: float


def log_odds(labels: Indices) -> float:
    return math.log(labels.sum() / (len(labels) - labels.sum()))


def boost(counts: Counts, labels: Indices, how: Boosting, random: np.random.Generator) -> Forest:
    from sklearn.tree import DecisionTreeRegressor

    features = np.ascontiguousarray(counts, np.float32)
    sizes = np.bincount(labels)[labels]
    chances = np.where(sizes < _FEW_OF_A_CLASS, 1, np.minimum(_SUBSAMPLE, _MOST_PER_CLASS / sizes))
    prior = log_odds(labels)
    scores, trees, outputs = np.full(len(labels), prior), [], []
    for number in range(how.n_trees):
        progress.report("fitting the classifier", number, how.n_trees)
        weights = (random.random(len(labels)) < chances) / chances
        probabilities = sigmoid(scores)
        gradients, curvatures = labels - probabilities, probabilities * (1 - probabilities)
        model = DecisionTreeRegressor(
            max_depth=how.max_depth,
            min_samples_leaf=how.min_samples_leaf,
            max_features="sqrt",
            random_state=int(random.integers(2**31)),
        )
        tree = model.fit(features, gradients, weights, check_input=False).tree_
        leaves = model.apply(features, check_input=False)
        pulls, stiffness = (
            np.bincount(leaves, weights * each, tree.node_count) for each in (gradients, curvatures)
        )
        trees.append(tree)
        outputs.append(how.learning_rate * pulls / (stiffness + how.ridge))
        scores += outputs[-1][leaves]
    return Forest.of(prior, trees, outputs, counts.shape[1])
