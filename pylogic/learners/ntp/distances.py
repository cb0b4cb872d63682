"""How far apart symbols are.

Two symbols unify with the similarity exp(-distance). The search works in distances, where the
best proof is the one whose widest comparison is narrowest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base.arrays import Floats, Ids

Vectors = NDArray[np.float32]


class Distances(NamedTuple):
    """Infinity stands between two symbols that may not unify."""

    predicates: Floats  # from a goal's predicate to that of a fact or a head
    neighbours: Ids  # for each constant: itself, and then the others, nearest first
    gaps: Floats  # to each of those

    def between(self, one: int, other: int) -> float:
        found = self.gaps[one][self.neighbours[one] == other]
        return float(found.min(initial=np.inf))

    def radii(self) -> Iterator[float]:
        """Distances that take in about 3, 9, 27... of a constant's neighbours, and then all."""
        sample = self.gaps[:: 1 + len(self.gaps) // 256]
        place = 3
        while place < sample.shape[1] and len(sample):
            radius = float(np.partition(sample[:, place], len(sample) // 2)[len(sample) // 2])
            if radius < np.inf:
                yield radius
            place *= 3
        yield np.inf

    def with_strangers(self, n_constants: int) -> Distances:
        """Add constants that have no vector. Each unifies with itself alone."""
        known, width = self.neighbours.shape
        if n_constants == known:
            return self
        neighbours = np.repeat(np.arange(known, n_constants, dtype=np.int32)[:, None], width, 1)
        gaps = np.full(neighbours.shape, np.inf)
        gaps[:, 0] = 0
        return Distances(
            self.predicates, np.vstack([self.neighbours, neighbours]), np.vstack([self.gaps, gaps])
        )


def crisp(predicates: Floats, n_constants: int) -> Distances:
    """Constants unify as they do in Prolog."""
    return Distances(
        predicates, np.arange(n_constants, dtype=np.int32)[:, None], np.zeros((n_constants, 1))
    )


def measured(
    constants: Vectors,
    predicates: Vectors,
    rivals: Sequence[Ids],
    n_nearest: int | None = None,
    index: Ids | None = None,
) -> Distances:
    """Each of `rivals` lists predicates that a goal chooses among, such as those of binary facts.

    With pruning, a goal meets the `n_nearest` of each list, and a constant those in its `index`.
    """
    between = np.full((len(predicates),) * 2, np.inf)
    for columns in rivals:
        block = _pairwise(predicates, predicates[columns])
        block[columns, np.arange(len(columns))] = 0
        if n_nearest is not None and n_nearest < len(columns):
            limits = np.partition(block, n_nearest - 1, axis=1)[:, n_nearest - 1]
            block[block > limits[:, None]] = np.inf
        between[:, columns] = np.minimum(between[:, columns], block)
    own = np.arange(len(constants), dtype=np.int32)[:, None]
    if index is None:
        gaps = _pairwise(constants, constants)
        gaps = np.minimum(gaps, gaps.T)  # rounding must not part a tie
        np.fill_diagonal(gaps, -1)
        neighbours = np.argsort(gaps, axis=1).astype(np.int32)
        return Distances(between, neighbours, np.take_along_axis(gaps, neighbours, 1).clip(0))
    gaps = _rescored(constants, index)
    order = np.argsort(gaps, axis=1, kind="stable")
    neighbours = np.take_along_axis(np.where(index < 0, own, index), order, 1)
    gaps = np.take_along_axis(gaps, order, 1)
    return Distances(between, np.hstack([own, neighbours]), np.hstack([np.zeros(own.shape), gaps]))


def _pairwise(rows: Vectors, columns: Vectors) -> Floats:
    left, right = rows.astype(np.float64), columns.astype(np.float64)
    squares = (left**2).sum(1)[:, None] + (right**2).sum(1) - 2 * left @ right.T
    return np.sqrt(squares.clip(0))


def _rescored(vectors: Vectors, index: Ids) -> Floats:
    gaps = np.full(index.shape, np.inf)
    rows, places = np.nonzero(index >= 0)
    step = max(1, (1 << 16) // vectors.shape[1])  # small enough to stay in the cache
    for start in range(0, len(rows), step):
        at = rows[start : start + step], places[start : start + step]
        differences = np.subtract(vectors[at[0]], vectors[index[at]], dtype=np.float64)
        gaps[at] = np.sqrt(np.einsum("ij,ij->i", differences, differences))
    return gaps
