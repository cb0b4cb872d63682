"""Rank each triple's tail among all entities, and then its head.

Other answers that are known to be true are filtered out, and ties take their mean rank. No
triple is left out for having an entity or a relation that training never saw.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base import progress
from pylogic.base.arrays import Floats, Ids, Indices
from pylogic.base.errors import InputError, PylogicError
from pylogic.data.graph import Graph

# scorer(entities, relation, is_inverse) has a row for each of the entities and a column for every
# entity: the scores of relation(entity, column), or of relation(column, entity) if is_inverse.
Scorer = Callable[[Ids, int, bool], NDArray[np.floating[Any]]]

_CELLS_PER_BATCH = 2_000_000


class Ranks(NamedTuple):
    """Each has a row for each triple, and columns for the tail's rank and the head's."""

    best: Floats  # first among its ties
    worst: Floats

    @property
    def mean(self) -> Floats:
        return (self.best + self.worst) / 2


class Answers:
    """For each entity and relation, the entities at the other end of some triples."""

    def __init__(self, triples: Ids, is_inverse: bool) -> None:
        sources, relations, answers = (triples[:, ::-1] if is_inverse else triples).T
        keys = relations.astype(np.int64) << 31 | sources
        order = np.argsort(keys, kind="stable")
        self._keys, self._answers = keys[order], answers[order]

    def of(self, entities: Ids, relations: Ids | int) -> tuple[Indices, Ids]:
        """Pairs of a position in `entities` and one of its answers."""
        keys = np.asarray(relations, np.int64) << 31 | entities
        starts = np.searchsorted(self._keys, keys)
        counts = np.searchsorted(self._keys, keys, "right") - starts
        rows = np.repeat(np.arange(len(keys)), counts)
        offsets = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        return rows, self._answers[starts[rows] + offsets]


def scored_batches(
    scorer: Scorer, triples: Ids, n_entities: int, is_inverse: bool
) -> Iterator[tuple[Indices, NDArray[np.floating[Any]]]]:
    """Positions in `triples`, all of one relation, and a row of scores for each of them."""
    sources = triples[:, 2 if is_inverse else 0]
    order = np.lexsort((sources, triples[:, 1]))
    size = max(1, _CELLS_PER_BATCH // max(1, n_entities))
    for group in np.split(order, np.flatnonzero(np.diff(triples[order, 1])) + 1):
        for start in range(0, len(group), size):
            batch = group[start : start + size]
            entities, rows = np.unique(sources[batch], return_inverse=True)
            yield batch, scorer(entities, int(triples[batch[0], 1]), is_inverse)[rows]


def ranks(scorer: Scorer, graph: Graph, triples: Ids | None = None) -> Ranks:
    """Of the graph's queries, or of other triples such as its validation ones."""
    triples = graph.queries if triples is None else triples
    higher, tied = np.zeros((2, len(triples), 2))
    done = 0
    for side, is_inverse in enumerate((False, True)):
        known = Answers(graph.known, is_inverse)
        for batch, scores in scored_batches(scorer, triples, len(graph.entities), is_inverse):
            if np.isnan(scores).any():
                raise PylogicError("a score is not a number; learn with a lower learning_rate")
            sources, relations, answers = (triples[batch, ::-1] if is_inverse else triples[batch]).T
            rows = np.arange(len(batch))
            own = scores[rows, answers][:, None]
            scores[known.of(sources, relations)] = scores[rows, answers] = np.nan
            higher[batch, side] = np.count_nonzero(scores > own, axis=1)
            tied[batch, side] = np.count_nonzero(scores == own, axis=1)
            progress.report("ranking", done := done + len(batch), 2 * len(triples))
    return Ranks(1 + higher, 1 + higher + tied)


def figures(found: Floats) -> dict[str, Any]:
    if not found.size:
        raise InputError("there are no triples to rank")
    hits = {f"hits@{k}": float(np.mean(found <= k)) for k in (1, 3, 10)}
    return {"mrr": float(np.mean(1 / found)), **hits, "mean_rank": float(found.mean())}


def ranking_scores(
    scorer: Scorer, graph: Graph, triples: Ids | None = None, *, optimistic: bool = False
) -> dict[str, Any]:
    """`optimistic` adds the MRR with each answer first among its ties, as some papers give it."""
    found = ranks(scorer, graph, triples)
    extra = {"optimistic_mrr": figures(found.best)["mrr"]} if optimistic else {}
    return {**figures(found.mean), **extra, "n": len(found.best)}
