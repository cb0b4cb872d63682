"""What can be asked of the search: goals' scores, all their answers, or their closest rivals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pylogic.base.arrays import Floats, Ids
from pylogic.base.errors import InputError
from pylogic.learners.ntp import kernels
from pylogic.learners.ntp.distances import Distances
from pylogic.learners.ntp.kernels import Flags, Longs, StateTable
from pylogic.learners.ntp.program import CodedProgram
from pylogic.learners.ntp.search import OverBudget, Place, ProofSearch, States, Workspace

# Takes in some answers, and returns the cost that each goal still wants beaten.
Collector = Callable[[States], Floats]


@dataclass(frozen=True)
class SoftProver:
    """Goals are rows of a predicate and its arguments. A cost is -log(score)."""

    program: CodedProgram
    distances: Distances
    depth: int = 2
    workspace: Workspace = field(default_factory=lambda: Workspace(1024))
    k_max: int | None = None
    hidden: Ids | None = None  # for each goal, the row of a fact that it may not use, or -1
    dropped: Flags | None = None  # for each goal and rule

    def best(self, goals: Ids) -> tuple[Floats, Longs]:
        """Each goal's cost, and the pair of symbols that decides it."""
        costs, pairs = np.full(len(goals), np.inf), np.zeros(len(goals), np.int64)

        def collect(states: States) -> Floats:
            found = states.table.values[:, 0]
            costs[found], pairs[found] = states.table.costs, states.table.pairs
            return costs

        self._widening(goals, 0, costs, collect)
        return costs, pairs

    def best_proof(self, goal: Ids) -> tuple[float, dict[Place, Any]]:
        """A goal's cost, and each clause of its proof by place: a rule's number or `(fact,)`."""
        cost, trail = np.full(1, np.inf), None

        def collect(states: States) -> Floats:
            nonlocal trail
            assert states.trails is not None
            cost[0], trail = states.table.costs[0], states.trails[0]
            return cost

        self._widening(goal[None], 0, cost, collect, trace=True)
        clauses = {}
        while trail is not None:
            trail, place, clause = trail
            clauses[place] = clause
        return float(cost[0]), clauses

    def answers(self, goals: Ids, column: int, limits: Floats | None = None) -> Floats:
        """The cost of each goal with each constant in `column`, or infinity from its limit up."""
        costs = np.full((len(goals), self.program.n_constants), np.inf)
        bounds = np.full(len(goals), np.inf) if limits is None else limits.copy()

        def collect(states: States) -> Floats:
            at = states.table.values[:, 0], states.table.values[:, 1]
            costs[at] = np.minimum(costs[at], states.table.costs)
            is_full = np.bincount(at[0], minlength=len(goals)) > costs.shape[1] // 2
            bounds[is_full] = np.minimum(bounds[is_full], costs[is_full].max(axis=1))
            return bounds

        self._collect(goals, np.arange(len(goals), dtype=np.int32), column, bounds.copy(), collect)
        return costs

    def each_answer(self, goals: Ids, column: int) -> Iterator[Ids]:
        """Tables of a goal's number and an answer to it, for facts and for each group of rules."""
        everyone = np.arange(len(goals), dtype=np.int32)
        for states in self._tables(goals, everyone, column, np.full(len(goals), np.inf), False):
            yield states.table.values

    def contest(
        self, goals: Ids, column: int, true: tuple[Ids, Longs], n_rivals: int, margin: float
    ) -> StateTable:
        """Each goal's own proof, then those of its best corruptions in `column`, best first.

        `true` has answers that are no corruptions, as `kernels.hold_contest` takes them. Rivals
        that trail the goal by more than `margin` are left out, at a cost of infinity.
        """
        shape = len(goals), 1 + n_rivals
        held = StateTable(
            np.full(shape, -1, np.int32), np.full(shape, np.inf), np.zeros(shape, np.int64)
        )
        held.values[:, 0] = goals[:, column]

        def collect(states: States) -> Floats:
            kernels.hold_contest.compiled(states.table, held, *true)
            own = held.costs[:, 0]
            return np.maximum(own, np.minimum(held.costs[:, -1], own + margin))

        self._widening(goals, column, np.full(len(goals), np.inf), collect)
        held.costs[held.costs >= held.costs[:, :1] + margin] = np.inf
        return held

    def without(self, hidden: Ids | None, dropped: Flags | None = None) -> SoftProver:
        return replace(self, hidden=hidden, dropped=dropped)

    def _widening(
        self, goals: Ids, column: int, wanted: Floats, collect: Collector, trace: bool = False
    ) -> None:
        """Look among close symbols first, since most goals are settled there, and cheaply."""

        def noting(states: States) -> Floats:
            wanted[:] = collect(states)
            return wanted

        unsettled = np.arange(len(goals), dtype=np.int32)
        for radius in self.distances.radii():
            self._collect(goals, unsettled, column, np.minimum(wanted, radius), noting, trace)
            unsettled = unsettled[wanted[unsettled] > radius]
            if not len(unsettled):
                break

    def _collect(
        self,
        goals: Ids,
        chosen: Ids,
        column: int,
        bounds: Floats,
        collect: Collector,
        trace: bool = False,
    ) -> None:
        for states in self._tables(goals, chosen, column, bounds, trace):
            np.minimum(bounds, collect(states), out=bounds)

    def _tables(
        self, goals: Ids, chosen: Ids, column: int, bounds: Floats, trace: bool
    ) -> Iterator[States]:
        """Take fewer goals at a time whenever they outgrow the memory budget."""
        hidden = None if self.hidden is None else (goals.shape[1] - 1, self.hidden)
        search = ProofSearch(
            self.program, self.distances, self.workspace, bounds, self.k_max, hidden, self.dropped
        )
        for group in [None, *self.program.groups_for(goals.shape[1] - 1, self.depth)]:
            start, step = 0, len(chosen)
            while start < len(chosen):
                part = chosen[start : start + step]
                try:
                    states = search.answers(goals, part, group, self.depth, column, trace)
                except OverBudget:
                    if step == 1:
                        raise InputError(
                            "the proofs of one goal need more than"
                            f" max_memory={self.workspace.megabytes:g} megabytes. Raise it, or"
                            " lower n_neighbors or max_depth."
                        ) from None
                    step = max(1, step // 4)
                    continue
                if states.size:
                    yield states
                start += step
