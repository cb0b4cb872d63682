"""Every method that suits a task, on the same splits."""

from __future__ import annotations

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pylogic import parallel, progress
from pylogic.data.task import Task
from pylogic.errors import InputError, PylogicError
from pylogic.evaluation.baselines import baseline_scores
from pylogic.evaluation.cross_validation import Folds
from pylogic.evaluation.tables import table_text
from pylogic.files import PathLike
from pylogic.learners import METHODS, make_learner
from pylogic.learners.base import Learner, Scores


@dataclass(frozen=True, repr=False)
class Comparison:
    """`rows` has each method's figures, the baseline's first. `models` are from the first split."""

    task: str
    rows: list[Scores]
    models: dict[str, Learner]
    left_out: dict[str, str]  # each other method, and why
    _tests: Sequence[Any]

    def to_html(self, path: PathLike) -> None:
        """Write one self-contained page with the table, the plots and the rules."""
        from pylogic.evaluation.report import write_report

        write_report(self, path)

    def __repr__(self) -> str:
        return table_text(self.rows)


def compare(task: Task, methods: Sequence[str] | None = None, *, seed: int = 0) -> Comparison:
    """Run each method with its defaults, beside a baseline that learns no rule.

    The splits are the fold that the task was loaded with, or its only split, or else all folds.
    """
    is_one_split = task._fold is not None or not (len(task._splits) > 1 or task._is_unsplit)
    folds = [(task.train, task.test)] if is_one_split else list(task.folds(seed=seed))
    learners, left_out = {}, {}
    for method in methods or METHODS:
        try:
            learners[method] = make_learner(method, folds[0][0], random_state=seed)
        except PylogicError as error:
            if methods:
                raise
            left_out[method] = str(error)
    work = [
        (method, learner, number)
        for method, learner in learners.items()
        for number in range(len(folds))
    ]
    outcomes = parallel.spread(_trial, folds, work, "comparing")

    rows, models = [], {}
    for position, (method, learner) in enumerate(learners.items()):
        own = outcomes[position * len(folds) : (position + 1) * len(folds)]
        trials = [each for each in own if isinstance(each, _Trial)]
        if len(trials) < len(own):
            left_out[method] = next(each for each in own if isinstance(each, str))
            continue
        sizes = [size for trial in trials if (size := trial.model._n_rules()) is not None]
        models[method] = trials[0].model
        rows.append(
            {
                "method": method,
                **learner._pooled([trial.scores for trial in trials]),
                "seconds": statistics.fmean(trial.seconds for trial in trials),
                "rules": round(statistics.fmean(sizes)) if sizes else None,
            }
        )
    if not models:
        reasons = "".join(f"\n  {method}: {why}" for method, why in left_out.items())
        raise InputError(f"no method can learn {task.name}:{reasons}")
    baseline = next(iter(models.values()))._pooled([baseline_scores(*fold) for fold in folds])
    rows.insert(0, {"method": "baseline", **baseline})
    return Comparison(task.name, rows, models, left_out, [test for _, test in folds])


@dataclass(frozen=True)
class _Trial:
    model: Learner
    scores: Scores
    seconds: float  # to fit


def _trial(folds: Folds, work: tuple[str, Learner, int]) -> _Trial | str:
    method, learner, number = work
    train, test = folds[number]
    try:
        with progress.within(f"{method}, fold {number + 1}" if len(folds) > 1 else method):
            start = time.perf_counter()
            model = learner._unfitted().fit(train)
            seconds = time.perf_counter() - start
            return _Trial(model, model.evaluate(test), seconds)
    except PylogicError as error:  # one method's refusal should not cost the others' results
        return str(error)
