"""From a task to a fitted model in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pylogic import parallel
from pylogic.data.task import Task
from pylogic.diagnosis import warn_of_serious_findings
from pylogic.evaluation.cross_validation import tuned
from pylogic.learners import make_learner
from pylogic.learners.base import Learner

Grid = Mapping[str, Sequence[Any]]


def learn(
    task: Task, method: str = "boost", *, grid: Grid | None = None, **parameters: Any
) -> Learner:
    """Do what `pylogic learn` does: warn of what will hurt, and fit on the task's training part.

    `grid` gives values to try for some parameters. The best are chosen by cross-validation
    within the training part.
    """
    return learn_each([task], method, grid=grid, **parameters)[0]


def learn_each(
    tasks: Sequence[Task], method: str = "boost", *, grid: Grid | None = None, **parameters: Any
) -> list[Learner]:
    """`learn` for several tasks, such as one for each target. `workers` spreads them out."""
    work = []
    for task in tasks:
        work.append((make_learner(method, task.train, **parameters), task.train))
        warn_of_serious_findings(task)
    return parallel.spread(_fitted, grid, work, "learning")


def _fitted(grid: Grid | None, work: tuple[Learner, Any]) -> Learner:
    learner, train = work
    return (tuned(learner, train, grid) if grid else learner).fit(train)
