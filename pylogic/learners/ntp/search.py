"""Backward chaining without gradients, on tables of proof states for a batch of goals.

A proof's score is its weakest unification, so of all the partial proofs that agree on the
variables still needed, only the best can matter. Keeping just that one makes the search
polynomial, and dropping those that cannot beat a proof already found makes it quick. Both are
exact. A goal may leave one argument open, and then every constant is tried there in one pass.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base.arrays import Floats, Ids
from pylogic.base.errors import InputError
from pylogic.base.jit import Kernel
from pylogic.learners.ntp import kernels
from pylogic.learners.ntp.kernels import Flags, Longs, Output, StateTable
from pylogic.learners.ntp.program import Atom, CodedProgram, Distances, RuleGroup

GOAL = -1  # the variable that says whose state a row is

# A row with its share of the hash table, times the tables that are alive at once.
_BYTES_FOR_A_ROW = 512
_TYPICAL_WIDTH = 8

# The open argument. It stands for a constant of the goal, so binding it is not free: it takes
# every neighbour of the symbol that it meets, at that neighbour's distance.
OPEN = -2

Place = tuple[int, ...]  # of a subgoal in a proof tree: its position in each body above it
Variables = frozenset[int]

_NONE_DROPPED = np.zeros((0, 0), np.bool_)


class OverBudget(Exception):
    """A table would outgrow the memory budget."""


class States(NamedTuple):
    variables: tuple[int, ...]  # one for each column, starting with GOAL
    table: StateTable
    trails: NDArray[np.object_] | None = None  # the clauses used so far, if they are asked for

    @property
    def size(self) -> int:
        return len(self.table.costs)

    def column(self, variable: int) -> int:
        return self.variables.index(variable)

    def rows(self, chosen: NDArray[Any]) -> States:
        trails = None if self.trails is None else self.trails[chosen]
        return States(self.variables, StateTable(*(part[chosen] for part in self.table)), trails)

    def with_copy(self, source: int, target: int) -> States:
        values = np.column_stack([self.table.values, self.table.values[:, self.column(source)]])
        return States((*self.variables, target), self.table._replace(values=values), self.trails)


def pooled(parts: Sequence[States]) -> States:
    """The rows of tables that have the same variables, in any order of columns."""
    variables = parts[0].variables
    table = StateTable(
        np.concatenate([part.table.values[:, [*map(part.column, variables)]] for part in parts]),
        np.concatenate([part.table.costs for part in parts]),
        np.concatenate([part.table.pairs for part in parts]),
    )
    trails = [part.trails for part in parts if part.trails is not None]
    whole = States(variables, table, np.concatenate(trails) if trails else None)
    return whole.rows(np.argsort(table.values[:, 0], kind="stable"))


class Workspace:
    """Scratch memory for one thread. Pages that are never written cost nothing."""

    def __init__(self, megabytes: float) -> None:
        self.megabytes = megabytes
        n_rows = min(max(1, int(megabytes * 2**20 / _BYTES_FOR_A_ROW)), 2**27)
        self._values = np.empty(n_rows * _TYPICAL_WIDTH, np.int32)
        self._costs = np.empty(n_rows)
        self._pairs = np.empty(n_rows, np.int64)
        self._origins = np.empty((n_rows, 2), np.int32)
        self._buckets = np.zeros(1 << 11, np.int64)
        self._base = 1

    def run(
        self,
        kernel: Kernel,
        states: States,
        keep: Collection[int],
        new: Mapping[int, int],
        *arguments: Any,
    ) -> tuple[States, Ids]:
        """Make a table of the variables in `keep`. `new` gives the entry's column for fresh ones.

        Also returns the entry behind each row, which is valid until the next run.
        """
        kept = [variable for variable in states.variables if variable == GOAL or variable in keep]
        taken = [variable for variable in new if variable in keep]
        width = len(kept) + len(taken)
        n_rows = min(len(self._costs), len(self._values) // width)
        while True:
            out = Output(
                np.array([states.column(variable) for variable in kept], np.int32),
                np.array([new[variable] for variable in taken], np.int32),
                self._values[: n_rows * width].reshape(n_rows, width),
                self._costs[:n_rows],
                self._pairs,
                self._origins,
                self._buckets,
                self._base,
            )
            self._base += n_rows
            n = kernel.compiled(out, states.table, *arguments)
            if n == kernels.OUT_OF_ROWS:
                raise OverBudget
            if n != kernels.OUT_OF_BUCKETS:
                break
            self._buckets = np.zeros(4 * len(self._buckets), np.int64)
        table = StateTable(out.values[:n].copy(), out.costs[:n].copy(), out.pairs[:n].copy())
        trails = None if states.trails is None else states.trails[out.origins[:n, 0]]
        return States((*kept, *taken), table, trails), out.origins[:n, 1]


@dataclass
class ProofSearch:
    """One batch's search. `bounds` has the cost to beat for each goal, and may fall meanwhile."""

    program: CodedProgram
    distances: Distances
    workspace: Workspace
    bounds: Floats
    k_max: int | None = None
    hidden: tuple[int, Ids] | None = None  # an arity, and for each goal a fact that it may not use
    dropped: Flags | None = None  # for each goal and rule
    _names: Iterator[int] = field(default_factory=itertools.count)

    def answers(
        self,
        goals: Ids,
        chosen: Ids,
        group: RuleGroup | None,
        depth: int,
        open_column: int,
        trace: bool,
    ) -> States:
        """What a group of rules proves of the `chosen` goals, or with no group, what the facts do.

        The table has the goal's column and, if an argument is open, the answer's.
        """
        atom = tuple(
            OPEN if column and column == open_column else next(self._names)
            for column in range(goals.shape[1])
        )
        known = [column for column, variable in enumerate(atom) if variable != OPEN]
        values = np.ascontiguousarray(np.column_stack([chosen, goals[chosen][:, known]]), np.int32)
        table = StateTable(values, np.zeros(len(chosen)), np.zeros(len(chosen), np.int64))
        trails = np.full(len(chosen), None) if trace else None
        states = States((GOAL, *(atom[column] for column in known)), table, trails)
        if group is None:
            return self._by_facts(atom, states, frozenset({OPEN}), ())
        return self._by_rules(group, atom, states, depth, frozenset({OPEN}), ())

    def _or(
        self, atom: Atom, states: States, depth: int, keep: Variables, place: Place
    ) -> Iterator[States]:
        yield self._by_facts(atom, states, keep, place)
        for group in self.program.groups_for(len(atom) - 1, depth):
            yield self._by_rules(group, atom, states, depth, keep, place)

    def _and(
        self, body: Sequence[Atom], states: States, depth: int, keep: Variables, place: Place
    ) -> States:
        order = self._order(body, states, depth, keep)
        while order and states.size:
            position = order.pop(0)
            needed = keep.union(*(body[later] for later in order))
            parts = self._or(body[position], states, depth, needed, (*place, position))
            found = [part for part in parts if part.size]
            if len(found) > 1:
                states = self._project(pooled(found), needed)
            else:
                states = found[0] if found else states.rows(np.zeros(0, np.intp))
            if order and self.k_max is not None and states.size:
                states = self._k_best(states, body[order[0]][0], self.k_max)
        return states

    def _order(
        self, body: Sequence[Atom], states: States, depth: int, keep: Variables
    ) -> list[int]:
        """Start from what is bound, if that changes no score.

        A variable takes the first symbol that it meets, and the rest are compared with that one.
        So order is free while no variable meets more than two.
        """
        bound, waiting = set(states.variables), list(range(len(body)))
        uses = Counter(itertools.chain(keep, *body))
        is_free = all(n <= 2 or name in bound or name == OPEN for name, n in uses.items())
        if not is_free or (depth > 1 and not self.program.is_linear):
            return waiting

        def growth(position: int) -> tuple[bool, int, int]:
            unbound = set(body[position]) - bound
            return bound.isdisjoint(body[position][1:]), len(unbound), len(unbound & keep)

        order = []
        while waiting:
            order.append(min(waiting, key=growth))
            waiting.remove(order[-1])
            bound.update(body[order[-1]])
        return order

    def _by_facts(self, atom: Atom, states: States, keep: Variables, place: Place) -> States:
        bound = [column for column in range(1, len(atom)) if atom[column] in states.variables]
        new: dict[int, int] = {}
        unified_later = []
        for column in range(1, len(atom)):
            variable = atom[column]
            if column in bound:
                continue
            if variable == OPEN or variable in new:
                unified_later.append((variable, variable := next(self._names)))
            new[variable] = column
        needed = keep.union(*unified_later)
        key_column = key = 0
        if bound:
            # States merge best where the variable that is looked up is not needed again.
            key_column = min(bound, key=lambda column: atom[column] in needed)
            bound.remove(key_column)
            wanted = needed | {atom[0], key := next(self._names), *(atom[at] for at in bound)}
            states = self._blur(states, atom[key_column], key, wanted)
        arity = len(atom) - 1
        index = self.program.index(arity, key_column)
        is_hiding = self.hidden is not None and self.hidden[0] == arity
        states, entries = self.workspace.run(
            kernels.join_facts,
            states,
            needed,
            new,
            self.bounds,
            self.distances,
            index,
            states.column(atom[0]),
            states.column(key) if key_column else 0,
            np.array([(states.column(atom[at]), at) for at in bound], np.int32).reshape(-1, 2),
            self.hidden[1]
            if self.hidden and is_hiding
            else np.full(len(self.bounds), -1, np.int32),
        )
        if states.trails is not None:
            _extend_trails(states, place, [(tuple(row),) for row in index.rows[entries].tolist()])
        for number, (variable, met) in enumerate(unified_later, 1):
            states = self._unify(states, variable, met, keep.union(*unified_later[number:]))
        return states

    def _by_rules(
        self,
        group: RuleGroup,
        atom: Atom,
        states: States,
        depth: int,
        keep: Variables,
        place: Place,
    ) -> States:
        head, *body = group.atoms
        names = {variable: next(self._names) for variable in range(group.symbols.shape[1])}
        states, entries = self.workspace.run(
            kernels.join_heads,
            states,
            keep.union(atom[1:], list(names.values())[1:]),
            {name: column for column, name in names.items()},
            self.bounds,
            self.distances,
            group.symbols,
            states.column(atom[0]),
            _NONE_DROPPED if self.dropped is None else self.dropped.take(group.numbers, axis=1),
        )
        if not states.size:
            return states
        if states.trails is not None:
            _extend_trails(states, place, group.numbers[entries].tolist())
        aliases: dict[int, int] = {}  # of the goal's unbound variables that the head makes one
        for ours, theirs in zip(atom[1:], head[1:], strict=True):
            pair = (aliases.get(name, name) for name in (ours, names.setdefault(theirs, ours)))
            one, other = sorted(pair)  # OPEN comes first, so it is never the one renamed
            if one != other and {one, other}.isdisjoint(states.variables):
                aliases = {name: one if to == other else to for name, to in aliases.items()}
                aliases[other] = one
            elif one != other:
                states = self._unify(states, one, other, frozenset((*states.variables, one, other)))
        for variable in itertools.chain(*body):
            name = names.setdefault(variable, next(self._names))
            names[variable] = aliases.get(name, name)
        renamed = [tuple(names[variable] for variable in each) for each in body]
        states = self._and(renamed, states, depth - 1, keep.union(aliases.values()), place)
        if aliases and states.size:
            for alias, name in aliases.items():
                states = states.with_copy(name, alias)
            return self._project(states, keep)
        return states

    def _unify(self, states: States, one: int, other: int, keep: Variables) -> States:
        """At least one of the variables is bound."""
        if one not in states.variables:
            one, other = other, one
        if other in states.variables:
            columns = states.column(one), states.column(other)
            kernels.compare.compiled(states.table, self.bounds, self.distances, *columns)
            return self._project(states, keep)
        if other == OPEN:
            return self._blur(states, one, OPEN, keep)
        return self._project(states.with_copy(one, other), keep)

    def _blur(self, states: States, source: int, target: int, keep: Variables) -> States:
        flat = self.distances.neighbours.reshape(-1, 1)
        arguments = self.bounds, self.distances, flat, states.column(source)
        return self.workspace.run(kernels.blur, states, keep, {target: 0}, *arguments)[0]

    def _project(self, states: States, keep: Variables) -> States:
        return self.workspace.run(kernels.project, states, keep, {}, self.bounds)[0]

    @staticmethod
    def _k_best(states: States, predicate: int, k: int) -> States:
        """The best states of each goal and rule, which the next subgoal's predicate tells apart."""
        marks = np.zeros(states.size, np.bool_)
        best = np.empty(min(k, states.size), np.int64)
        kernels.mark_best.compiled(states.table, states.column(predicate), best, marks)
        return states if marks.all() else states.rows(np.flatnonzero(marks))


def _extend_trails(states: States, place: Place, clauses: Sequence[object]) -> None:
    """A trail is `(earlier trail, place, clause)`. A clause is a rule's number, or `(fact,)`."""
    assert states.trails is not None
    for row, clause in enumerate(clauses):
        states.trails[row] = (states.trails[row], place, clause)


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
