"""One relation of a graph as ordinary examples, which any classifier can learn."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from pylogic.base.arrays import Ids, rows_among
from pylogic.base.errors import InputError
from pylogic.data.examples import Examples
from pylogic.data.graph import Graph
from pylogic.data.task import Part, Split
from pylogic.formats.assembly import Reading, make_examples, split_of
from pylogic.formats.contents import Contents
from pylogic.formats.graphs.atoms import relation_named
from pylogic.formats.mode_files import apply_modes
from pylogic.formats.request import Request
from pylogic.logic.terms import Predicate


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
