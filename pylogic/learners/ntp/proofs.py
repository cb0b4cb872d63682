"""The best proof of an atom, as a tree that shows each soft match."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pylogic.data.symbols import Ids
from pylogic.learners.ntp.decoding import decoded, rule_text
from pylogic.learners.ntp.program import Atom
from pylogic.learners.ntp.scoring import Scoring
from pylogic.learners.ntp.search import Place
from pylogic.logic.printing import format_atom, format_goal
from pylogic.models.explanation import Explanation, Reason


class Match(NamedTuple):
    """Two different symbols that were unified. A slot is `#` and a number."""

    ours: str
    theirs: str
    similarity: float


class Step(NamedTuple):
    """A goal, the fact or rule that proved it, and the proofs of the rule's body."""

    goal: str
    clause: str
    matches: tuple[Match, ...]
    below: tuple[Step, ...] = ()

    def walk(self, level: int = 0) -> Iterator[tuple[int, Step]]:
        yield level, self
        for step in self.below:
            yield from step.walk(level + 1)


@dataclass(frozen=True, repr=False)
class ProofExplanation(Explanation):
    """Each of `reasons` is a step of `proof`, weighted by its weakest match."""

    proof: Step | None = None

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


def _kind(step: Step) -> str:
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

    def step(self, goal: Atom, place: Place) -> Step:
        clause = self.clauses[place]
        if isinstance(clause, int):
            rule = self.language.rules[clause]
            fresh = {term: next(self.unused) for atom in rule for term in atom if term < 0}
            head, *body = (tuple(fresh.get(term, term) for term in atom) for atom in rule)
            text = rule_text(self.language, self.readable[clause][0])
        else:
            head, body, text = clause[0], [], self._atom(clause[0])
        matches = tuple(self._unify(goal, head))
        below = tuple(self.step(atom, (*place, position)) for position, atom in enumerate(body))
        return Step(self._atom(goal), text, matches, below)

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
