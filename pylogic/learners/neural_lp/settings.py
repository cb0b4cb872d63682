"""The settings that follow from a graph's size and shape."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pylogic.base.arrays import Ids, row_keys
from pylogic.data.graph import Graph

DEFAULT_EPOCHS = 5

_BATCHES_PER_EPOCH = (15, 140)
_MOST_QUERIES_PER_RELATION = 1_500  # in an epoch
_EDGES_PER_STEP = (256, 2048)
_RANKING_ALLOWANCE = 8
_MOST_WEIGHED = 40_000  # triples in all, on which the rules are weighed and measured
_WEIGHED_PER_RELATION = (100, 2_500)


class TrainingPlan(NamedTuple):
    learning_rate: float
    batch_size: int
    n_batches: int  # in an epoch
    max_edges: int  # that a training query follows in one step
    hides_all: bool
    n_weighed: int  # the most triples of one relation

    @property
    def max_edges_in_ranking(self) -> int:
        return ranking_edges(self.max_edges)


def settings_for(
    graph: Graph, learning_rate: float, batch_size: int, max_edges: int | None
) -> TrainingPlan:
    sizes = np.bincount(graph.queries[:, 1])
    n_queries = int(np.minimum(2 * sizes, _MOST_QUERIES_PER_RELATION).sum())
    n_batches = int(np.clip(math.ceil(n_queries / batch_size), *_BATCHES_PER_EPOCH))
    fewest, n_weighed = _WEIGHED_PER_RELATION
    while n_weighed > fewest and np.minimum(sizes, n_weighed).sum() > _MOST_WEIGHED:
        n_weighed -= 10
    max_edges = max_edges or default_edges(graph)
    return TrainingPlan(
        learning_rate, batch_size, n_batches, max_edges, _hides_all(graph), n_weighed
    )


def default_edges(graph: Graph) -> int:
    """Where entities are few, edges share cells, and so cost little."""
    return int(np.clip(250_000 // len(graph.entities), *_EDGES_PER_STEP))


def ranking_edges(max_edges: int) -> int:
    return _RANKING_ALLOWANCE * max_edges


def _hides_all(graph: Graph) -> bool:
    """Whether the held-out pairs were chosen to have no fact between them.

    Training must then look the same, or it would learn to lean on edges that are never there.
    """
    if len(graph.validation) < 100:
        return False

    def pair_keys(triples: Ids) -> np.ndarray:
        return row_keys(np.sort(triples[:, ::2], axis=1))

    pairs, counts = np.unique(pair_keys(graph.facts), return_counts=True)
    linked_in_training = counts[counts > 1].sum() / max(1, counts.sum())
    linked_in_validation = np.isin(pair_keys(graph.validation), pairs).mean()
    return bool(linked_in_training > 0.05 and linked_in_validation < linked_in_training / 10)
