"""Count the proofs of rules' bodies, from a batch of entities to every entity at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pylogic.data.symbols import Floats, Ids, Indices
from pylogic.learners.neural_lp import kernels
from pylogic.learners.neural_lp.facts import COMPARE, Facts, Mask, Pairs
from pylogic.learners.neural_lp.rules import (
    HEAD,
    TAIL,
    Above,
    Body,
    Compared,
    Condition,
    Connected,
    Leading,
    Linked,
    Path,
    Same,
    Step,
    Unlinked,
)

CELLS_PER_BATCH = 1_000_000


class Proofs(NamedTuple):
    """Sparse rows: for each source, the entities that are reached, and in how many ways."""

    starts: Indices
    entities: Ids
    counts: Floats

    @classmethod
    def one_each(cls, entities: Ids) -> Proofs:
        return cls(np.arange(len(entities) + 1), entities, np.ones(len(entities)))

    @property
    def rows(self) -> Indices:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def where(self, is_kept: Mask) -> Proofs:
        kept = np.flatnonzero(is_kept)
        return Proofs(np.searchsorted(kept, self.starts), self.entities[kept], self.counts[kept])


class Hidden(NamedTuple):
    """In training, the edge from each source to its answer, which no proof may use."""

    step: Step
    answers: Ids
    hides_all: bool = False  # nor any other edge between the two


class Prover:
    """What all batches over one graph share."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.batch_size = max(1, CELLS_PER_BATCH // max(1, facts.n_entities))
        self._totals = np.zeros(facts.n_entities)
        self._room = (np.empty(0, np.int32), np.empty(0))
        self._leaders: dict[Body, Pairs] = {}

    def hop(self, before: Proofs, step: Step, barred: Ids) -> Proofs:
        pairs = self.facts.pairs(step)
        if len(self._room[0]) <= (size := len(barred) * self.facts.n_entities):
            self._room = (np.empty(size + 1, np.int32), np.empty(size + 1))
        starts = np.empty(len(before.starts), np.intp)
        work = len(before.entities) * (2 + len(pairs.keys) // max(1, self.facts.n_entities) * 4)
        n = kernels.hop.for_steps(work)(
            tuple(before), (pairs.first, pairs.targets), barred, self._totals, (starts, *self._room)
        )
        return Proofs(starts, self._room[0][:n].copy(), self._room[1][:n].copy())

    def leaders(self, body: Body) -> Pairs:
        """Every pair for which a body holds that ends in `Leading`, from that condition's end."""
        leading = body.conditions[-1]
        assert isinstance(leading, Leading)
        body = body if leading.end == HEAD else body.mirrored()
        if body not in self._leaders:
            rest, values = (
                Body(body.path, body.conditions[:-1]),
                self.facts.formula(leading.formula),
            )
            everyone = np.unique(self.facts.pairs(body.path[0]).sources)
            found = [np.empty((2, 0), np.int32)]
            for first in range(0, len(everyone), self.batch_size):
                sources = everyone[first : first + self.batch_size]
                proofs = Batch(self, sources).proofs(rest)
                proofs = proofs.where(~np.isnan(values[proofs.entities]))
                places = np.unique(-values[proofs.entities], return_inverse=True)[1]
                keys = (rows := proofs.rows) << 32 | places
                n_ahead = np.searchsorted(np.sort(keys), keys) - proofs.starts[rows]
                found.append(
                    np.stack([sources[rows], proofs.entities])[:, n_ahead <= leading.n_ahead]
                )
            sources, targets = np.concatenate(found, axis=1)
            self._leaders[body] = Pairs.of(sources, targets, self.facts.n_entities)
        return self._leaders[body]

    def forget_leaders(self) -> None:
        self._leaders.clear()


class Batch:
    """The sources stand as the head. To start from the tail, mirror the body."""

    def __init__(self, prover: Prover, sources: Ids, hidden: Hidden | None = None) -> None:
        self._prover, self._facts, self._hidden = prover, prover.facts, hidden
        self.sources = np.ascontiguousarray(sources, np.int32)
        self._reached: dict[tuple[Path, tuple[Above, ...]], Proofs] = {}

    def of_heads(self, body: Body) -> Floats:
        """The count for each source, where a body says nothing of the tail."""
        return self._of_one_end(body.conditions[0], self.sources, np.arange(len(self.sources)))

    def proofs(self, body: Body) -> Proofs:
        """For a body that says something of the tail."""
        if not body.path:
            return self._pathless(body.conditions[0])
        proofs = self.reached(body, len(body.path))
        for condition in body.conditions:
            if not isinstance(condition, Above):
                proofs = proofs.where(self._holds(body, condition, proofs))
        return proofs

    def reached(self, body: Body, node: int) -> Proofs:
        """Where the first steps of a path lead, under the conditions on their own nodes."""
        cuts = tuple(
            each for each in body.conditions if isinstance(each, Above) and each.node <= node
        )
        if (key := (body.path[:node], cuts)) not in self._reached:
            proofs = Proofs.one_each(self.sources)
            if here := [cut for cut in cuts if cut.node == node]:
                proofs = self.reached(Body(body.path, tuple(set(cuts) - set(here))), node)
            elif node:
                step = body.path[node - 1]
                proofs = self._prover.hop(self.reached(body, node - 1), step, self._barred(step))
            for cut in here:
                proofs = proofs.where(self._facts.formula(cut.formula)[proofs.entities] >= cut.cut)
            self._reached[key] = proofs
        return self._reached[key]

    def _pathless(self, condition: Condition) -> Proofs:
        if isinstance(condition, Same):
            return Proofs.one_each(self.sources)
        if isinstance(condition, Compared):
            right = self._facts.values(condition.right)
            tails = np.flatnonzero(~np.isnan(right)).astype(np.int32)
            left = self._facts.values(condition.left)[self.sources, None]
            counts = COMPARE[condition.sign](left, right[tails]).astype(float)
        else:
            everyone = np.arange(self._facts.n_entities, dtype=np.int32)
            each = self._of_one_end(condition, everyone)
            tails = everyone[each > 0]
            counts = np.tile(each[tails], (len(self.sources), 1))
            if isinstance(condition, Connected):
                for rows, ends in self._losses(condition.step):
                    counts[rows, np.searchsorted(tails, ends)] -= 1
        starts = np.arange(len(self.sources) + 1) * len(tails)
        return Proofs(starts, np.tile(tails, len(self.sources)), counts.ravel()).where(
            counts.ravel() > 0
        )

    def _of_one_end(
        self, condition: Condition, entities: Ids, rows: Indices | None = None
    ) -> Floats:
        if isinstance(condition, Above):
            return (self._facts.formula(condition.formula)[entities] >= condition.cut).astype(float)
        assert isinstance(condition, Connected | Unlinked)
        degrees = np.diff(self._facts.pairs(condition.step).first)[entities].astype(float)
        for losing, ends in self._losses(condition.step) if rows is not None else ():
            lost = np.full(len(self.sources), -1)
            lost[losing] = ends
            degrees -= lost[rows] == entities
        return degrees

    def _holds(self, body: Body, condition: Condition, proofs: Proofs) -> Mask:
        rows, tails = proofs.rows, proofs.entities
        heads = self.sources[rows]
        match condition:
            case Compared(left, sign, right):
                return COMPARE[sign](
                    self._facts.values(left)[heads], self._facts.values(right)[tails]
                )
            case Linked(step):
                return self._is_linked(step, rows, tails)
            case Unlinked(end, step):
                has_some = self._of_one_end(condition, tails if end == TAIL else heads, rows) > 0
                return has_some & ~self._is_linked(
                    step.inverse if end == TAIL else step, rows, tails
                )
            case Leading(end, _, _):
                return self._prover.leaders(body).has(
                    *((tails, heads) if end == TAIL else (heads, tails))
                )
        raise ValueError(f"{condition} cannot follow a path")

    def _is_linked(self, step: Step, rows: Indices, tails: Ids) -> Mask:
        direct = self.reached(Body((step,)), 1)
        is_linked = np.zeros((len(self.sources), self._facts.n_entities), bool)
        is_linked[direct.rows, direct.entities] = True
        return is_linked[rows, tails]

    def _barred(self, step: Step) -> Ids:
        """For each row, two pairs of entities that this step may not join, or -1."""
        barred = np.full((len(self.sources), 4), -1, np.int32)
        if (hidden := self._hidden) and (hidden.hides_all or step.relation == hidden.step.relation):
            if hidden.hides_all or step.is_inverse == hidden.step.is_inverse:
                barred[:, 0], barred[:, 1] = self.sources, hidden.answers
            if hidden.hides_all or step.is_inverse != hidden.step.is_inverse:
                barred[:, 2], barred[:, 3] = hidden.answers, self.sources
            barred[barred[:, 0] == barred[:, 2], 2:] = -1  # a loop is one edge
        return barred

    def _losses(self, step: Step) -> list[tuple[Indices, Ids]]:
        """The rows in which an edge of this step is hidden, and the entity that it leaves."""
        barred, pairs, found = self._barred(step), self._facts.pairs(step), []
        for sources, targets in (barred.T[:2], barred.T[2:]):
            rows = np.flatnonzero((sources >= 0) & pairs.has(sources, targets))
            found.append((rows, sources[rows]))
        return found
