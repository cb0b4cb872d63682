"""The figures that `evaluate` reports. One that the test examples leave undefined is None."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import metrics

from pylogic.base.arrays import Floats


def class_scores(truth: NDArray[Any], probabilities: Floats, is_binary: bool) -> dict[str, Any]:
    """With several classes, the areas and F1 are means over the classes, each against the rest."""
    predicted = probabilities.argmax(axis=1)
    classes = [1] if is_binary else np.unique(truth).tolist()
    contests = [
        (truth == each, probabilities[:, each] if each >= 0 else np.zeros(len(truth)))
        for each in classes
        if 0 < (truth == each).sum() < len(truth)
    ]

    def mean(area: Any) -> float | None:
        return float(np.mean([area(*contest) for contest in contests])) if contests else None

    return {
        "roc_auc": mean(metrics.roc_auc_score),
        "average_precision": mean(metrics.average_precision_score),
        "accuracy": float(np.mean(predicted == truth)),
        "f1": float(
            metrics.f1_score(truth, predicted, labels=classes, average="macro", zero_division=0)
        ),
        "n": len(truth),
    }


def regression_scores(truth: Floats, predicted: Floats) -> dict[str, Any]:
    errors = predicted - truth
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(np.mean(np.abs(errors))),
        "r2": float(metrics.r2_score(truth, predicted)) if np.ptp(truth) else None,
        "n": len(truth),
    }
