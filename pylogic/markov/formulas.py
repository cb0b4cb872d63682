"""Terms and formulas, as tuples: they are hashed far too often to be anything slower.

Predicates bear their Prolog names, so `HoldsAt` is held as `holdsAt`. Constants are as written.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pylogic.logic.terms import Predicate

ARITHMETIC = ("+", "-", "*", "/", "%")
COMPARISONS = ("=", "<", "=<", ">", ">=")


class Var(NamedTuple):
    name: str


class Call(NamedTuple):
    """A function and its arguments. A ground one is a value, like any constant."""

    name: str
    args: tuple[Term, ...]

    @property
    def signature(self) -> Predicate:
        return Predicate(self.name, len(self.args))


Term = Var | Call | str | int | float
Row = tuple[Term, ...]


class Atom(NamedTuple):
    name: str
    args: Row

    @property
    def signature(self) -> Predicate:
        return Predicate(self.name, len(self.args))


class Connective(NamedTuple):
    kind: str  # not, and, or, =>, <=>, exists or forall
    parts: tuple[Formula, ...]
    bound: tuple[Var, ...] = ()


Formula = Atom | Connective


def negated(formula: Formula) -> Formula:
    if isinstance(formula, Connective) and formula.kind == "not":
        return formula.parts[0]
    return Connective("not", (formula,))


def disjuncts(formula: Formula) -> list[Formula]:
    """Parts of which one must hold. Nothing is multiplied out, so they need not be literals."""
    match formula:
        case Connective("or", parts):
            return [each for part in parts for each in disjuncts(part)]
        case Connective("=>", (condition, consequence)):
            return disjuncts(negated(condition)) + disjuncts(consequence)
        case Connective("not", (Connective("and", parts),)):
            return [each for part in parts for each in disjuncts(negated(part))]
    return [formula]


def conjuncts(formula: Formula) -> list[Formula]:
    return [negated(part) for part in disjuncts(negated(formula))]


def atoms_in(formula: Formula, quantified: bool = True) -> Iterator[Atom]:
    if isinstance(formula, Atom):
        yield formula
    elif quantified or not formula.bound:
        for part in formula.parts:
            yield from atoms_in(part, quantified)


def subterms(terms: Iterable[Term]) -> Iterator[Term]:
    for term in terms:
        yield term
        if isinstance(term, Call):
            yield from subterms(term.args)


def free_variables(*formulas: Formula) -> list[Var]:
    found: list[Var] = []
    for formula in formulas:
        if isinstance(formula, Atom):
            found += [term for term in subterms(formula.args) if isinstance(term, Var)]
        else:
            found += [each for each in free_variables(*formula.parts) if each not in formula.bound]
    return list(dict.fromkeys(found))


def is_arithmetic(term: Term) -> bool:
    return isinstance(term, Call) and term.name in ARITHMETIC


def replaced(terms: Row, values: Mapping[Any, Term]) -> Row:
    """The terms, with each variable or constant that is a key of `values` replaced."""
    return tuple(
        Call(term.name, replaced(term.args, values))
        if isinstance(term, Call)
        else values.get(term, term)
        for term in terms
    )


def standard_order(term: Term) -> tuple[Any, ...]:
    """A sort key that orders terms as Prolog does."""
    if isinstance(term, Call):
        return (3, len(term.args), term.name, *map(standard_order, term.args))
    if isinstance(term, Var):
        return (0, term.name)
    return (2 if isinstance(term, str) else 1, term)
