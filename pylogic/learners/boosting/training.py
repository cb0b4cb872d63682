"""Relational functional gradient boosting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pylogic import progress
from pylogic.data.symbols import Floats, Indices
from pylogic.learners.boosting.losses import Logistic, Loss
from pylogic.learners.boosting.settings import FEWEST_TREES, Settings
from pylogic.search.splits import SplitFinder
from pylogic.search.trees import Growth, Node, grow

_PATIENCE = 20  # trees without progress
_PROGRESS = 0.001  # of the first loss
_SAMPLES_DRAWN_AHEAD = 32
_CLASSIC_PRIOR = -1.8
_CLASSIC_SETTLED_VARIANCE = 0.0025
_CLASSIC_SMALLEST_NODE = 10


@dataclass(frozen=True)
class Problem:
    finder: SplitFinder
    loss: Loss
    truth: Floats  # a row for each example
    weights: Floats


class Booster:
    """Adds trees one at a time, learning from `examples` and keeping scores for `watched` too."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        random: np.random.Generator,
        examples: Indices,
        watched: Indices | None = None,
    ) -> None:
        self.problem, self.settings, self.random = problem, settings, random
        self.examples = examples
        self.watched = examples[:0] if watched is None else watched
        self.trees: list[Node] = []
        self.is_binary = isinstance(problem.loss, Logistic)
        self.negative_share = settings.negative_share
        self.is_negative = (problem.truth[:, 0] == 0) & self.is_binary
        # Each example's weight in the world that the trees see, where negatives are thinned out.
        self.thinned = problem.weights * np.where(self.is_negative, self.negative_share, 1.0)
        self.start = problem.loss.prior(problem.truth[examples], self.thinned[examples])
        if settings.is_classic:
            self.start = np.full_like(self.start, _CLASSIC_PRIOR if self.is_binary else 0.0)
        self.scores = np.tile(self.start, (len(problem.truth), 1))
        self.n_applied = np.zeros(len(problem.truth), np.int32)  # trees in each example's score

    @property
    def prior(self) -> Floats:
        """Thinning the negatives raises every log-odds by the same amount, which this undoes."""
        return self.start + (0.0 if self.settings.is_classic else np.log(self.negative_share))

    def add_tree(self) -> None:
        self._catch_up(self.examples)
        self.trees.append(self._grow(self._sample()))

    def add_trees(self, n_trees: int) -> None:
        """Samples are drawn first, so that a tree is applied only to examples that will need it."""
        for first in range(0, n_trees, _SAMPLES_DRAWN_AHEAD):
            samples = [self._sample() for _ in range(min(_SAMPLES_DRAWN_AHEAD, n_trees - first))]
            last_use = np.full(len(self.scores), -1)
            for position, sample in enumerate(samples):
                last_use[sample] = position
            for position, sample in enumerate(samples):
                progress.report("growing trees", first + position, n_trees)
                self._catch_up(np.flatnonzero(last_use >= position))
                self.trees.append(self._grow(sample))

    def watched_loss(self) -> float:
        self._catch_up(self.watched)
        values = self.problem.loss.values(
            self.problem.truth[self.watched], self.scores[self.watched]
        )
        return float(values @ self.thinned[self.watched])

    def _sample(self) -> Indices:
        chances = np.where(self.is_negative[self.examples], self.negative_share, 1.0)
        sample = self.examples[self.random.random(len(chances)) < chances * self.settings.subsample]
        return sample if len(sample) else self.examples

    def _catch_up(self, examples: Indices) -> None:
        coverage = self.problem.finder.space.coverage
        for number in range(self.n_applied[examples].min(initial=len(self.trees)), len(self.trees)):
            behind = examples[self.n_applied[examples] == number]
            self.scores[behind] += self.trees[number].values(coverage, behind)
            self.n_applied[behind] += 1

    def _grow(self, sample: Indices) -> Node:
        problem, settings = self.problem, self.settings
        gradients, curvatures = problem.loss.slopes(problem.truth[sample], self.scores[sample])
        if settings.is_classic:
            curvatures = np.ones_like(curvatures)
        weights = problem.weights[sample, None]
        return fit_tree(problem.finder, sample, gradients * weights, curvatures * weights, settings)


def fit_tree(
    finder: SplitFinder,
    examples: Indices,
    gradients: Floats,
    curvatures: Floats,
    settings: Settings,
) -> Node:
    """A tree of Newton steps. With a curvature of 1 it is a least-squares regression tree."""
    ridge = settings.l2_regularization + 1e-12
    smallest = settings.min_samples_leaf
    counts = np.ones(len(examples))
    statistics = np.column_stack([gradients, curvatures.mean(axis=1), counts])
    negligible = 1e-9 * (gradients**2).sum() / (statistics[:, -2].mean() + ridge)

    def strength(sums: Floats) -> Floats:
        return np.einsum("ij,ij->i", sums[:, :-2], sums[:, :-2]) / (np.abs(sums[:, -2]) + ridge)

    def gain(sums: Floats, total: Floats) -> Floats:
        gains = strength(sums) + strength(total - sums) - strength(total[None])
        is_allowed = (sums[:, -1] >= smallest) & (sums[:, -1] <= total[-1] - smallest)
        return np.where(is_allowed & (gains > negligible + settings.min_gain), gains, -np.inf)

    def value_of(positions: Indices) -> Floats:
        step = gradients[positions].sum(axis=0) / (curvatures[positions].sum(axis=0) + ridge)
        return rounded(settings.learning_rate * step)

    def may_split(positions: Indices) -> bool:
        if settings.is_classic:
            variance = gradients[positions].var(axis=0).sum()
            if len(positions) < _CLASSIC_SMALLEST_NODE or variance < _CLASSIC_SETTLED_VARIANCE:
                return False
        return len(positions) >= 2 * smallest and bool(np.ptp(gradients[positions], axis=0).any())

    growth = Growth(gain, value_of, may_split, settings.max_depth, settings.max_leaves)
    return grow(finder, examples, statistics, growth)


def rounded(weights: Floats) -> Floats:
    """To six digits, so that an exported theory is both readable and exact."""
    return np.array([float(f"{weight:.6g}") for weight in weights])


def boost(
    problem: Problem, settings: Settings, random: np.random.Generator, folds: Indices
) -> Booster:
    """If the number of trees is open, fold 0 is held out to find it."""
    everyone = np.arange(len(folds))
    n_trees = settings.n_trees
    if settings.stops_early:
        trial = Booster(problem, settings, random, everyone[folds != 0], everyone[folds == 0])
        n_trees = _stop_early(trial)
        if not settings.refits:
            del trial.trees[n_trees:]
            return trial
    booster = Booster(problem, settings, random, everyone)
    booster.add_trees(n_trees)
    return booster


def _stop_early(booster: Booster) -> int:
    """Add trees until the watched loss stops falling, and return how many were of use."""
    most = booster.settings.n_trees
    losses, best = [booster.watched_loss()], 0
    while len(booster.trees) < min(most, max(FEWEST_TREES, best + _PATIENCE)):
        progress.report("choosing the number of trees", len(booster.trees), most)
        booster.add_tree()
        losses.append(booster.watched_loss())
        if losses[-1] < losses[best] - _PROGRESS * losses[0]:
            best = len(booster.trees)
    return max(best, FEWEST_TREES)
