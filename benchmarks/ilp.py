"""ILP with its defaults. Popper's tasks are learned whole by `pylogic learn`, timed as a process.
Aleph's are cross-validated in three stratified folds."""

import os
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

import pylogic
from benchmarks._tools import PYLOGIC, data, print_table, run


def exact_rows() -> Iterator[Sequence[object]]:
    for name in ("trains1", "zendo1"):
        path, before = data(f"popper/{name}"), sum(os.times()[2:4])
        with tempfile.TemporaryDirectory() as scratch:
            process = run(*PYLOGIC, "learn", path, "--method", "ilp", "-o", f"{scratch}/model")
            model = pylogic.load_model(f"{scratch}/model")
        seconds = sum(os.times()[2:4]) - before
        accuracy = model.evaluate(pylogic.load_task(path).train)["accuracy"]
        rules = " ".join(f"`{rule}`" for rule in model.rules_)
        yield name, f"{accuracy:.3f}", f"{process.seconds:.1f} s", f"{seconds:.1f} s", rules


def noisy_rows() -> Iterator[Sequence[object]]:
    for name in ("mutagenesis", "alzheimer_amine"):
        folds = []
        for train, test in pylogic.load_task(data(f"aleph/{name}")).folds(3):
            start = time.process_time()
            model = pylogic.ILPClassifier().fit(train)
            majority = np.mean(test.labels == round(train.labels.mean()))
            seconds = time.process_time() - start
            folds.append((model.score(test), majority, len(model.rules_), seconds))
        accuracy, majority, n_clauses, seconds = np.mean(folds, axis=0)
        yield name, f"{accuracy:.3f}", f"{majority:.3f}", f"{n_clauses:.1f}", f"{seconds:.1f} s"


def main() -> None:
    warnings.simplefilter("ignore", pylogic.PylogicWarning)
    print_table(("task", "training accuracy", "wall", "CPU", "theory"), exact_rows())
    print_table(("task", "accuracy", "majority class", "clauses", "CPU for a fold"), noisy_rows())
