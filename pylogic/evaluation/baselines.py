"""What is scored by learning no rule at all."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from pylogic.data.examples import Examples
from pylogic.data.labels import class_texts
from pylogic.data.target import Kind
from pylogic.evaluation.metrics import class_scores, regression_scores


def baseline_scores(train: Any, test: Any) -> dict[str, Any]:
    return _of_examples(train, test._labelled())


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
