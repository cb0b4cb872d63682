"""Train the controller on a graph's queries."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import torch

from pylogic.base import progress
from pylogic.base.arrays import Ids
from pylogic.data.graph import Graph
from pylogic.evaluation.ranking import Answers, ranking_scores
from pylogic.learners.neural.checkpoints import Progress
from pylogic.learners.neural.training import Schedule, train
from pylogic.learners.neural_lp.network import Controller, OperatorNetwork, attend, loss
from pylogic.learners.neural_lp.operators import Queries
from pylogic.learners.neural_lp.settings import TrainingPlan

_QUERIES_PER_RELATION = 8
_MOST_VALIDATED = 400
_DECAY = 0.85  # of the learning rate, each epoch
_CLIP = 5.0


class Asker:
    """Draws training queries. Each triple is asked in both directions."""

    def __init__(self, graph: Graph, hides_all: bool) -> None:
        triples = _both_ways(graph.queries)
        self._triples = triples[np.argsort(triples[:, 1], kind="stable")]
        self.relations, self._starts, self.counts = np.unique(
            self._triples[:, 1], return_index=True, return_counts=True
        )
        self.known = Answers(_both_ways(graph.known), False)
        self._hides_all = hides_all

    def batch(self, size: int, random: np.random.Generator) -> Queries:
        """A few queries each of several relations, whose attention is then worked out once."""
        chances = np.sqrt(self.counts)  # rare relations have as much to learn as common ones
        n_draws = math.ceil(size / _QUERIES_PER_RELATION)
        drawn = random.choice(len(chances), n_draws, p=chances / chances.sum())
        drawn = np.repeat(drawn, _QUERIES_PER_RELATION)[:size]
        return self._queries(self._starts[drawn] + random.integers(self.counts[drawn]))

    def sample(self, position: int, size: int, random: np.random.Generator) -> Queries:
        """Distinct queries of one of `relations`."""
        return self._queries(
            self._starts[position] + random.permutation(self.counts[position])[:size]
        )

    def _queries(self, rows: np.ndarray) -> Queries:
        sources, relations, answers = self._triples[rows].T
        distinct, groups = np.unique(relations, return_inverse=True)
        return Queries(distinct, groups.astype(np.int32), sources, answers, self._hides_all)


def _both_ways(triples: Ids) -> Ids:
    forward = triples * np.array([1, 2, 1], np.int32)
    return np.concatenate([forward, forward[:, ::-1] + np.array([0, 1, 0], np.int32)])


def train_controller(
    controller: Controller, network: OperatorNetwork, settings: TrainingPlan, schedule: Schedule
) -> Progress:
    graph = network.facts.graph
    asker = Asker(graph, settings.hides_all)
    optimiser = torch.optim.Adam(controller.parameters(), settings.learning_rate, fused=True)

    def losses(epoch: int, random: np.random.Generator) -> Iterator[torch.Tensor]:
        optimiser.param_groups[0]["lr"] = settings.learning_rate * max(0.05, _DECAY**epoch)
        for done in range(settings.n_batches):
            progress.report("training", done, settings.n_batches)
            queries = asker.batch(settings.batch_size, random)
            offsets = random.random((controller.depth, settings.batch_size))
            attention = attend(controller, queries.relations)
            outcome = network.run(attention, queries, settings.max_edges, offsets)
            known = asker.known.of(queries.sources, queries.relations[queries.groups])
            yield loss(outcome, queries, known)

    validation = np.random.default_rng(schedule.seed).permutation(graph.validation)[
        :_MOST_VALIDATED
    ]

    def validate() -> float:
        scorer = network.scorer(controller, settings.max_edges_in_ranking)
        return ranking_scores(scorer, graph, validation)["mrr"]

    checks = validate if len(validation) else None
    return train(controller, optimiser, losses, checks, schedule._replace(clip=_CLIP))
