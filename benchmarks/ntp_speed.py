"""The theorem prover's CPU time for the loss and gradient of the paper's batch: 10 facts and their
40 corruptions. Differentiating all proofs uses the paper's K-max of 10, without which its chain
rules do not fit in memory. Finding the best proof first is exact, with no pruning. Both have the
same vectors, after one epoch of training. Last comes the export's time for a test atom in swipl."""

import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import pylogic
from benchmarks._tools import data, print_table, run

N_FACTS = 10
N_BATCHES = {"all": 2, "best": 50}
N_EXPORTED = 200


def seconds_for_a_batch(graph: pylogic.Graph) -> dict[str, float]:
    from pylogic.learners.neural.training import Schedule

    trained = pylogic.NeuralTheoremProver()._trainer(graph, 0)
    trained.run(Schedule(1, None, 0))
    seconds = {}
    for proofs, n_batches in N_BATCHES.items():
        trainer = pylogic.NeuralTheoremProver(
            loss="logistic",
            proofs=proofs,
            k_max=10 if proofs == "all" else None,
            n_neighbors=None,
            n_predicates=None,
        )._trainer(graph, 0)
        trainer.network.load_state_dict(trained.network.state_dict())
        dice, start = np.random.default_rng(0), time.process_time()
        for _ in range(n_batches):
            trainer.logistic_loss(dice.integers(len(graph), size=N_FACTS), None, dice).backward()
        seconds[proofs] = (time.process_time() - start) / n_batches
    return seconds


def export_figures(task: pylogic.Task) -> tuple[str, str]:
    model = pylogic.learn(task, "ntp", n_epochs=2)
    atoms, scores = zip(*list(model.scored_atoms(task.test))[:N_EXPORTED], strict=True)
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{name}.pl") for name in ("facts", "theory", "asked")]
        task.test.kb.to_prolog(files[0])
        model.to_prolog(files[1])
        files[2].write_text("".join(f"asked({atom}).\n" for atom in atoms))
        goal = "forall(asked(A), (score(A, S), writeln(S))), T is cputime, writeln(T)"
        swipl = shutil.which("swipl") or Path(sys.executable).with_name("swipl")
        *found, seconds = map(float, run(swipl, "-g", goal, "-t", "halt", *files).output.split())
    return f"{1000 * seconds / len(atoms):.0f} ms", f"{np.abs(np.array(found) - scores).max():.0e}"


def rows() -> Iterator[Sequence[object]]:
    for name in ("nations", "kinship", "umls"):
        task = pylogic.load_task(data(f"kg/{name}"))
        seconds = seconds_for_a_batch(task.train)
        times = (f"{1000 * seconds[proofs]:,.1f} ms" for proofs in N_BATCHES)
        yield name, *times, f"{seconds['all'] / seconds['best']:.0f}", *export_figures(task)


def main() -> None:
    header = ("all proofs", "best proof", "speed-up", "score/2", "largest difference from Python")
    print_table(("graph", *header), rows())
