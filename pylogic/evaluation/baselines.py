"""What is scored by learning no rule at all."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from pylogic.data.examples import Examples
from pylogic.data.graph import Graph
from pylogic.data.labels import class_texts
from pylogic.data.symbols import Floats, Ids
from pylogic.data.target import Kind
from pylogic.evaluation.metrics import class_scores, regression_scores
from pylogic.evaluation.ranking import ranking_scores
from pylogic.learners import make_learner


def baseline_scores(train: Any, test: Any) -> dict[str, Any]:
    if isinstance(train, Examples):
        return _of_examples(train, test._labelled())
    if isinstance(train, Graph):
        return _of_graph(test)
    # An event stream: what its theory gives before any learning.
    return make_learner("osla", train, n_epochs=0).fit(train).evaluate(test)


def _of_graph(graph: Graph) -> dict[str, Any]:
    """Entities are ranked by how often they fill that place of that relation."""

    def scorer(entities: Ids, relation: int, is_inverse: bool) -> Floats:
        answers = graph.facts[graph.facts[:, 1] == relation, 0 if is_inverse else 2]
        counts = np.bincount(answers, minlength=len(graph.entities)).astype(float)
        return np.tile(counts, (len(entities), 1))

    return ranking_scores(scorer, graph)


def _of_examples(train: Examples, test: Examples) -> dict[str, Any]:
    """Every example gets the training set's mean, or its share of each class."""
    if train._target.kind is Kind.REGRESSION:
        return regression_scores(test.labels, np.full(len(test), train.labels.mean()))
    is_binary = train._target.kind is Kind.BINARY
    counts = Counter(class_texts(train.labels))
    classes = ["0", "1"] if is_binary else list(counts)
    truth = np.array(
        [classes.index(text) if text in classes else -1 for text in class_texts(test.labels)]
    )
    shares = np.array([counts[text] for text in classes]) / len(train)
    return class_scores(truth, np.tile(shares, (len(test), 1)), is_binary)
