"""Choose a few of the candidate rules, and weigh them so that answers outrank their rivals.

The loss is that of a softmax over each query's columns, which is convex. Rules enter by how much
its quadratic model says that they would gain, given the rules already in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.data.symbols import Floats
from pylogic.learners.neural_lp.evidence import Evidence

Strengths = NDArray[np.float32]

_RIDGE = 0.5
_MOST_NEWTON_STEPS = 25
_NEGLIGIBLE_CHANCE = 1e-4
_DISCOUNT = 0.9  # on a rule's gain, for each step or condition after its first


class _Handicap(NamedTuple):
    stiffness: Floats
    factor: Floats


def weigh(
    evidence: Evidence, lengths: list[int], max_rules: int, min_gain: float
) -> tuple[list[int], Floats, float]:
    """The positions of the chosen bodies, their weights, and the bias."""
    strengths = evidence.strengths
    # A rule must not seem better for proving the same answers in more ways.
    typical = strengths[:, 0].sum(axis=0) / np.maximum(1, np.count_nonzero(strengths[:, 0], axis=0))
    handicap = _Handicap(
        _RIDGE * np.maximum(typical**2 - 1, 0), _DISCOUNT ** (np.array(lengths) - 1)
    )
    with np.errstate(divide="ignore"):
        offsets = np.log(evidence.stands_for)
    chosen: list[int] = []
    weights, logits = np.zeros(0), offsets
    is_untried = np.ones(strengths.shape[2], bool)
    while len(chosen) < max_rules:
        slope, curvature = _derivatives(strengths, logits)
        n_new = min(max_rules - len(chosen), 1 + len(chosen) // 2)
        new = _best_additions(slope, curvature, chosen, is_untried, handicap, n_new, min_gain)
        if not new:
            break
        is_untried[new] = False
        chosen += new
        weights = np.append(weights, np.zeros(len(new)))
        weights, curvature, logits = fitted(strengths[:, :, chosen], offsets, weights)
        kept = _worth_keeping(weights, curvature, min_gain)
        if len(kept) < len(chosen):
            chosen = [chosen[at] for at in kept]
            weights, _, logits = fitted(strengths[:, :, chosen], offsets, weights[kept])
    return chosen, weights, _bias(strengths[:, :, chosen] @ weights, evidence.stands_for)


def _log_totals(logits: Floats) -> Floats:
    largest = logits.max(axis=1, keepdims=True)
    return largest + np.log(np.exp(logits - largest).sum(axis=1, keepdims=True))


def _derivatives(strengths: Strengths, logits: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood's gradient, and its negated Hessian with the ridge."""
    chances = np.exp(logits - _log_totals(logits))
    chances = np.where(chances > 1e-20, chances, 0).astype(np.float32)  # denormals are slow
    means = (chances[:, None, :] @ strengths)[:, 0]
    rows, columns = np.nonzero(chances > _NEGLIGIBLE_CHANCE)
    spread = strengths[rows, columns]
    spread -= means[rows]
    spread *= np.sqrt(chances[rows, columns])[:, None]
    slope = (strengths[:, 0] - means).sum(axis=0, dtype=float)
    curvature = (spread.T @ spread).astype(float)
    # The share of the diagonal outweighs float32's rounding, which could make it indefinite.
    return slope, curvature + np.diag(_RIDGE + 1e-5 * np.diag(curvature))


def _best_additions(
    slope: Floats,
    curvature: Floats,
    chosen: list[int],
    is_untried: np.ndarray,
    handicap: _Handicap,
    n: int,
    least: float,
) -> list[int]:
    slope, curvature, is_open = slope.copy(), curvature.copy(), is_untried.copy()

    def take(at: int) -> None:
        # Without the ridge, or a copy of a chosen rule would gain by halving its weight.
        ratios = curvature[at] / (curvature[at, at] - 0.999 * _RIDGE)
        ratios[at] = 0
        slope[:] -= ratios * slope[at]
        curvature[:] -= np.outer(ratios, curvature[at].copy())
        is_open[at] = False

    for at in chosen:
        take(at)
    new: list[int] = []
    while len(new) < n:
        stiffness = np.maximum(np.diag(curvature), _RIDGE) + handicap.stiffness
        gains = is_open * handicap.factor * slope**2 / (2 * stiffness)
        if gains.max() < least:
            break
        new.append(int(np.argmax(gains >= gains.max() * (1 - 1e-4))))  # the first is the simplest
        take(new[-1])
    return new


def fitted(strengths: Strengths, offsets: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Newton's method. It gives the weights, and the curvature and logits there."""
    strengths = np.ascontiguousarray(strengths)
    flat = strengths.reshape(offsets.size, len(weights))

    def loss_at(weights: Floats) -> tuple[float, Floats]:
        logits = offsets + (flat @ weights.astype(np.float32)).reshape(offsets.shape)
        misses = _log_totals(logits)[:, 0] - logits[:, 0]
        return float(misses.sum() + _RIDGE * weights @ weights / 2), logits

    loss, logits = loss_at(weights)
    for _ in range(_MOST_NEWTON_STEPS):
        slope, curvature = _derivatives(strengths, logits)
        slope -= _RIDGE * weights
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 0.05:
            break
        step /= max(1, np.abs(step).max() / 5)
        for _ in range(20):
            if (trial := loss_at(weights + step))[0] < loss:
                weights, (loss, logits) = weights + step, trial
                break
            step /= 2
        else:
            break
    return weights, curvature, logits


def _worth_keeping(weights: Floats, curvature: Floats, least: float) -> list[int]:
    """Drop, one at a time, each rule whose loss the others could nearly make good."""
    kept, weights, inverse = list(range(len(weights))), weights.copy(), np.linalg.inv(curvature)
    while kept:
        costs = weights[kept] ** 2 / (2 * np.diag(inverse)[kept])
        if costs.min() >= least / 2:
            break
        at = kept.pop(int(costs.argmin()))
        ratios = inverse[at] / inverse[at, at]
        weights -= ratios * weights[at]
        inverse -= np.outer(ratios, inverse[at])
    return kept


def _bias(logits: Floats, stands_for: Floats) -> float:
    """The bias at which the scores add up to the number of answers, found by halving."""
    wanted = len(logits) * (1 - 1 / (2 + len(logits)))  # so that a perfect rule has a finite one
    low, high = -20 - logits.max(), 20 - logits.min()
    for _ in range(24):
        bias = (low + high) / 2
        if (stands_for * sigmoid(logits + bias)).sum() > wanted:
            high = bias
        else:
            low = bias
    return float(bias)


def sigmoid(logits: Floats) -> Floats:
    return 1 / (1 + np.exp(np.minimum(700, -logits)))
