"""Facts and rules as the provers take them, with every symbol a number, and symbols' distances.

Predicates and constants are numbered apart, since one is never compared with the other.

Two symbols unify with the similarity exp(-distance). The search works in distances, where the
best proof is the one whose widest comparison is narrowest.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base.arrays import Floats, Ids

# A predicate, then its arguments. Variables are negative: -1, -2 and so on within a rule.
Atom = tuple[int, ...]
# The head, then the body. Each of the head's variables occurs in the body.
CodedRule = tuple[Atom, ...]

Vectors = NDArray[np.float32]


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


class Distances(NamedTuple):
    """Infinity stands between two symbols that may not unify."""

    predicates: Floats  # from a goal's predicate to that of a fact or a head
    neighbours: Ids  # for each constant: itself, and then the others, nearest first
    gaps: Floats  # to each of those

    def between(self, one: int, other: int) -> float:
        found = self.gaps[one][self.neighbours[one] == other]
        return float(found.min(initial=np.inf))

    def radii(self) -> Iterator[float]:
        """Distances that take in about 3, 9, 27... of a constant's neighbours, and then all."""
        sample = self.gaps[:: 1 + len(self.gaps) // 256]
        place = 3
        while place < sample.shape[1] and len(sample):
            radius = float(np.partition(sample[:, place], len(sample) // 2)[len(sample) // 2])
            if radius < np.inf:
                yield radius
            place *= 3
        yield np.inf

    def with_strangers(self, n_constants: int) -> Distances:
        """Add constants that have no vector. Each unifies with itself alone."""
        known, width = self.neighbours.shape
        if n_constants == known:
            return self
        neighbours = np.repeat(np.arange(known, n_constants, dtype=np.int32)[:, None], width, 1)
        gaps = np.full(neighbours.shape, np.inf)
        gaps[:, 0] = 0
        return Distances(
            self.predicates, np.vstack([self.neighbours, neighbours]), np.vstack([self.gaps, gaps])
        )


def crisp(predicates: Floats, n_constants: int) -> Distances:
    """Constants unify as they do in Prolog."""
    return Distances(
        predicates, np.arange(n_constants, dtype=np.int32)[:, None], np.zeros((n_constants, 1))
    )


def measured(
    constants: Vectors,
    predicates: Vectors,
    rivals: Sequence[Ids],
    n_nearest: int | None = None,
    index: Ids | None = None,
) -> Distances:
    """Each of `rivals` lists predicates that a goal chooses among, such as those of binary facts.

    With pruning, a goal meets the `n_nearest` of each list, and a constant those in its `index`.
    """
    between = np.full((len(predicates),) * 2, np.inf)
    for columns in rivals:
        block = _pairwise(predicates, predicates[columns])
        block[columns, np.arange(len(columns))] = 0
        if n_nearest is not None and n_nearest < len(columns):
            limits = np.partition(block, n_nearest - 1, axis=1)[:, n_nearest - 1]
            block[block > limits[:, None]] = np.inf
        between[:, columns] = np.minimum(between[:, columns], block)
    own = np.arange(len(constants), dtype=np.int32)[:, None]
    if index is None:
        gaps = _pairwise(constants, constants)
        gaps = np.minimum(gaps, gaps.T)  # rounding must not part a tie
        np.fill_diagonal(gaps, -1)
        neighbours = np.argsort(gaps, axis=1).astype(np.int32)
        return Distances(between, neighbours, np.take_along_axis(gaps, neighbours, 1).clip(0))
    gaps = _rescored(constants, index)
    order = np.argsort(gaps, axis=1, kind="stable")
    neighbours = np.take_along_axis(np.where(index < 0, own, index), order, 1)
    gaps = np.take_along_axis(gaps, order, 1)
    return Distances(between, np.hstack([own, neighbours]), np.hstack([np.zeros(own.shape), gaps]))


def _pairwise(rows: Vectors, columns: Vectors) -> Floats:
    left, right = rows.astype(np.float64), columns.astype(np.float64)
    squares = (left**2).sum(1)[:, None] + (right**2).sum(1) - 2 * left @ right.T
    return np.sqrt(squares.clip(0))


def _rescored(vectors: Vectors, index: Ids) -> Floats:
    gaps = np.full(index.shape, np.inf)
    rows, places = np.nonzero(index >= 0)
    step = max(1, (1 << 16) // vectors.shape[1])  # small enough to stay in the cache
    for start in range(0, len(rows), step):
        at = rows[start : start + step], places[start : start + step]
        differences = np.subtract(vectors[at[0]], vectors[index[at]], dtype=np.float64)
        gaps[at] = np.sqrt(np.einsum("ij,ij->i", differences, differences))
    return gaps
