"""What was read from a knowledge graph, and what in it will mislead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pylogic.data.graph import Graph
from pylogic.data.rows import rows_among
from pylogic.diagnosis import Report
from pylogic.diagnosis.findings import Finding
from pylogic.diagnosis.summary import _aligned
from pylogic.errors import some_of
from pylogic.logic.printing import format_atom
from pylogic.logic.terms import Predicate

_MOST_LISTED = 30


def check_graph(train: Graph, test: Graph) -> Report:
    is_split = test.queries is not train.queries
    findings = [*_split_findings(train, test if is_split else None), *_attribute_findings(train)]
    findings.sort(key=lambda finding: not finding.is_serious)
    sizes = np.bincount(train.facts[:, 1], minlength=len(train.relations)).tolist()
    measured = [int(np.isfinite(train._values(name)).sum()) for name in train.attributes]
    lines = [
        f"Graph   {len(train.entities):,} entities, {len(train.relations):,} relations",
        f"Train   {len(train.facts):,} triples",
        f"Valid   {len(train.validation):,} triples",
        f"Test    {f'{len(test):,} triples' if is_split else 'none apart from those'}",
        *_listing("Relations", train.relations, sizes, "triples"),
        *_listing("Attributes", train.attributes, measured, "entities"),
    ]
    return Report("\n".join(lines), tuple(findings))


def _listing(title: str, names: tuple[str, ...], sizes: list[int], unit: str) -> list[str]:
    largest = sorted(zip(names, sizes, strict=True), key=lambda pair: -pair[1])[:_MOST_LISTED]
    rows = _aligned([(format_atom(name), f"{size:,} {unit}") for name, size in largest])
    rest = [f"  and {len(names) - len(largest):,} smaller ones"] * (len(names) > len(largest))
    return ["", title, *rows, *rest] if names else []


def _split_findings(train: Graph, test: Graph | None) -> Iterator[Finding]:
    if len(train.relations) > max(_MOST_LISTED, 5 * len(np.unique(train.facts[:, 2]))):
        yield Finding("there are far more relations than tails. Is the relation the middle field?")
    if not len(train.validation):
        yield Finding("there are no validation triples, so some are held out of training", False)
    if test is None:
        yield Finding("there are no test triples, so use crossval for honest figures", False)
    held = {"validation": train.validation} | ({} if test is None else {"test": test.queries})
    for part, triples in held.items():
        if (leaked := rows_among(triples, train.facts)).any():
            first = train._atom(*triples[leaked][0])
            yield Finding(
                f"{leaked.sum():,} {part} triples are training facts too, such as {first}"
            )
        if len(new := np.setdiff1d(triples[:, 1], train.facts[:, 1])):
            names = some_of(train.relations[relation] for relation in new.tolist())
            yield Finding(f"the {part} triples have relations that training lacks: {names}")
        if n_unseen := (~np.isin(triples[:, ::2], train.facts[:, ::2])).any(axis=1).sum():
            yield Finding(
                f"{n_unseen:,} {part} triples have an entity that is in no training fact. They are"
                " ranked like the rest.",
                2 * n_unseen > len(triples),
            )


def _attribute_findings(graph: Graph) -> Iterator[Finding]:
    n_strangers = n_repeated = 0
    for name in graph.attributes:
        owners = graph.kb._program.table(Predicate(name, 2))[:, 0]
        n_strangers += int((~np.isin(owners, graph._symbols)).sum())
        n_repeated += int((np.unique(owners, return_counts=True)[1] > 1).sum())
    if n_strangers:
        yield Finding(f"{n_strangers:,} values belong to entities that are in no triple", False)
    if n_repeated:
        message = f"{n_repeated:,} times an entity has several values of one attribute"
        yield Finding(f"{message}, and their median is used", False)
