"""The Gaifman graph, which joins two constants when one fact has both, and its neighbourhoods."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pylogic.base.arrays import Floats, Ids, Indices
from pylogic.data.knowledge_base import Program
from pylogic.logic.terms import Predicate

MOST_CELLS = 2_000_000  # members of neighbourhoods that are held at once

Hashes = NDArray[np.uint64]


class GaifmanGraph:
    """`adjacency` has a row for each of `symbols`, which are sorted by their text.

    So nothing here depends on the order in which a knowledge base met its constants.
    """

    def __init__(self, program: Program, relations: Iterable[Predicate], entities: Ids) -> None:
        tables = [table for table in map(program.table, relations) if table.size]
        cells = np.concatenate([np.empty(0, np.int32), *(table.ravel() for table in tables)])
        present = np.union1d(cells, entities)
        texts = program.symbols.texts_of(present)
        order = sorted(range(len(texts)), key=texts.__getitem__)
        self.symbols: Ids = present[order].astype(np.int32)
        self._texts = program.symbols.texts
        self._nodes = np.full(len(program.symbols), -1, np.int32)
        self._nodes[self.symbols] = np.arange(len(order))
        arities = np.repeat([t.shape[1] for t in tables], [len(t) for t in tables])
        starts = np.concatenate([[0], np.cumsum(arities)]).astype(np.int64)
        incidence = sparse.csr_array(
            (np.ones(len(cells), bool), self._nodes[cells], starts), (len(arities), len(order))
        )
        loops = sparse.eye_array(len(order), dtype=bool)
        self.adjacency = sparse.csr_array(incidence.T @ incidence + loops)

    def ball_bounds(self, entities: Ids, radius: int) -> Floats:
        """At least as many as are within the radius of each entity."""
        n_nodes = len(self.symbols)
        bounds = np.ones(n_nodes)
        for _ in range(radius):
            bounds, before = np.minimum(self.adjacency @ bounds, n_nodes), bounds
            if np.array_equal(bounds, before):
                break
        return bounds[self._nodes[entities]]

    def whole(self, rows: Ids, radius: int) -> Ids:
        """Pairs of a row's position and a constant within the radius of one of its entities."""
        reached = self._within(rows, radius).tocoo()
        return np.column_stack([reached.row, self.symbols[reached.col]]).astype(np.int32)

    def sampled(self, rows: Ids, radius: int, size: int, n_samples: int, seed: int) -> Ids:
        """Pairs of a sample and a constant in it. Row i has the samples from `i * n_samples`.

        A sample is the row's entities and, for each, up to `size` of its neighbours.
        """
        names = (",".join(self._texts[each] for each in row) for row in rows.tolist())
        keys = np.array([_hash(f"{seed}:{name}") for name in names], np.uint64)
        samples = np.arange(len(rows) * n_samples).reshape(len(rows), n_samples)
        pairs = [np.empty((0, 2), np.int32)]
        for position, column in enumerate(rows.T):
            pairs.append(np.column_stack([samples.ravel(), np.repeat(column, n_samples)]))
            streams = _mixed(_mixed(keys, position)[:, None], np.arange(n_samples))
            entities, entity_of = np.unique(column, return_inverse=True)
            for block in slices(self.ball_bounds(entities, radius), MOST_CELLS):
                balls = self._neighbours(entities[block], radius)
                own = np.flatnonzero((entity_of >= block.start) & (entity_of < block.stop))
                ball_of = np.repeat(entity_of[own] - block.start, n_samples)
                owners, places = _draw(np.diff(balls.indptr)[ball_of], size, streams[own].ravel())
                nodes = balls.indices[balls.indptr[ball_of[owners]] + places]
                pairs.append(np.column_stack([samples[own].ravel()[owners], self.symbols[nodes]]))
        return np.concatenate(pairs).astype(np.int32)

    def _within(self, rows: Ids, radius: int) -> sparse.csr_array:
        starts = np.arange(len(rows) + 1) * rows.shape[1]
        reached = sparse.csr_array(
            (np.ones(rows.size, bool), self._nodes[rows.ravel()], starts),
            (len(rows), len(self.symbols)),
        )
        reached.sum_duplicates()
        for _ in range(radius):
            reached, n_before = reached @ self.adjacency, reached.nnz
            if reached.nnz == n_before:
                break
        return reached

    def _neighbours(self, entities: Ids, radius: int) -> sparse.csr_array:
        balls = self._within(entities[:, None], radius) > self._within(entities[:, None], 0)
        balls.sort_indices()
        return balls


def slices(costs: Sequence[float] | Floats, budget: float) -> Iterator[slice]:
    """Cut into runs that each cost about the budget, or hold one item that costs more."""
    marks = (np.cumsum(costs) - costs) // budget
    bounds = [*np.flatnonzero(np.diff(marks, prepend=-1)).tolist(), len(marks)]
    return map(slice, bounds, bounds[1:])


def _draw(populations: Indices, size: int, streams: Hashes) -> tuple[Indices, Indices]:
    """Floyd's sampling without replacement, for many populations at once.

    Gives each drawn member's population, and its place there.
    """
    width = min(size, int(populations.max(initial=0)))
    places = np.tile(np.arange(width), (len(populations), 1))
    large = np.flatnonzero(populations > size)
    drawn = places[large]
    for step in range(size if len(large) else 0):
        last = populations[large] - size + step
        pick = (_mixed(streams[large], step) % (last + 1).astype(np.uint64)).astype(np.intp)
        drawn[:, step] = np.where((drawn[:, :step] == pick[:, None]).any(axis=1), last, pick)
    places[large] = drawn
    is_member = places < populations[:, None]
    return np.nonzero(is_member)[0], places[is_member]


def _hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def _mixed(keys: Hashes, counter: int | Indices) -> Hashes:
    """The counter's place in each key's SplitMix64 stream."""
    steps = np.atleast_1d(counter).astype(np.uint64) + np.uint64(1)
    bits = keys + steps * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
