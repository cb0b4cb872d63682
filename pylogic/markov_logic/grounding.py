"""Ground formulas and rules, many rows at a time, leaving only what the evidence leaves open.

No formula is turned into CNF. A part that stays open and is not a literal becomes a *gate*: a new
variable that is true exactly when one of its inputs is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pylogic.logic.terms import Predicate
from pylogic.markov_logic.bindings import Bindings
from pylogic.markov_logic.formulas import (
    COMPARISONS,
    Atom,
    Connective,
    Formula,
    atoms_in,
    conjuncts,
    free_variables,
    negated,
)
from pylogic.markov_logic.problem import Axiom
from pylogic.markov_logic.theory import Rule
from pylogic.markov_logic.world import FALSE, TRUE, Codes, Literals, World

T = TypeVar("T")


class Gates(NamedTuple):
    """A layer of gates, numbered from `first`. Input i belongs to gate `first + owners[i]`."""

    first: int
    size: int
    owners: Codes
    inputs: Literals


class Firing(NamedTuple):
    """The keys of the head atoms whose body may hold, and on what condition if any is open."""

    keys: Codes
    conditions: Literals | None = None


class Slots(NamedTuple):
    """An axiom's open groundings: the key of each one's template atom, and its other literals."""

    keys: Codes
    rest: Literals


class Grounder:
    def __init__(self, world: World) -> None:
        self.world = world
        self.n_variables = world.n_variables
        self.gates: list[Gates] = []
        self.defined: dict[Predicate, Literals] = {}  # the templates, once their rules are known
        self._own_cache: dict[Any, Any] = {}
        self._n_own_uses = 0

    def clauses(self, parts: Sequence[Formula]) -> Literals:
        """A row of literals for each grounding of a disjunction that is not already true."""
        return self._remembered(("clauses", *parts), lambda: self._ground(parts, None).rest)

    def slots(self, axiom: Axiom) -> Slots:
        return self._remembered(axiom, lambda: self._ground(axiom.rest, axiom.template))

    def firing(self, rule: Rule, keep: bool = True) -> Firing:
        if keep:
            return self._remembered(rule, lambda: self.firing(rule, keep=False))
        keys = self._heads(rule.head).origins
        parts = [self._part(rule.head, part) for part in _independent_parts(rule)]
        holds = np.ones(len(keys), bool)
        for part in parts:
            holds &= part if part.dtype == bool else part != FALSE
        keys = keys[holds]
        if open_parts := [-part[holds] for part in parts if part.dtype != bool]:
            return Firing(keys, -self._any(open_parts))
        return Firing(keys)

    def define(self, template: Predicate, firings: Sequence[Firing]) -> None:
        """Make a template's atoms true exactly where one of its rules fires."""
        size = self.world.size(template)
        literals = np.full(size, FALSE, np.int32)
        if open_ones := [each for each in firings if each.conditions is not None]:
            keys, conditions = map(np.concatenate, zip(*open_ones, strict=True))
            literals = self._any_in_groups(keys, conditions, size)
        for firing in firings:
            if firing.conditions is None:
                literals[firing.keys] = TRUE
        self.defined[template] = literals

    def literals(self, formula: Formula, rows: Bindings) -> Literals:
        if isinstance(formula, Atom):
            return self._atom(formula, rows)
        kind, parts, bound = formula
        if bound:
            if kind == "forall":
                return -self.literals(Connective("exists", (negated(parts[0]),), bound), rows)
            columns = {key: column for key, column in rows.columns.items() if key not in bound}
            outer = rows._replace(columns=columns, origins=np.arange(rows.n_rows))
            required = [part for part in conjuncts(parts[0]) if isinstance(part, Atom)]
            inner = outer.extended(required, free_variables(parts[0]))
            return self._any_in_groups(inner.origins, self.literals(parts[0], inner), rows.n_rows)
        values = [self.literals(part, rows) for part in parts]
        if kind == "not":
            return -values[0]
        if kind == "or":
            return self._any(values)
        if kind == "and":
            return -self._any([-each for each in values])
        left, right = values
        forward = self._any([-left, right])
        return forward if kind == "=>" else -self._any([-forward, -self._any([left, -right])])

    def _atom(self, atom: Atom, rows: Bindings) -> Literals:
        if atom.name in COMPARISONS:
            return np.where(rows.compared(atom), TRUE, FALSE).astype(np.int32)
        signature, keys = atom.signature, rows.keys(atom)
        if signature in self.world.facts:
            return self.world.facts[signature].lookup(keys, FALSE)
        self._n_own_uses += signature in self.defined
        table = self.defined[signature] if signature in self.defined else self.world.open[signature]
        return np.append(table, np.int32(FALSE))[keys]

    def _ground(self, parts: Sequence[Formula], template: Atom | None) -> Slots:
        world = self.world
        whole = [*parts, template] if template else parts
        required = [atom for part in parts if isinstance(atom := negated(part), Atom)]
        rows = Bindings.unit(world, world.theory.variable_types(*whole))
        rows = rows.extended(required, free_variables(*whole))
        # A grounding that speaks of an open atom which does not exist, as after the last time
        # point, is no grounding.
        for atom in (atom for part in whole for atom in atoms_in(part, quantified=False)):
            if atom.name not in COMPARISONS and atom.signature not in world.facts:
                rows = rows.take(rows.keys(atom) >= 0)
        columns: list[Literals] = []
        for part in parts:
            literals = self.literals(part, rows)
            is_open = literals != TRUE
            rows = rows.take(is_open)
            columns = [column[is_open] for column in (*columns, literals)]
        columns = [column for column in columns if (column != FALSE).any()]
        rest = np.column_stack(columns or [np.full(rows.n_rows, FALSE, np.int32)])
        return Slots(rows.keys(template) if template else rows.origins, rest)

    def _heads(self, head: Atom) -> Bindings:
        """A row for each instance of a head, with its key as its origin."""

        def find() -> Bindings:
            rows = Bindings.unit(self.world, self.world.theory.variable_types(head))
            rows = rows.extended([], free_variables(head))
            rows = rows._replace(origins=rows.keys(head))
            return rows.take(rows.origins >= 0)

        return self._remembered(("heads", head), find)

    def _part(self, head: Atom, part: Formula) -> Any:
        """For each instance of the head a literal, or a plain truth if all are settled."""

        def find() -> Any:
            rows = self._heads(head)._replace(types=self.world.theory.variable_types(head, part))
            literals = self.literals(part, rows)
            return literals if (np.abs(literals) != TRUE).any() else literals == TRUE

        return self._remembered(("part", head, part), find)

    def _remembered(self, key: Any, find: Callable[[], T]) -> T:
        """Keep it with the world, unless it rests on this grounder's gates or rules."""
        if (found := self.world.cache.get(key)) is not None:
            return found
        if key in self._own_cache:
            self._n_own_uses += 1
            return self._own_cache[key]
        before = self._n_own_uses
        found = find()
        (self.world.cache if self._n_own_uses == before else self._own_cache)[key] = found
        return found

    def _any(self, columns: Sequence[Literals]) -> Literals:
        size = len(columns[0])
        return self._any_in_groups(
            np.tile(np.arange(size), len(columns)), np.concatenate(columns), size
        )

    def _any_in_groups(self, groups: Codes, literals: Literals, n_groups: int) -> Literals:
        found = np.full(n_groups, FALSE, np.int32)
        found[groups[literals == TRUE]] = TRUE
        is_open = (literals != FALSE) & (found[groups] != TRUE)
        groups, literals = groups[is_open], literals[is_open]
        found[groups] = literals
        needs_gate = np.zeros(n_groups, bool)
        needs_gate[groups[found[groups] != literals]] = True
        if size := int(needs_gate.sum()):
            found[needs_gate] = np.arange(size) + self.n_variables
            is_input = needs_gate[groups]
            owners = found[groups[is_input]].astype(np.int64) - self.n_variables
            self.gates.append(Gates(self.n_variables, size, owners, literals[is_input]))
            self.n_variables += size
            self._n_own_uses += 1
        return found


@lru_cache(maxsize=8192)
def _independent_parts(rule: Rule) -> list[Formula]:
    """The body, in parts that share only the head's variables. Many rules have the same parts."""
    in_head = set(free_variables(rule.head))
    groups: list[list[Formula]] = []
    for goal in rule.body:
        own = set(free_variables(goal)) - in_head
        linked = [group for group in groups if own and own & set(free_variables(*group))]
        groups = [group for group in groups if group not in linked]
        groups.append([*(each for group in linked for each in group), goal])
    parts: list[Formula] = []
    for group in groups:
        bound = tuple(each for each in free_variables(*group) if each not in in_head)
        body = Connective("and", tuple(group))
        parts.append(Connective("exists", (body,), bound) if bound else group[0])
    return parts
