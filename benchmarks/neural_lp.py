"""Neural-LP-N on public knowledge graphs, with its defaults: filtered ranking of the test triples.

Name graphs to run only those, as in `python -m benchmarks.neural_lp umls litwd1k`. A graph that
has numbers is run without them and with them.
"""

import resource
import sys
import time

import numpy as np

import pylogic
from benchmarks._tools import data, print_table
from pylogic.evaluation.ranking import figures, ranks
from pylogic.learners.neural_lp.estimator import NeuralLP

GRAPHS = {
    "nations": None,
    "kinship": None,
    "umls": None,
    "wn18rr": None,
    "litwd1k": "numeric_literals.txt",
    "fb15k-237": "FB15K_NumericalTriples.txt",
}
HEADER = ("graph", "MRR", "Hits@1", "Hits@3", "Hits@10", "network's MRR", "rules", "with numbers")
HEADER += ("learning, CPU s", "ranking, CPU s", "peak so far, MB")
FEWEST_TRIPLES = 20  # of a relation whose gain is listed


def run(name: str, numbers: str | None, ranked: dict) -> tuple:
    folder = data(f"kg/{name}")
    start = time.process_time()
    task = pylogic.load_task(folder, **({"attributes": folder / numbers} if numbers else {}))
    model = NeuralLP().fit(task.train)
    learned = time.process_time()
    found = ranks(model._scorer(task.test), task.test).mean
    network_mrr = model._network_scores(task.test)["network_mrr"]
    ranked[name, bool(numbers)] = task.test, found
    scores, rules = figures(found), model._theory.rules
    return (
        name + " with numbers" * bool(numbers),
        *(f"{scores[key]:.3f}" for key in ("mrr", "hits@1", "hits@3", "hits@10")),
        f"{network_mrr:.3f}",
        f"{len(rules):,}",
        f"{sum(any(rule.body.attributes) for _, rule in rules):,}",
        f"{learned - start:.0f}",
        f"{time.process_time() - learned:.0f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f}",
    )


def gains(graph, without: np.ndarray, given: np.ndarray) -> list[tuple]:
    """The five relations that gain most, and the one that loses most."""
    rows = []
    for number, name in enumerate(graph.relations):
        if (is_own := graph.queries[:, 1] == number).sum() >= FEWEST_TRIPLES:
            rows.append(
                (name, is_own.sum(), (1 / without[is_own]).mean(), (1 / given[is_own]).mean())
            )
    rows.sort(key=lambda row: row[2] - row[3])
    return [(name, n, f"{a:.3f}", f"{b:.3f}") for name, n, a, b in rows[:5] + rows[-1:]]


def main(names=GRAPHS) -> None:
    ranked = {}
    runs = [(name, numbers) for name in names for numbers in dict.fromkeys([None, GRAPHS[name]])]
    print_table(HEADER, (run(name, numbers, ranked) for name, numbers in runs))
    for name in filter(GRAPHS.get, names):
        rows = gains(*ranked[name, False], ranked[name, True][1])
        print_table(
            (f"relation of {name}", "test triples", "MRR without", "MRR with numbers"), rows
        )


if __name__ == "__main__":
    main(sys.argv[1:] or GRAPHS)
