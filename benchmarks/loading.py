"""Reading facts, as a whole process, beside `swipl` consulting the same file."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import pylogic
from benchmarks._tools import Run, data, print_table, run


def load(path: Path) -> Run:
    return run(
        sys.executable,
        "-c",
        "import sys, pylogic; pylogic.KnowledgeBase.from_files(sys.argv[1])",
        path,
    )


def write_ten_million(path: Path) -> None:
    random = np.random.default_rng(0)
    with path.open("w") as file:
        for _ in range(100):
            rows = random.integers(0, (20, 2_000_000, 2_000_000), (100_000, 3)).tolist()
            file.writelines(f"relation{r}(entity{a}, entity{b}).\n" for r, a, b in rows)


def main() -> None:
    original = data("tasks/citeseer/fold1/train/train_facts.txt")
    with tempfile.TemporaryDirectory() as scratch:
        converted, large = Path(scratch, "citeseer.pl"), Path(scratch, "large.pl")
        pylogic.KnowledgeBase.from_files(original).to_prolog(converted)
        swipl = Path(sys.executable).with_name("swipl")
        runs = {
            "citeseer's 101,316 facts, as BoostSRL has them": min(load(original) for _ in range(3)),
            "the same, as Prolog": min(load(converted) for _ in range(3)),
            "the same, consulted by swipl": min(
                run(swipl, "-g", "halt", converted) for _ in range(3)
            ),
        }
        write_ten_million(large)
        runs["10 million facts over 2 million constants"] = load(large)
    rows = [
        (name, f"{each.seconds:.2f} s", f"{each.megabytes:.0f} MB") for name, each in runs.items()
    ]
    print_table(("input", "time", "peak memory"), rows)
