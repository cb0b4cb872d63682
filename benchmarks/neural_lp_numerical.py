"""Neural-LP-N on Numerical1 and Numerical2, with their numbers and with them withheld.

Each has 1,000 entities with 50 random neighbours, and values drawn from 1 to 1,000. In Numerical1
an entity prefers the neighbour with the nearest higher value, and in Numerical2 the one with the
greatest balance less debt. Only `prefers` is split, 80/10/10, and ties are all kept.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import pylogic
from benchmarks._tools import print_table
from pylogic.learners.neural_lp.estimator import NeuralLP


def generate(
    folder: Path, number: int, n: int = 1000, n_neighbours: int = 50, seed: int = 0
) -> Path:
    """Write the task, and return its file of attributes."""
    random = np.random.default_rng(seed)
    names = ["value"] if number == 1 else ["balance", "debt"]
    values = random.integers(1, 1001, (len(names), n))
    facts, targets = [], []
    for x in range(n):
        neighbours = random.choice(np.delete(np.arange(n), x), n_neighbours, replace=False)
        facts += [f"e{x}\tneighbour\te{y}\n" for y in neighbours]
        if number == 1:
            neighbours = neighbours[values[0, neighbours] > values[0, x]]
        merit = (
            -values[0, neighbours] if number == 1 else values[0, neighbours] - values[1, neighbours]
        )
        targets += [f"e{x}\tprefers\te{y}\n" for y in neighbours[merit == merit.max(initial=-9999)]]
    random.shuffle(targets)
    tenth = len(targets) // 10
    (folder / "test.txt").write_text("".join(targets[:tenth]))
    (folder / "valid.txt").write_text("".join(targets[tenth : 2 * tenth]))
    (folder / "train.txt").write_text("".join(facts + targets[2 * tenth :]))
    rows = (f"e{x}\t{name}\t{values[at, x]}\n" for at, name in enumerate(names) for x in range(n))
    (folder / "numbers.txt").write_text("".join(rows))
    return folder / "numbers.txt"


def main() -> None:
    rows, rules = [], []
    for number in (1, 2):
        with tempfile.TemporaryDirectory() as scratch:
            numbers = generate(Path(scratch), number)
            for options in ({"attributes": numbers}, {}):
                task = pylogic.load_task(scratch, **options)
                start = time.process_time()
                model = NeuralLP().fit(task.train)
                seconds = time.process_time() - start
                scores = model.evaluate(task.test)
                figures = [
                    f"{scores[key]:.3f}" for key in ("hits@10", "hits@1", "mrr", "network_mrr")
                ]
                rows.append(
                    (
                        f"Numerical{number}",
                        "given" if options else "withheld",
                        *figures,
                        f"{seconds:.0f}",
                    )
                )
                if options:
                    rules += [
                        line
                        for line in model.describe(None).splitlines()
                        if "prefers(X, Y) :-" in line
                    ][:1]
    print_table(("task", "numbers", "Hits@10", "Hits@1", "MRR", "network's MRR", "CPU s"), rows)
    print("\n".join(rules))
