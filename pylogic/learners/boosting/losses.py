"""What boosting minimises, for each kind of target. Scores have a column for each output."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from pylogic.data.symbols import Floats
from pylogic.data.target import Kind


class Loss(Protocol):
    def prior(self, truth: Floats, weights: Floats) -> Floats: ...

    def slopes(self, truth: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """The loss's downhill gradient, and its curvature."""

    def values(self, truth: Floats, scores: Floats) -> Floats: ...


def sigmoid(scores: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -scores))


def softmax(scores: Floats) -> Floats:
    return np.exp(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))


def predictions(kind: Kind, scores: Floats) -> Floats:
    if kind is Kind.REGRESSION:
        return scores
    return sigmoid(scores) if kind is Kind.BINARY else softmax(scores)


class Logistic:
    """With a soft margin, positives must beat `alpha` and negatives stay under `-beta`.

    That is the gradient y - λP of Yang et al. (2014), as λP is a sigmoid of the shifted score.
    """

    def __init__(self, alpha: float = 0.0, beta: float = 0.0) -> None:
        self.alpha, self.beta = alpha, beta

    def prior(self, truth: Floats, weights: Floats) -> Floats:
        return np.log((weights @ truth + 0.5) / (weights @ (1 - truth) + 0.5))

    def slopes(self, truth: Floats, scores: Floats) -> tuple[Floats, Floats]:
        probability = sigmoid(self._shifted(truth, scores))
        return truth - probability, probability * (1 - probability)

    def values(self, truth: Floats, scores: Floats) -> Floats:
        return np.logaddexp(0, (1 - 2 * truth) * self._shifted(truth, scores))[:, 0]

    def _shifted(self, truth: Floats, scores: Floats) -> Floats:
        return scores + np.where(truth, -self.alpha, self.beta)


class Multinomial:
    def prior(self, truth: Floats, weights: Floats) -> Floats:
        return np.log((weights @ truth + 0.5) / weights.sum())

    def slopes(self, truth: Floats, scores: Floats) -> tuple[Floats, Floats]:
        probability, n_classes = softmax(scores), truth.shape[1]
        # Every class moves at once, which a diagonal curvature would underestimate.
        curvature = probability * (1 - probability) * n_classes / max(1, n_classes - 1)
        return truth - probability, curvature

    def values(self, truth: Floats, scores: Floats) -> Floats:
        return np.logaddexp.reduce(scores, axis=1) - (truth * scores).sum(axis=1)


class Squared:
    def prior(self, truth: Floats, weights: Floats) -> Floats:
        return weights @ truth / weights.sum()

    def slopes(self, truth: Floats, scores: Floats) -> tuple[Floats, Floats]:
        return truth - scores, np.ones_like(scores)

    def values(self, truth: Floats, scores: Floats) -> Floats:
        return (truth - scores)[:, 0] ** 2
