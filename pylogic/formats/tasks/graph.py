"""A knowledge graph, from a folder of splits or one file. With a target, it gives examples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from pylogic.base.arrays import Ids, rows_among
from pylogic.base.errors import InputError, some_of
from pylogic.data.examples import Examples
from pylogic.data.graph import Graph
from pylogic.data.task import Part, Split
from pylogic.formats.assembly import Reading, make_examples, split_of
from pylogic.formats.contents import Contents
from pylogic.formats.graphs.atoms import relation_named
from pylogic.formats.graphs.files import read_graphs
from pylogic.formats.mode_files import apply_modes
from pylogic.formats.request import Request, files_in
from pylogic.logic.terms import Predicate
from pylogic.syntax.source import read_source

DESCRIPTION = "a knowledge graph: train, valid and test files of triples, or one RDF or .nl file"
OPTIONS = ("attributes", "templates")

_LONE_SUFFIXES = (".nl", ".nt", ".ttl")
_SUFFIXES = (".txt", ".tsv", *_LONE_SUFFIXES)
_NAMES = (("train",), ("valid", "dev", "validation"), ("test",))


def splits(request: Request) -> list[Callable[[], Split]]:
    if not request.is_path:
        return []
    if not request.path.is_dir():
        lone = request.files(*_LONE_SUFFIXES)
        return [partial(_split, request, [lone, [], []])] if lone else []
    files = files_in(request.path, *_SUFFIXES)
    parts = [[file for file in files if file.stem.lower() in names] for names in _NAMES]
    if not parts[0] or (parts[0][0].suffix.lower() == ".tsv" and _is_table(parts)):
        return []
    return [partial(_split, request, parts)]


def _is_table(parts: list[list[Path]]) -> bool:
    """A TSV file may be a table that happens to be called train."""
    lines = read_source(parts[0][0]).text[:100_000].split("\n")
    first = next((line for line in lines if line.strip() and line[0] != "#"), "")
    return not any(parts[1:]) or len(first.strip().split("\t")) > 3


def _split(request: Request, parts: list[list[Path]]) -> Split:
    for files in parts:
        if len(files) > 1:
            raise InputError(f"{request.name} has {some_of(file.name for file in files)}; keep one")
    train, valid, test = (files[0] if files else None for files in parts)

    @cache
    def graphs() -> tuple[Graph, Graph]:
        assert train is not None
        first, second = read_graphs(train, valid, test, request.options.get("attributes"))
        templates = request.options.get("templates")
        return replace(first, templates=templates), replace(second, templates=templates)

    if request.target is not None:
        return examples_split(graphs, request, has_test=test is not None)
    if request.modes is not None:
        raise InputError("modes apply to a knowledge graph only with --target RELATION")
    training = Part(lambda: graphs()[0].kb, lambda: graphs()[0])
    return Split(training, Part(training.background, lambda: graphs()[1]) if test else training)


def examples_split(
    graphs: Callable[[], tuple[Graph, Graph]], request: Request, has_test: bool
) -> Split:
    """Negatives are the closed world's, less the validation triples, which are true."""

    def pairs(graph: Graph, triples: Ids) -> Ids:
        relation = graph.numbering.relations[name()]
        return graph.numbering.symbols[triples[triples[:, 1] == relation][:, ::2]]

    def name() -> str:
        return relation_named(str(request.target).removesuffix("/2"), graphs()[0].relations)

    def positives(side: int) -> Examples:
        graph, contents = graphs()[side], Contents(graphs()[side].kb.program.symbols)
        rows = pairs(graph, graph.queries)
        if not len(rows) and not side:
            raise InputError(f"{request.name} has no training triples of {name()}")
        apply_modes(request.modes, contents)
        labels = np.ones(len(rows), np.int64)
        return make_examples(graph.kb, Predicate(name(), 2), rows, labels, contents.bias.build())

    def reading(side: int) -> Reading:
        return Reading(graphs()[side].kb, partial(positives, side))

    def without_true_negatives(part: Part) -> Part:
        @cache
        def examples() -> Examples:
            found, graph = part.data(), graphs()[1]
            return found[(found.labels == 1) | ~rows_among(found.rows, pairs(graph, graph.known))]

        return Part(part.background, examples)

    closed = split_of(partial(reading, 0), partial(reading, 1) if has_test else None)
    train = without_true_negatives(closed.train)
    return Split(train, without_true_negatives(closed.test) if has_test else train)
