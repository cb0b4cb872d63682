"""Tables of values for variables, and the joins that grow them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.markov_logic.formulas import Atom, Call, Term, Var, is_arithmetic, subterms
from pylogic.markov_logic.world import Codes, Truths, World, checked_size

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda left, right: np.trunc(left / right),
    "%": np.fmod,
    "=": operator.eq,
    "<": operator.lt,
    "=<": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Bindings(NamedTuple):
    world: World
    types: Mapping[Var, str]
    columns: dict[Var, Codes]
    origins: Codes  # for each row, the row that it grew from

    @classmethod
    def unit(cls, world: World, types: Mapping[Var, str]) -> Bindings:
        return cls(world, types, {}, np.zeros(1, np.int64))

    @property
    def n_rows(self) -> int:
        return len(self.origins)

    def take(self, rows: Codes | Truths) -> Bindings:
        columns = {variable: column[rows] for variable, column in self.columns.items()}
        return self._replace(columns=columns, origins=self.origins[rows])

    def extended(self, required: Iterable[Atom], variables: Iterable[Var]) -> Bindings:
        """Bind the variables in every way, but for those that make a `required` fact false."""
        pending = [
            self._matches(atom)
            for atom in required
            if atom.signature in self.world.facts
            and not any(map(is_arithmetic, subterms(atom.args)))
        ]
        found = self
        while pending:
            costs = [(not found._shared(each), each.n_rows) for each in pending]
            found = found._joined(pending.pop(costs.index(min(costs))))
        for variable in variables:
            if variable not in found.columns:
                values = np.arange(len(self.world.domains[self.types[variable]]))
                found = found._joined(self._replace(columns={variable: values}, origins=values))
        return found

    def keys(self, atom: Atom) -> Codes:
        """The atom's key in each row, or -1 where one of its terms has no value."""
        return self._keys(atom.args, self.world.theory.predicates[atom.signature])

    def compared(self, atom: Atom) -> Truths:
        left, right = atom.args
        if atom.name != "=" or is_arithmetic(left) or is_arithmetic(right):
            return _OPERATIONS[atom.name](self._numbers(left), self._numbers(right))
        ids: dict[Term, int] = {}
        first, second = (self._identities(term, ids) for term in atom.args)
        return (first == second) & (first >= 0)

    def _identities(self, term: Term, ids: dict[Term, int]) -> Codes:
        """Numbers that are equal where the values are, whatever their types."""
        if not isinstance(term, Var | Call):
            return np.full(self.n_rows, ids.setdefault(term, len(ids)))
        functions = self.world.theory.functions
        name = self.types[term] if isinstance(term, Var) else functions[term.signature].result
        numbers = [ids.setdefault(value, len(ids)) for value in self.world.domains[name]]
        return np.array([*numbers, -1])[self._values(term, name)]

    def _keys(self, terms: Sequence[Term], types: Sequence[str]) -> Codes:
        columns = [self._values(*pair) for pair in zip(terms, types, strict=True)]
        return self.world.keys(types, columns, self.n_rows)

    def _values(self, term: Term, type_name: str) -> Codes:
        if isinstance(term, Var):
            return self.columns[term]
        if not isinstance(term, Call):
            return np.full(self.n_rows, self.world.places[type_name].get(term, -1))
        if is_arithmetic(term):
            known, wanted = self.world.numbers(type_name), self._numbers(term)
            places = np.searchsorted(known, wanted)  # numbers come first, and NaN sorts last
            return np.where(known[places] == wanted, places, -1)
        keys = self._keys(term.args, self.world.theory.functions[term.signature].types)
        return self.world.functions[term.signature].lookup(keys, -1)

    def _numbers(self, term: Term) -> NDArray[np.float64]:
        if isinstance(term, Var):
            return self.world.numbers(self.types[term])[self.columns[term]]
        if isinstance(term, Call) and is_arithmetic(term):
            with np.errstate(all="ignore"):
                result = _OPERATIONS[term.name](*map(self._numbers, term.args))
            return np.where(np.isfinite(result), result, np.nan)
        return np.full(self.n_rows, term if isinstance(term, int | float) else np.nan, float)

    def _matches(self, atom: Atom) -> Bindings:
        """The values that an atom's variables have in the facts."""
        world, table = self.world, self.world.facts[atom.signature]
        columns: dict[Var, Codes] = {}
        fits = np.ones(len(table.keys), bool)

        def match(terms: Sequence[Term], types: Sequence[str], values: Sequence[Codes]) -> None:
            for term, name, column in zip(terms, types, values, strict=True):
                if isinstance(term, Var):
                    fits[columns.setdefault(term, column) != column] = False
                elif isinstance(term, Call):
                    function = world.functions[term.signature]
                    rows = np.full(len(world.domains[name]) + 1, -1)
                    rows[function.results] = np.arange(len(function.results))
                    fits[rows[column] < 0] = False
                    inner = [np.append(each, -1)[rows[column]] for each in function.columns]
                    match(term.args, world.theory.functions[term.signature].types, inner)
                else:
                    fits[column != world.places[name].get(term, -2)] = False

        match(atom.args, world.theory.predicates[atom.signature], table.columns)
        return self._replace(columns=columns, origins=table.keys).take(fits)

    def _shared(self, other: Bindings) -> list[Var]:
        return [variable for variable in other.columns if variable in self.columns]

    def _joined(self, other: Bindings) -> Bindings:
        shared = self._shared(other)
        ours, theirs = (
            side._keys(shared, [self.types[each] for each in shared]) for side in (self, other)
        )
        order = np.argsort(theirs, kind="stable")
        starts = np.searchsorted(theirs[order], ours)
        counts = np.searchsorted(theirs[order], ours, "right") - starts
        size = checked_size(int(counts.sum()), "a formula has", self.world)
        partners = order[np.arange(size) + np.repeat(starts - np.cumsum(counts) + counts, counts)]
        found = self.take(np.repeat(np.arange(self.n_rows), counts))
        return found._replace(columns=other.take(partners).columns | found.columns)
