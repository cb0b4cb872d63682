"""Prolog terms as Python values.

An atom is a `str`, and a number is an `int`, a `float` or a `Fraction`. The other terms have
classes here. Nothing in this package recurses over a term, so depth costs no Python stack.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeGuard


@dataclass(frozen=True, slots=True)
class Variable:
    """A logic variable. Each one named `_` is distinct from all others."""

    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class String:
    """An SWI-Prolog string, which does not unify with the atom of the same text."""

    text: str

    def __str__(self) -> str:
        return self.text


class _Structure:
    """A term with parts. Two are equal when they print alike, so f(1) is not f(1.0)."""

    __slots__ = ("depth",)
    depth: int

    def _measure(self, parts: Iterable[Term | None]) -> None:
        depths = (part.depth for part in parts if isinstance(part, _Structure))
        self.depth = 1 + max(depths, default=0)

    def __repr__(self) -> str:
        from pylogic.logic.printing import format_term

        assert isinstance(self, Compound | List)
        return format_term(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


class Compound(_Structure):
    __slots__ = ("args", "name")
    __match_args__ = ("name", "args")

    def __init__(self, name: str, args: Iterable[Term]) -> None:
        self.name = name
        self.args: tuple[Term, ...] = tuple(args)
        self._measure(self.args)


class List(_Structure):
    """A list, held flat so that its length adds no depth. A proper list has no tail."""

    __slots__ = ("items", "tail")
    __match_args__ = ("items", "tail")

    def __init__(self, items: Iterable[Term] = (), tail: Term | None = None) -> None:
        self.items: tuple[Term, ...] = tuple(items)
        self.tail: Term | None = tail
        if isinstance(tail, List):
            self.items += tail.items
            self.tail = tail.tail
        self._measure((*self.items, self.tail))


Number = int | float | Fraction
Term = str | Number | Variable | String | Compound | List


class Predicate(NamedTuple):
    name: str
    arity: int

    def __str__(self) -> str:
        from pylogic.logic.printing import format_atom

        return f"{format_atom(self.name)}/{self.arity}"


def is_callable(term: Term) -> TypeGuard[str | Compound]:
    return isinstance(term, str | Compound)


def arguments_of(goal: str | Compound) -> tuple[Term, ...]:
    return goal.args if isinstance(goal, Compound) else ()


def predicate_of(goal: str | Compound) -> Predicate:
    if isinstance(goal, Compound):
        return Predicate(goal.name, len(goal.args))
    return Predicate(goal, 0)


def make_goal(name: str, args: Iterable[Term]) -> str | Compound:
    compound = Compound(name, args)
    return compound if compound.args else name


def subterms(term: Term) -> Iterator[Term]:
    """The term and all its parts, from left to right."""
    pending = [term]
    while pending:
        term = pending.pop()
        yield term
        if isinstance(term, Compound):
            pending.extend(reversed(term.args))
        elif isinstance(term, List):
            if term.tail is not None:
                pending.append(term.tail)
            pending.extend(reversed(term.items))


def variables_of(term: Term) -> list[Variable]:
    return list(dict.fromkeys(part for part in subterms(term) if isinstance(part, Variable)))


def is_ground(term: Term) -> bool:
    return not any(isinstance(part, Variable) for part in subterms(term))


def conjuncts(term: Term) -> list[Term]:
    """The members of a term `(A, B, ...)`."""
    found, pending = [], [term]
    while pending:
        match pending.pop():
            case Compound(",", (left, right)):
                pending += [right, left]
            case member:
                found.append(member)
    return found


def members(term: Term) -> list[Term]:
    """The items of a list or of a conjunction, as declarations take either."""
    return list(term.items) if isinstance(term, List) else conjuncts(term)
