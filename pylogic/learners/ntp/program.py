"""Facts and rules as the provers take them, with every symbol a number.

Predicates and constants are numbered apart, since one is never compared with the other.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base.arrays import Ids

# A predicate, then its arguments. Variables are negative: -1, -2 and so on within a rule.
Atom = tuple[int, ...]
# The head, then the body. Each of the head's variables occurs in the body.
CodedRule = tuple[Atom, ...]


class RuleGroup(NamedTuple):
    """Rules that differ only in their symbols, and so are applied together.

    `atoms` holds nothing but variables, from 0 up. The first few stand for symbols, and each row
    of `symbols` gives their values in one rule. Variable 0 is the head's predicate.
    """

    atoms: tuple[Atom, ...]
    symbols: Ids
    numbers: Ids  # each rule's place in the program

    @property
    def is_linear(self) -> bool:
        """Whether each argument of a goal ends up compared with just one other symbol."""
        head, *body = self.atoms
        uses = Counter(variable for atom in body for variable in atom)
        n_symbols = self.symbols.shape[1]
        return len(set(head)) == len(head) and all(
            uses[variable] == 1 for variable in head if variable >= n_symbols
        )


class FactIndex(NamedTuple):
    """Facts in order of one argument, and cut into runs that also share their predicate."""

    first_run: Ids  # for each constant, and one past the last
    run_predicate: Ids
    run_start: Ids  # for each run, and one past the last
    rows: Ids
    numbers: Ids  # each row's place in the program's table


class CodedProgram:
    """`facts` has a table for each arity. A row is a predicate and its arguments."""

    def __init__(
        self, facts: Mapping[int, Ids], rules: Sequence[CodedRule], n_constants: int
    ) -> None:
        self.facts = facts
        self.rules = rules
        self.n_constants = n_constants
        self.groups = grouped(rules)
        self.is_linear = all(group.is_linear for group in self.groups)
        self._indexes: dict[tuple[int, int], FactIndex] = {}

    def with_rules(self, rules: Sequence[CodedRule]) -> CodedProgram:
        other = CodedProgram(self.facts, rules, self.n_constants)
        other._indexes = self._indexes
        return other

    def groups_for(self, arity: int, depth: int) -> list[RuleGroup]:
        """The rules that a goal may use. A rule's body needs a level of its own."""
        return [group for group in self.groups if depth > 1 and len(group.atoms[0]) == arity + 1]

    def table(self, arity: int) -> Ids:
        return self.facts.get(arity, np.empty((0, arity + 1), np.int32))

    def index(self, arity: int, column: int) -> FactIndex:
        """Column 0 puts every fact under the constant 0, for a goal with nothing bound."""
        if (arity, column) not in self._indexes:
            self._indexes[arity, column] = _index(self.table(arity), column, self.n_constants)
        return self._indexes[arity, column]


def fact_tables(tables: Iterable[tuple[int, NDArray[np.integer]]]) -> dict[int, Ids]:
    """Pool each predicate's rows of arguments by arity, without repeats."""
    by_arity = defaultdict(list)
    for predicate, rows in tables:
        by_arity[rows.shape[1]].append(np.column_stack([np.full(len(rows), predicate), rows]))
    return {
        arity: np.unique(np.concatenate(parts).astype(np.int32), axis=0)
        for arity, parts in by_arity.items()
    }


def _index(table: Ids, column: int, n_constants: int) -> FactIndex:
    keys = table[:, column] if column else np.zeros(len(table), np.int32)
    order = np.lexsort((table[:, 0], keys))
    keys, rows = keys[order], table[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1) | np.diff(rows[:, 0], prepend=-1))
    first_run = np.searchsorted(keys[starts], np.arange(max(n_constants, 1) + 1))
    parts = first_run, rows[starts, 0], np.append(starts, len(rows)), rows, order
    return FactIndex(*(np.ascontiguousarray(part, np.int32) for part in parts))


def grouped(rules: Sequence[CodedRule]) -> list[RuleGroup]:
    members = defaultdict(list)
    for number, rule in enumerate(rules):
        symbols = [term for atom in rule for term in atom if term >= 0]
        places = iter(range(len(symbols)))
        variables: dict[int, int] = {}
        shape = tuple(
            tuple(
                next(places)
                if term >= 0
                else variables.setdefault(term, len(symbols) + len(variables))
                for term in atom
            )
            for atom in rule
        )
        members[shape, len(symbols)].append((number, symbols))
    groups = [
        RuleGroup(
            shape, *(np.array(part, np.int32) for part in reversed([*zip(*rows, strict=True)]))
        )
        for (shape, _), rows in members.items()
    ]
    # Short rules are cheap, and what they prove bounds the search through the long ones.
    return sorted(groups, key=lambda group: len(group.atoms))
