"""Scores for a graph's triples: the prover's own, or a blend with ComplEx's."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pylogic import progress
from pylogic.data.graph import Graph
from pylogic.data.symbols import Floats, Ids
from pylogic.evaluation.ranking import ranking_scores
from pylogic.learners.ntp.questions import Prover
from pylogic.learners.ntp.states import Workspace
from pylogic.learners.ntp.theory import Reading, Theory

_GOALS_AT_ONCE = 512
_MOST_VALIDATED = 2_000


@dataclass(frozen=True)
class Scoring:
    """Entities and relations are numbered as in the graph that was read."""

    theory: Theory
    reading: Reading
    workspace: Workspace
    blend: float = 0.0

    @cached_property
    def prover(self) -> Prover:
        return self.theory.prover(self.reading, self.workspace)

    def costs(self, triples: Ids) -> Floats:
        goals, costs = self.reading.goals(triples), np.full(len(triples), np.inf)
        known = np.flatnonzero(goals[:, 0] >= 0)
        for start in range(0, len(known), _GOALS_AT_ONCE):
            progress.report("proving", start, len(known))
            part = known[start : start + _GOALS_AT_ONCE]
            costs[part] = self.prover.best(goals[part])[0]
        return costs

    def of_triples(self, triples: Ids) -> Floats:
        scores = np.exp(-self.costs(triples))
        if not self.blend:
            return scores
        return self._blended(scores, self.complex_scores(self.reading.goals(triples)))

    def of_answers(
        self, entities: Ids, relation: int, is_inverse: bool, limits: Floats | None = None
    ) -> Floats:
        """A `Scorer`. Answers that cost a row's limit or more are given 0."""
        everyone = self.reading.entities
        goals = self.reading.goals(np.column_stack([entities, 0 * entities + relation, entities]))
        if self.reading.relations[relation] < 0:
            return np.zeros((len(entities), len(everyone)))
        costs = self.prover.answers(goals, 1 if is_inverse else 2, limits).take(everyone, axis=1)
        scores = np.exp(-costs, out=np.zeros_like(costs), where=np.isfinite(costs))
        if not self.blend:
            return scores
        constants, predicates = self._complex_vectors
        link = predicates[goals[0, 0]]
        partners = constants[goals[:, 1]] * (link.conj() if is_inverse else link)
        products = (partners @ constants[everyone].conj().T).real
        return self._blended(scores, self._squashed(products))

    def complex_products(self, goals: Ids) -> Floats:
        constants, predicates = self._complex_vectors
        relations, subjects, objects = goals.T
        return (predicates[relations] * constants[subjects] * constants[objects].conj()).real.sum(1)

    def complex_scores(self, goals: Ids) -> Floats:
        return self._squashed(self.complex_products(goals)) * (goals[:, 0] >= 0)

    def _squashed(self, products: Floats) -> Floats:
        slope, shift = self.theory.complex_line
        return (1 + np.tanh((slope * products + shift) / 2)) / 2  # a sigmoid that cannot overflow

    def _blended(self, proved: Floats, guessed: Floats) -> Floats:
        return (1 - self.blend) * proved + self.blend * guessed

    @cached_property
    def _complex_vectors(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """Of the constants, with zeros for those that training never saw, and of the predicates."""
        real, imaginary = np.hsplit(self.theory.vectors.astype(np.float64), 2)
        constants, predicates = np.split(
            real + 1j * imaginary, [len(self.theory.language.constants)]
        )
        n_strangers = len(self.reading.constants) - len(constants)
        return np.pad(constants, [(0, n_strangers), (0, 0)]), predicates


def validation_mrr(theory: Theory, reading: Reading, graph: Graph, workspace: Workspace) -> float:
    """An answer's rank needs only the rivals that are as good as it, so no other is sought."""
    triples = graph.validation[:: 1 + (len(graph.validation) - 1) // _MOST_VALIDATED]
    scoring = Scoring(theory, reading, workspace)
    limits: dict[tuple[int, int, bool], float] = {}
    for (head, relation, tail), cost in zip(triples.tolist(), scoring.costs(triples), strict=True):
        # One with no proof is left to tie with all that are not sought, far down the ranking.
        limit = np.nextafter(cost, np.inf) if cost < np.inf else 0.0
        for key in (head, relation, False), (tail, relation, True):
            limits[key] = max(limit, limits.get(key, 0.0))

    def scorer(entities: Ids, relation: int, is_inverse: bool) -> Floats:
        own = np.array([limits[entity, relation, is_inverse] for entity in entities.tolist()])
        return scoring.of_answers(entities, relation, is_inverse, own)

    return float(ranking_scores(scorer, graph, triples)["mrr"])
