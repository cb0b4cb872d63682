"""Beside SRLBoost, on fold 1: 10 trees, 4 tests on a path and 2 literals in a test, and otherwise
each tool's defaults. `fit` starts from freshly read data, with the kernels loaded."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import pylogic
from benchmarks import _srlboost
from benchmarks._tools import PYLOGIC, data, print_table, run, seconds_for

TASKS = (
    "toy_cancer",
    "toy_father",
    "webkb",
    "imdb",
    "cora",
    "uwcse",
    "drug_interactions",
    "citeseer",
)
SAME = {"n_estimators": 10, "max_depth": 4, "node_size": 2}
SRLBOOST_PATIENCE = 200  # seconds


def learn_command(name: str, work: Path) -> list[object]:
    settings = [f"--set={key}={value}" for key, value in SAME.items()]
    return [*PYLOGIC, "learn", data(f"tasks/{name}"), *settings, "-o", work / "model"]


def fitted(name: str, engine: str) -> tuple[float, dict[str, float]]:
    task = pylogic.load_task(data(f"tasks/{name}"))
    model, train = pylogic.BoostedTreesClassifier(**SAME, engine=engine), task.train
    return seconds_for(lambda: model.fit(train)), model.evaluate(task.test)


def rows() -> Iterator[Sequence[object]]:
    for name in TASKS:
        folder = data(f"tasks/{name}")
        train = pylogic.load_task(folder).train
        with tempfile.TemporaryDirectory() as scratch:
            work = Path(scratch)
            fold = min(folder.glob("[Ff]old1"), default=folder)
            theirs = _srlboost.learn_and_score(
                fold, train.target, train.modes, work, SRLBOOST_PATIENCE
            )
            process = run(*learn_command(name, work))
        seconds, scores = fitted(name, "auto")
        peer, is_known = theirs.training_seconds, theirs.process.finished
        prolog = fitted(name, "prolog")[0] if name in ("uwcse", "drug_interactions") else None
        yield (
            name,
            f"{seconds:.2f} s / "
            + (f"{peer:.1f} s = {peer / seconds:.0f}x" if is_known else "stopped"),
            f"{prolog:.1f} s = {peer / prolog:.0f}x" if prolog else "",
            f"{process.seconds:.2f} / {'' if is_known else 'over '}{theirs.process.seconds:.1f} s",
            f"{process.megabytes:.0f} / {theirs.process.megabytes:.0f} MB",
            f"{scores['roc_auc']:.3f} / " + (f"{theirs.roc_auc:.3f}" if is_known else "-"),
            f"{scores['average_precision']:.3f} / "
            + (f"{theirs.average_precision:.3f}" if is_known else "-"),
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        command = learn_command("uwcse", Path(scratch))
        first, second = (run(*command, environment={"NUMBA_CACHE_DIR": scratch}) for _ in range(2))
        run(*command)
    print(f"The first run after installing compiles for {first.seconds - second.seconds:.1f} s.\n")
    for engine in ("auto", "prolog"):
        fitted("cora", engine)
    print("Each pair is pylogic / SRLBoost.\n")
    print_table(
        ("task", "fit", "fit, Prolog engine", "whole process", "peak memory", "ROC AUC", "AP"),
        rows(),
    )
