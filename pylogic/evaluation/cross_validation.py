"""Fit and score on every fold of a task."""

from __future__ import annotations

from typing import Any

from pylogic import progress
from pylogic.data.task import Task
from pylogic.learners.base import Learner


def cross_validate(
    learner: Learner, task: Task, *, n_folds: int | None = None, seed: int = 0
) -> dict[str, Any]:
    """The mean of each figure, and each fold's own under `folds`. The learner is left as it is.

    A task with no folds of its own has its training part cut into five stratified ones, or
    `n_folds`, by `seed`.
    """
    folds = []
    for number, (train, test) in enumerate(task.folds(n_folds, seed), 1):
        with progress.within(f"fold {number}"):
            folds.append(type(learner)(**learner.get_params()).fit(train).evaluate(test))
    return {**learner._pooled(folds), "folds": folds}
