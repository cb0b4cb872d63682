"""Queries and unification, on whole terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pylogic.base.errors import InputError, RuleError, did_you_mean
from pylogic.data.knowledge_base import KnowledgeBase, with_prolog_names
from pylogic.engine import backend, janus
from pylogic.engine.prolog import PrologEngine
from pylogic.logic.terms import (
    Compound,
    List,
    Term,
    Variable,
    format_term,
    is_callable,
    variables_of,
)
from pylogic.logic.values import checked_text, from_term, to_term
from pylogic.syntax.statements import parse_term
from pylogic.syntax.terms import Syntax


def answers(kb: KnowledgeBase, text: str, bindings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """See `KnowledgeBase.query`."""
    found = term_answers(kb, text, bindings)
    return ({name: from_term(term) for name, term in answer.items()} for answer in found)


def term_answers(
    kb: KnowledgeBase, text: str, bindings: Mapping[str, Any]
) -> Iterator[dict[str, Term]]:
    """A bad goal is refused now, not at the first answer."""
    goal = parse_term(checked_text(text), "<goal>", Syntax(kb.program.operators))
    match goal:
        case Compound("?-", (inner,)):
            goal = inner
    if not is_callable(goal):
        raise InputError(f"{text} is not a goal")
    names = [variable.name for variable in variables_of(goal)]
    for name in bindings:
        if name not in names:
            raise InputError(f"the goal has no variable {name}.{did_you_mean(name, names)}")
    shown = [name for name in names if not name.startswith("_") and name not in bindings]
    given = {Variable(name): to_term(value) for name, value in bindings.items()}
    found = solve(kb, goal, [Variable(name) for name in shown], given)
    return (dict(zip(shown, values, strict=True)) for values in found)


def solve(
    kb: KnowledgeBase,
    goal: Term,
    wanted: Sequence[Term],
    given: Mapping[Variable, Term] | None = None,
) -> Iterator[tuple[Term, ...]]:
    """Yield the wanted terms as each answer to a goal binds them."""
    engine = backend(kb, PrologEngine)
    given = given or {}
    binding = Compound("=", [List(given), List(given.values())])
    bound_goal = Compound(",", [binding, with_prolog_names(kb.program, goal)])
    text = format_term(Compound("-", [List(wanted), bound_goal]))
    query = janus.ask("kb_open_query", engine.module, kb.inference_limit, text)
    try:
        while (outcome := janus.ask("kb_next_answer", query))[0] == "answer":
            yield _items(outcome[1])
    finally:
        janus.tell_later("kb_close_query", query)
    if outcome[0] == "error":
        raise RuleError(f"{format_term(goal, ', ')[:200]} {outcome[1]}")


def unify(left: Term, right: Term) -> dict[Variable, Term] | None:
    """The most general unifier, with the occurs check, or None. Free variables are renamed."""
    variables = [each for each in variables_of(List([left, right])) if each.name != "_"]
    text = janus.ask("unifier_text", format_term(Compound("unify", [left, right, List(variables)])))
    return None if text == "fail" else dict(zip(variables, _items(text), strict=True))


def _items(text: str) -> tuple[Term, ...]:
    values = parse_term(text, "<an answer from Prolog>")
    assert isinstance(values, List)
    return values.items
