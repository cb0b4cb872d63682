"""Where a batch of queries has got to in the graph.

The network's vectors are sparse. A *cell* is one entity of one query, and a vector is a tensor
with a row for each cell and a *lane* for each unit of rank. Each step adds a layer of cells, and
no cell's number ever changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.data.symbols import Floats, Ids
from pylogic.errors import PylogicError
from pylogic.learners.neural_lp import kernels
from pylogic.learners.neural_lp.facts import Facts
from pylogic.learners.neural_lp.rules import Step


class Edges(NamedTuple):
    """Each adds `scale * values[source] * weights[slot]` to the row `target`."""

    sources: Ids
    targets: Ids
    slots: Ids
    scales: NDArray[np.float32]

    @classmethod
    def of(cls, sources: Any, targets: Any, slots: Any, scales: Any = 1.0) -> Edges:
        *numbers, scales = np.broadcast_arrays(sources, targets, slots, scales)
        a, b, c = (np.array(each, np.int32) for each in numbers)
        return cls(a, b, c, np.array(scales, np.float32))

    @classmethod
    def room_for(cls, n: int) -> Edges:
        a, b, c = np.empty((3, n), np.int32)
        return cls(a, b, c, np.empty(n, np.float32))

    def first(self, n: int) -> Edges:
        return Edges(self.sources[:n], self.targets[:n], self.slots[:n], self.scales[:n])


class Adjacency:
    """Every operator's edges in one index. A *group* is those of one entity and one operator."""

    def __init__(self, facts: Facts, steps: Sequence[Step]) -> None:
        self.n_entities, self.n_operators = facts.n_entities, len(steps)
        lists = [facts.edges(step) for step in steps]
        self.sizes = np.array([len(sources) for sources, _ in lists])
        sources, targets = (np.concatenate(column) for column in zip(*lists, strict=True))
        keys = sources.astype(np.int64) * len(steps) + np.repeat(np.arange(len(steps)), self.sizes)
        order = np.argsort(keys, kind="stable")
        groups, first_edge = np.unique(keys[order], return_index=True)
        self.owners, self.operators = np.divmod(groups, len(steps))
        self.first_edge = np.append(first_edge, len(keys))
        first_group = np.searchsorted(self.owners, np.arange(self.n_entities + 1))
        self.degrees = np.diff(self.first_edge[first_group])
        numbers = {step: number for number, step in enumerate(steps)}
        bases = [numbers[Step(step.relation, step.is_inverse)] for step in steps]
        arrays = (first_group, self.operators, self.first_edge, targets[order], bases)
        self.arrays = tuple(np.array(each, np.int32) for each in arrays)
        self.scratch = (
            np.full(self.n_entities, -1, np.int32),
            np.zeros(self.n_entities, bool),
            np.empty(len(groups)),
            np.empty((len(keys), 3), np.int32),
        )


class Queries(NamedTuple):
    """A relation is the number of its operator, so an inverse is asked about like any other."""

    relations: Ids  # distinct
    groups: Ids  # each query's position in `relations`
    sources: Ids
    answers: Ids | None = None  # in training, where the edge to each is hidden
    hides_all: bool = False  # hide every edge between the two, and not only the query's own


class Frontier:
    def __init__(self, adjacency: Adjacency, queries: Queries) -> None:
        self.adjacency = adjacency
        self.n_queries = n = len(queries.sources)
        self._queries = np.column_stack(
            [
                queries.sources,
                queries.relations[queries.groups],
                np.full(n, -1) if queries.answers is None else queries.answers,
                np.full(n, queries.hides_all),
                queries.groups * adjacency.n_operators,
            ]
        ).astype(np.int32)
        self._bounds = np.arange(n + 1)[None]  # of each query's cells, in each layer
        self.entities = np.array(queries.sources, np.int32)  # of each cell
        self.owners = np.arange(n)  # each cell's query

    def __len__(self) -> int:
        return len(self.entities)

    def expand(
        self, values: Floats, attention: Floats, budget: int, is_last: bool, offsets: Floats
    ) -> Edges:
        """The edges of one step. `values` and `attention` guide the sampling, if there is any."""
        if not np.isfinite(values.sum() + attention.sum()):  # no budget would hold
            raise PylogicError("the network has diverged; learn with a lower learning_rate")
        adjacency, answers = self.adjacency, self._queries[:, 2]
        n_leaving = int(adjacency.degrees[self.entities].sum())
        n_sampled = self.n_queries * (2 * budget + 4) + int(adjacency.degrees[answers].sum())
        edges = Edges.room_for(min(n_leaving, n_sampled))
        entities = np.concatenate([self.entities, np.empty(len(edges.sources), np.int32)])
        bounds = np.full(self.n_queries + 1, len(self))
        n_edges = kernels.expand.compiled(
            adjacency.arrays,
            (self._queries, self._bounds, entities, bounds),
            (values, attention, offsets),
            float(budget),
            is_last,
            adjacency.scratch,
            tuple(edges),
        )
        self.entities = entities[: bounds[-1]]
        self._bounds = np.vstack([self._bounds, bounds])
        owners = np.repeat(np.arange(self.n_queries), np.diff(bounds))
        self.owners = np.concatenate([self.owners, owners])
        return edges.first(n_edges)

    def edges_within(self, n_layers: int = 1) -> tuple[Edges, Edges]:
        """Every edge from a cell of the first layers to a cell, and the edges of `subjects`."""
        room = int(self.adjacency.degrees[self.entities[: self._bounds[n_layers - 1, -1]]].sum())
        edges, subjects = Edges.room_for(room), Edges.room_for(room)
        n_edges, n_subjects = kernels.edges_within.compiled(
            self.adjacency.arrays,
            (self._queries, self._bounds, self.entities),
            n_layers,
            self.adjacency.scratch[0],
            tuple(edges),
            tuple(subjects),
        )
        return edges.first(n_edges), subjects.first(n_subjects)
