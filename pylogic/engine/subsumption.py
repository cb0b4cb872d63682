"""The one test of θ-subsumption between rules.

A rule is first reduced to a head and a set of plain terms. Either engine then matches those, so
neither needs to know the kinds of goal.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.engine import janus
from pylogic.logic.rule_text import argument_text, variable_name
from pylogic.logic.rules import (
    LIST,
    Aggregate,
    Argument,
    AtLeast,
    Goal,
    Literal,
    Not,
    Rule,
    Structure,
)

_Substitution = dict[int, "Argument"]


class _Clause(NamedTuple):
    head: Structure
    goals: tuple[Structure, ...]
    symbols: frozenset[str]
    text: str


def subsumes(
    generals: Sequence[Rule], specifics: Sequence[Rule], engine: str = "auto"
) -> NDArray[np.bool_]:
    """Whether each general rule θ-subsumes each specific one. A row is for a general one.

    A negation or an aggregate matches only one of the same form, so a true answer is always sound.
    """
    in_prolog = engine == "prolog" or (engine == "auto" and janus.is_installed())
    clauses = list(map(_reduced, generals))
    found = np.zeros((len(generals), len(specifics)), bool)
    for column, specific in enumerate(map(_reduced, specifics)):
        # A rule subsumes only those that have all of its predicates, functions and constants.
        rows = [row for row, each in enumerate(clauses) if each.symbols <= specific.symbols]
        if rows and in_prolog:
            texts = [clauses[row].text for row in rows]
            found[rows, column] = np.ravel(janus.ask("subsumption_matrix", texts, [specific.text]))
        else:
            found[rows, column] = [_maps_into(clauses[row], specific) for row in rows]
    return found


def unsubsumed(rules: Sequence[Rule], engine: str = "auto") -> list[int]:
    """The positions of those that no other θ-subsumes. Of equivalent ones, the first stays."""
    if len(rules) < 2:
        return list(range(len(rules)))
    holds = subsumes(rules, rules, engine)
    is_earlier = np.triu(np.ones_like(holds), 1)
    return np.flatnonzero(~(holds & (~holds.T | is_earlier)).any(axis=0)).tolist()


@lru_cache(maxsize=8192)
def _reduced(rule: Rule) -> _Clause:
    bound, goals = set(rule.head.variables), []
    for goal in rule.body:
        if isinstance(goal, Literal):
            bound.update(goal.variables)
        elif isinstance(goal, Aggregate) and isinstance(goal.result, int):
            bound.add(goal.result)
        # A goal's own variables are frozen: giving one a value would weaken a negation.
        own = [each for each in goal.variables if each not in bound]
        values: _Substitution = {each: each for each in bound}
        values |= {each: f"'$own {at}'" for at, each in enumerate(own)}
        goals.append(_as_structure(goal.renamed(values.__getitem__)))
    head = _as_structure(rule.head)
    head_text, *texts = (argument_text(each, variable_name) for each in (head, *goals))
    symbols = frozenset(_symbols([head, *goals]))
    return _Clause(head, tuple(goals), symbols, f"{head_text} :- {', '.join(texts) or 'true'}")


def _as_structure(goal: Goal) -> Structure:
    """The prefixes keep the kinds of goal apart, and keep any name from being an operator."""
    if isinstance(goal, Literal):
        return Structure(f"{'built-in' if goal.is_built_in else 'relation'} {goal.name}", goal.args)
    body = tuple(map(_as_structure, goal.body))
    if isinstance(goal, Not):
        return Structure("negation of", body)
    result = str(goal.result.limit) if isinstance(goal.result, AtLeast) else goal.result
    return Structure(f"{goal.function} of", (result, Structure(LIST, goal.value), *body))


def _symbols(arguments: Iterable[Argument]) -> Iterator[str]:
    for each in arguments:
        if isinstance(each, Structure):
            yield from (each.name, *_symbols(each.args))
        elif isinstance(each, str):
            yield each


def _maps_into(general: _Clause, specific: _Clause) -> bool:
    def place(goals: Sequence[Structure], values: _Substitution | None) -> bool:
        if values is None or not goals:
            return values is not None
        return any(place(goals[1:], _matched(goals[0], goal, values)) for goal in specific.goals)

    return place(general.goals, _matched(general.head, specific.head, {}))


def _matched(pattern: Argument, term: Argument, values: _Substitution) -> _Substitution | None:
    if isinstance(pattern, int):
        return values | {pattern: term} if values.get(pattern, term) == term else None
    if not (isinstance(pattern, Structure) and isinstance(term, Structure)):
        return values if pattern == term else None
    if (pattern.name, len(pattern.args)) != (term.name, len(term.args)):
        return None
    for ours, theirs in zip(pattern.args, term.args, strict=True):
        if (longer := _matched(ours, theirs, values)) is None:
            return None
        values = longer
    return values
