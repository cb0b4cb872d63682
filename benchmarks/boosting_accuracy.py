"""Boosted trees with their defaults: the mean over a task's own folds, its one split, or five
stratified folds."""

import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence

import pylogic
from benchmarks._tools import PYLOGIC, data, print_table, run

WITH_FOLDS = ("uwcse", "cora", "imdb", "webkb", "citeseer")
WITH_ONE_SPLIT = ("drug_interactions", "boston_housing")
UNSPLIT = ("aleph/mutagenesis", "aleph/alzheimer_amine", "aleph/pyrimidine", "popper/trains1")


def rows() -> Iterator[Sequence[object]]:
    for name in (*(f"tasks/{name}" for name in WITH_FOLDS + WITH_ONE_SPLIT), *UNSPLIT):
        task, start = pylogic.load_task(data(name)), time.perf_counter()
        if name.endswith(WITH_ONE_SPLIT):
            scores, n_folds = pylogic.learn(task).evaluate(task.test), 1
        else:
            scores = pylogic.cross_validate(pylogic.BoostedTreesClassifier(), task)
            n_folds = len(scores["folds"])
        figures = [
            f"{scores[key]:.3f}" if key in scores else ""
            for key in ("roc_auc", "average_precision", "accuracy", "rmse")
        ]
        yield name.partition("/")[2], *figures, f"{(time.perf_counter() - start) / n_folds:.1f} s"


def main() -> None:
    warnings.simplefilter("ignore", pylogic.PylogicWarning)
    print_table(("task", "ROC AUC", "AP", "accuracy", "RMSE", "time for a fold"), rows())
    with tempfile.TemporaryDirectory() as scratch:
        process = run(*PYLOGIC, "learn", data("tasks/citeseer"), "-o", f"{scratch}/model")
    print(
        f"`pylogic learn` on citeseer, fold 1: {process.seconds:.1f} s, {process.megabytes:.0f} MB."
    )
