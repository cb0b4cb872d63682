"""`pylogic learn --trees 10` on generated people, who are ill if a friend smokes. In the hub
tasks everyone also likes one and the same page, so each has all others as neighbours."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks._tools import PYLOGIC, print_table, run

MODES = "ill(+p). smokes(+p). friend(+p,-p). friend(-p,+p). likes(+p,-page). likes(-p,+page).\n"


def write_task(folder: Path, n: int, has_hub: bool) -> int:
    random = np.random.default_rng(0)
    friends, smokes = random.integers(0, n, (n, 3)), random.random(n) < 0.2
    is_ill = smokes[friends].any(axis=1) ^ (random.random(n) < 0.05)
    facts = [f"friend(p{a},p{b}).\n" for a, row in enumerate(friends.tolist()) for b in row]
    facts += [f"smokes(p{a}).\n" for a in np.flatnonzero(smokes)]
    facts += [f"likes(p{a},w{page}).\n" for a, page in enumerate(random.integers(0, n // 5, n))]
    facts += [f"likes(p{a},hub).\n" for a in range(n) if has_hub]
    (folder / "background.txt").write_text(MODES)
    (folder / "train_facts.txt").write_text("".join(facts))
    for role, chosen in (("pos", is_ill), ("neg", ~is_ill)):
        atoms = (f"ill(p{a}).\n" for a in np.flatnonzero(chosen))
        (folder / f"train_{role}.txt").write_text("".join(atoms))
    return len(facts)


def rows() -> Iterator[Sequence[object]]:
    for n, has_hub in ((10_000, False), (100_000, False), (1_000_000, False), (100_000, True)):
        with tempfile.TemporaryDirectory() as scratch:
            n_facts = write_task(Path(scratch), n, has_hub)
            process = run(*PYLOGIC, "learn", scratch, "--trees", 10, "-o", f"{scratch}/model")
        yield (
            f"{n:,}{', hub' * has_hub}",
            f"{n_facts:,}",
            f"{process.seconds:.1f} s",
            f"{process.megabytes:.0f} MB",
        )


def main() -> None:
    print_table(("examples", "facts", "time", "peak memory"), rows())
