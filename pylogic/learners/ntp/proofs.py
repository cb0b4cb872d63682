"""Scores for a graph's triples, and an atom's best proof as a tree that shows each soft match."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base import progress
from pylogic.base.arrays import Floats, Ids
from pylogic.data.graph import Graph
from pylogic.evaluation.ranking import ranking_scores
from pylogic.learners.ntp.decoding import decoded, readable_rule
from pylogic.learners.ntp.program import Atom
from pylogic.learners.ntp.search import Place, SoftProver, Workspace
from pylogic.learners.ntp.theory import CodedGraph, SoftTheory
from pylogic.logic.rule_text import rule_text
from pylogic.logic.terms import format_atom, format_goal
from pylogic.models.explanation import Explanation, Reason

_GOALS_AT_ONCE = 512
_MOST_VALIDATED = 2_000


@dataclass(frozen=True)
class Scoring:
    """Entities and relations are numbered as in the graph that was read."""

    theory: SoftTheory
    reading: CodedGraph
    workspace: Workspace
    blend: float = 0.0

    @cached_property
    def prover(self) -> SoftProver:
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


def validation_mrr(
    theory: SoftTheory, reading: CodedGraph, graph: Graph, workspace: Workspace
) -> float:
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


class Match(NamedTuple):
    """Two different symbols that were unified. A slot is `#` and a number."""

    ours: str
    theirs: str
    similarity: float


class ProofStep(NamedTuple):
    """A goal, the fact or rule that proved it, and the proofs of the rule's body."""

    goal: str
    clause: str
    matches: tuple[Match, ...]
    below: tuple[ProofStep, ...] = ()

    def walk(self, level: int = 0) -> Iterator[tuple[int, ProofStep]]:
        yield level, self
        for step in self.below:
            yield from step.walk(level + 1)


@dataclass(frozen=True, repr=False)
class ProofExplanation(Explanation):
    """Each of `reasons` is a step of `proof`, weighted by its weakest match."""

    proof: ProofStep | None = None

    def text(self, n_reasons: int | None = None) -> str:
        lines = [f"{self.atom} scores {self.score:.6g}", self.summary, ""]
        weakest = min((reason.weight for reason in self.reasons), default=1)
        for level, step in self.proof.walk() if self.proof else ():
            indent = "    " * level
            lines += [indent + step.goal, f"{indent}  by the {_kind(step)} {step.clause}"]
            for ours, theirs, similarity in step.matches:
                mark = "  (weakest)" if similarity == weakest else ""
                lines.append(f"{indent}  {similarity:.4f}  {ours} ~ {theirs}{mark}")
        return "\n".join(lines).rstrip()


def explanation(scoring: Scoring, goal: Ids, atom: str) -> ProofExplanation:
    cost, clauses = scoring.prover.best_proof(goal) if goal[0] >= 0 else (math.inf, {})
    proof = _Replay(scoring, clauses).step(tuple(goal.tolist()), ()) if clauses else None
    score = math.exp(-cost)
    summary = (
        "That is the weakest match in its best proof."
        if proof
        else f"It has no proof within depth {scoring.prover.depth}."
    )
    if scoring.blend:
        guessed = float(scoring.complex_scores(goal[None])[0]) if len(goal) == 3 else 0.0
        summary = (
            f"That is a blend: {1 - scoring.blend:g} of its best proof's {score:.6g},"
            f" and {scoring.blend:g} of ComplEx's {guessed:.6g}."
        )
        score = (1 - scoring.blend) * score + scoring.blend * guessed
    reasons = tuple(
        Reason(
            step.clause,
            min((match.similarity for match in step.matches), default=1.0),
            tuple(leaf.clause for _, leaf in step.walk() if not leaf.below),
        )
        for _, step in (proof.walk() if proof else ())
    )
    return ProofExplanation(atom, score, reasons, summary, proof)


def _kind(step: ProofStep) -> str:
    return "rule" if step.below else "fact"


class _Replay:
    """Unify the clauses that the search chose again, one by one, and note what meets what."""

    def __init__(self, scoring: Scoring, clauses: dict[Place, int | tuple[Atom]]) -> None:
        self.language, self.distances = scoring.theory.language, scoring.prover.distances
        self.constants = scoring.reading.constants
        self.readable = decoded(scoring.theory)
        self.clauses = clauses
        self.bindings: dict[int, int] = {}
        self.unused = itertools.count(-1, -1)

    def step(self, goal: Atom, place: Place) -> ProofStep:
        clause = self.clauses[place]
        if isinstance(clause, int):
            rule = self.language.rules[clause]
            fresh = {term: next(self.unused) for atom in rule for term in atom if term < 0}
            head, *body = (tuple(fresh.get(term, term) for term in atom) for atom in rule)
            text = rule_text(readable_rule(self.language, self.readable[clause][0]))
        else:
            head, body, text = clause[0], [], self._atom(clause[0])
        matches = tuple(self._unify(goal, head))
        below = tuple(self.step(atom, (*place, position)) for position, atom in enumerate(body))
        return ProofStep(self._atom(goal), text, matches, below)

    def _unify(self, goal: Atom, head: Atom) -> Iterator[Match]:
        if goal[0] != head[0]:
            similarity = math.exp(-self.distances.predicates[goal[0], head[0]])
            yield Match(self._predicate(goal[0]), self._predicate(head[0]), similarity)
        for terms in zip(goal[1:], head[1:], strict=True):
            ours, theirs = map(self._resolved, terms)
            if ours != theirs and min(ours, theirs) < 0:
                self.bindings[min(ours, theirs)] = max(ours, theirs)
            elif ours != theirs:
                similarity = math.exp(-self.distances.between(ours, theirs))
                yield Match(self.constants[ours], self.constants[theirs], similarity)

    def _resolved(self, term: int) -> int:
        while term in self.bindings:
            term = self.bindings[term]
        return term

    def _predicate(self, number: int) -> str:
        relations = self.language.relations
        is_slot = number >= len(relations)
        return f"#{number - len(relations) + 1}" if is_slot else format_atom(relations[number].name)

    def _atom(self, atom: Atom) -> str:
        arguments = [self.constants[self._resolved(term)] for term in atom[1:]]
        return self._predicate(atom[0]) + format_goal("p", arguments, ", ").removeprefix("p")
