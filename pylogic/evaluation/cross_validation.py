"""Fit and score on every fold."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from pylogic import parallel, progress
from pylogic.data.examples import Examples
from pylogic.data.task import Task, made_folds
from pylogic.errors import InputError
from pylogic.learners.base import Learner, Scores

Folds = Sequence[tuple[Any, Any]]

_TUNING_FOLDS = 3


def cross_validate(
    learner: Learner, task: Task, *, n_folds: int | None = None, seed: int = 0
) -> dict[str, Any]:
    """The mean of each figure, and each fold's own under `folds`. The learner is left as it is.

    A task with no folds of its own has its training part cut into five stratified ones, or
    `n_folds`, by `seed`.
    """
    if getattr(learner, "checkpoint", None):
        raise InputError("folds cannot share a checkpoint; leave it out")
    (scores,) = _scores([learner], list(task.folds(n_folds, seed)))
    return {**learner._pooled(scores), "folds": scores}


def tuned(learner: Learner, train: Any, grid: Mapping[str, Sequence[Any]]) -> Learner:
    """An unfitted learner with the grid's best values, by average precision or else by RMSE."""
    if not isinstance(train, Examples):
        raise InputError("a grid needs labelled examples; graphs and streams are not cut for one")
    choices = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    if not choices:
        raise InputError("each parameter of a grid needs at least one value")
    learners = [learner._unfitted(**choice) for choice in choices]
    pooled = map(learner._pooled, _scores(learners, list(made_folds(train, _TUNING_FOLDS, 0))))
    merits = [
        -each["rmse"] if "rmse" in each else each["average_precision"] or 0 for each in pooled
    ]
    return learners[merits.index(max(merits))]


def _scores(learners: Sequence[Learner], folds: Folds) -> list[list[Scores]]:
    work = list(itertools.product(learners, range(len(folds))))
    scores = parallel.spread(_score_fold, folds, work, "cross-validating")
    return [scores[start : start + len(folds)] for start in range(0, len(work), len(folds))]


def _score_fold(folds: Folds, work: tuple[Learner, int]) -> Scores:
    learner, number = work
    train, test = folds[number]
    with progress.within(f"fold {number + 1}"):
        return learner._unfitted().fit(train).evaluate(test)
