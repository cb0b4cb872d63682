"""Modes from ER diagrams against an expert's and against random walks. Ten boosted trees on each
of a task's own folds, with all else alike. Times are CPU seconds for one fit."""

import statistics
import sys
import time
import warnings
from collections.abc import Iterator, Sequence

import pylogic
from benchmarks._tools import data, print_table
from pylogic.base.errors import collecting_warnings

TARGETS = {
    "uwcse": "advisedby",
    "cora": "sameauthor",
    "imdb": "workedUnder",
    "webkb": "faculty",
    "citeseer": "infield_ftitle",
}
N_TREES = 10
N_RANDOM_RUNS = 3


def expert_modes(name: str) -> list[str]:
    """Without the file's search settings, which would then differ between the sets of modes."""
    lines = data(f"er/expert_modes/tushar_{name}_bk.txt").read_text().splitlines()
    return [line for line in lines if line.startswith("mode:")]


def measured(name: str, modes: list[str]) -> list[tuple[float, float, float]]:
    """ROC AUC, AP and training time for each fold."""
    figures = []
    task = pylogic.load_task(data(f"tasks/{name}"), target=TARGETS[name], modes=modes)
    for train, test in task.folds():
        start = time.process_time()
        model = pylogic.BoostedTreesClassifier(n_estimators=N_TREES).fit(train)
        seconds = time.process_time() - start
        scores = model.evaluate(test)
        figures.append((scores["roc_auc"], scores["average_precision"], seconds))
    return figures


def rows(names: Sequence[str], told: list[str]) -> Iterator[Sequence[object]]:
    for name in names:
        with collecting_warnings() as differences:
            diagram = pylogic.load_diagram(
                data(f"er/mayukh/{name}.mayukh"), data=data(f"tasks/{name}")
            )
        told += [f"- {name}: {difference}" for difference in differences]
        runs = {
            "expert": [expert_modes(name)],
            "all paths": [diagram.modes()],
            "shortest paths": [diagram.modes(shortest=True)],
            "random walks": [
                diagram.modes(random_walk=True, random_state=seed) for seed in range(N_RANDOM_RUNS)
            ],
        }
        experts = None
        for label, mode_sets in runs.items():
            figures = [fold for modes in mode_sets for fold in measured(name, modes)]
            roc_auc, precision, seconds = map(statistics.fmean, zip(*figures, strict=True))
            gap = "" if experts is None else f"{roc_auc - experts:+z.3f}"
            experts = experts or roc_auc
            n_modes = f"{statistics.fmean(map(len, mode_sets)):.0f}"
            yield (
                name,
                label,
                n_modes,
                f"{roc_auc:.3f}",
                gap,
                f"{precision:.3f}",
                f"{seconds:.2f} s",
            )


def main(names: Sequence[str] = tuple(TARGETS)) -> None:
    warnings.simplefilter("ignore", pylogic.PylogicWarning)
    measured("imdb", expert_modes("imdb"))  # so that no timed fit loads the kernels
    told: list[str] = []
    header = ("task", "modes", "how many", "ROC AUC", "against the expert", "AP", "training")
    print_table(header, rows(names, told))
    print("\n".join(["Where the diagrams differ from their data:\n", *told]))


if __name__ == "__main__":
    main(sys.argv[1:] or tuple(TARGETS))
