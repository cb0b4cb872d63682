"""θ-subsumption between rules: in Prolog, or in Python where Prolog is not wanted or not there."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from pylogic.engine import janus
from pylogic.engine.queries import subsumes
from pylogic.markov_logic.formulas import Atom, Call, Var, subterms
from pylogic.markov_logic.text import prolog_formula
from pylogic.markov_logic.theory import Rule


def subsumers(rules: Sequence[Rule], specific: Rule, engine: str) -> list[int]:
    """The places of the rules that θ-subsume `specific`. Their bodies are all atoms."""
    symbols = _symbols(specific)
    places = [place for place, rule in enumerate(rules) if _symbols(rule) <= symbols]
    if not places:
        return []
    if engine == "prolog" or (engine == "auto" and janus.is_installed()):
        generals = [_prolog_clause(rules[place]) for place in places]
        verdicts = subsumes(generals, [_prolog_clause(specific)])[:, 0].tolist()
    else:
        verdicts = [_subsumes(rules[place], specific) for place in places]
    return [place for place, verdict in zip(places, verdicts, strict=True) if verdict]


_prolog_clause = lru_cache(maxsize=4096)(prolog_formula)


@lru_cache(maxsize=8192)
def _symbols(rule: Rule) -> frozenset[Any]:
    """A rule subsumes only those that have all of its predicates, functions and constants."""
    atoms = [atom for atom in (rule.head, *rule.body) if isinstance(atom, Atom)]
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
    if isinstance(pattern, Var):
        return values | {pattern: term} if values.get(pattern, term) == term else None
    if not (isinstance(pattern, Atom | Call) and isinstance(term, Atom | Call)):
        return values if pattern == term else None
    if pattern.signature != term.signature:
        return None
    for ours, theirs in zip(pattern.args, term.args, strict=True):
        values = _matched(ours, theirs, values)
    return values
