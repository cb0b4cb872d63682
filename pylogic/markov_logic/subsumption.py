"""θ-subsumption between rules: in Prolog, or in Python where Prolog is not wanted or not there."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from pylogic.engine import janus
from pylogic.logic.printing import format_term
from pylogic.markov_logic.formulas import Atom, Call, Connective, Var, subterms
from pylogic.markov_logic.text import prolog_formula
from pylogic.markov_logic.theory import Rule, Sentence


class RuleIndex:
    """Rules whose bodies are literals, searched for those that subsume another."""

    def __init__(self, rules: Iterable[Rule], engine: str) -> None:
        self._in_prolog = engine == "prolog" or (engine == "auto" and janus.is_installed())
        self._entries = [(rule, _symbols(rule)) for rule in rules]

    def add(self, rule: Rule) -> None:
        self._entries.append((rule, _symbols(rule)))

    def subsumers(self, rule: Rule) -> list[int]:
        """Their places."""
        symbols = _symbols(rule)
        places = [place for place, (_, own) in enumerate(self._entries) if own <= symbols]
        verdicts = self._subsume([self._entries[place][0] for place in places], rule)
        return list(itertools.compress(places, verdicts))

    def is_subsumed_by(self, place: int, rule: Rule) -> bool:
        specific, symbols = self._entries[place]
        return _symbols(rule) <= symbols and self._subsume([rule], specific)[0]

    def _subsume(self, generals: Sequence[Rule], specific: Rule) -> list[bool]:
        if not (generals and self._in_prolog):
            return [_subsumes(general, specific) for general in generals]
        matrix = janus.ask("subsumption_matrix", list(map(_text, generals)), [_text(specific)])
        return [bool(row[0]) for row in matrix]


@lru_cache(maxsize=8192)
def _text(rule: Rule) -> str:
    return format_term(prolog_formula(rule))


@lru_cache(maxsize=8192)
def _symbols(rule: Rule) -> frozenset[Any]:
    """A rule subsumes only those that have all of its predicates, functions and constants."""
    atoms = Sentence(rule).atoms
    terms = subterms(term for atom in atoms for term in atom.args)
    inner = (
        term.name if isinstance(term, Call) else term for term in terms if not isinstance(term, Var)
    )
    return frozenset([*(atom.name for atom in atoms), *inner])


def _subsumes(general: Rule, specific: Rule) -> bool:
    def place(goals: Sequence[Any], values: dict[Var, Any] | None) -> bool:
        if values is None or not goals:
            return values is not None
        return any(place(goals[1:], _matched(goals[0], goal, values)) for goal in specific.body)

    return place(general.body, _matched(general.head, specific.head, {}))


def _matched(pattern: Any, term: Any, values: dict[Var, Any] | None) -> dict[Var, Any] | None:
    if values is None:
        return None
    if isinstance(pattern, Connective) and isinstance(term, Connective):  # two negations
        return _matched(pattern.parts[0], term.parts[0], values)
    if isinstance(pattern, Var):
        return values | {pattern: term} if values.get(pattern, term) == term else None
    if not (isinstance(pattern, Atom | Call) and isinstance(term, Atom | Call)):
        return values if pattern == term else None
    if pattern.signature != term.signature:
        return None
    for ours, theirs in zip(pattern.args, term.args, strict=True):
        values = _matched(ours, theirs, values)
    return values
