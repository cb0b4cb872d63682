"""The theorem prover with its defaults, which read each data set's own templates, as a mean and a
standard deviation. Countries is scored by average precision over the 24 test countries and 5
regions, with ten seeds, and stops early on dev_derived.txt. The others are ranked, filtered and in
both directions, with three seeds, and then with the default templates and one seed. Each run is a
process of its own, and its time is for reading, learning and scoring."""

import json
import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

import pylogic
from benchmarks._tools import data, print_table, run
from pylogic.logic.terms import format_atom

SEEDS = (0, 1, 2)
GRAPHS = ("nations", "kinship", "umls")
BLEND = 0.5
TRANSITIVE = "locatedIn(A, B) :- locatedIn(A, C), locatedIn(C, B)"


def countries(level: str, seed: int) -> dict[str, float]:
    from sklearn.metrics import average_precision_score

    folder = data("kg/countries")
    graph = pylogic.Graph.from_files(folder / f"countries_{level}.nl")[0]
    truth = set(pylogic.Graph.from_files(folder / "countries.nl")[0].atoms)

    def entities(name: str) -> list[int]:
        names = (folder / name).read_text(encoding="utf-8").split()
        return [graph.entities.index(format_atom(each)) for each in names]

    def questions(name: str) -> tuple[np.ndarray, list[bool]]:
        relation, regions = graph.relations.index("locatedIn"), entities("regions.txt")
        rows = [(country, relation, region) for country in entities(name) for region in regions]
        triples = np.array(rows, np.int32)
        return triples, [atom in truth for atom in replace(graph, queries=triples).atoms]

    triples, labels = questions("dev_derived.txt")
    train = replace(
        graph, validation=triples[labels], known=np.vstack([graph.known, triples[labels]])
    )
    templates = folder / f"countries_{level}.nlt"
    model = pylogic.NeuralTheoremProver(templates=templates, random_state=seed).fit(train)
    triples, labels = questions("test.txt")
    scores = [score for _, score in model.scored_atoms(replace(graph, queries=triples))]
    places = {rule.text: place for place, rule in enumerate(model.rules_, 1)}
    return {
        "auc": 100 * average_precision_score(labels, scores),
        "place": places.get(TRANSITIVE, 0),
        "cpu": time.process_time(),
    }


def ranking(name: str, seed: int) -> dict[str, float]:
    folder, _, templates = name.partition(", templates=")
    task = pylogic.load_task(data(f"kg/{folder}"))
    model = pylogic.learn(task, "ntp", templates=templates or None, random_state=seed)
    figures = {**model.evaluate(task.test, optimistic=True), "cpu": time.process_time()}
    return {**figures, "blended": model.set_params(blend=BLEND).evaluate(task.test)["mrr"]}


def runs(name: str, seeds: Sequence[int]) -> dict[str, list[float]]:
    done = [run(sys.executable, "-m", "benchmarks.ntp_accuracy", name, seed) for seed in seeds]
    found = [json.loads(each.output.splitlines()[-1]) | {"mb": each.megabytes} for each in done]
    return {key: [each[key] for each in found] for key in found[0]}


def spread(values: Sequence[float], digits: int = 3) -> str:
    deviation = f" ± {statistics.stdev(values):.{digits}f}" if len(values) > 1 else ""
    return f"{statistics.fmean(values):.{digits}f}{deviation}"


def cost(found: dict[str, list[float]]) -> tuple[str, str]:
    return f"{max(found['cpu']):.0f} s", f"{max(found['mb']):.0f} MB"


def countries_rows() -> Iterator[Sequence[object]]:
    for level in ("S1", "S2", "S3"):
        found = runs(level, range(10))
        places = ", ".join(str(place or "absent") for place in sorted(set(found["place"])))
        yield level, spread(found["auc"], 1), spread(found["auc"][:3], 1), places, *cost(found)


def print_ranking(names: Sequence[str], seeds: Sequence[int]) -> None:
    keys = ("mrr", "hits@1", "hits@10", "optimistic_mrr", "blended")
    header = ("MRR", "Hits@1", "Hits@10", "MRR, best rank among ties", f"MRR, blend={BLEND}")
    results = ((name, runs(name, seeds)) for name in names)
    print_table(
        ("graph", *header, "most CPU time", "peak memory"),
        ((name, *(spread(found[key]) for key in keys), *cost(found)) for name, found in results),
    )


def main() -> None:
    header = ("task", "AUC-PR", "first three seeds", "place of the transitive rule")
    print_table((*header, "most CPU time", "peak memory"), countries_rows())
    print_ranking(GRAPHS, SEEDS)
    print_ranking([f"{name}, templates=auto" for name in GRAPHS], SEEDS[:1])


if __name__ == "__main__":
    _, chosen, number = sys.argv
    print(json.dumps((countries if chosen.startswith("S") else ranking)(chosen, int(number))))
