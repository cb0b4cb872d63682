"""Sort one clause into a program: as a row of a table, or as a rule."""

from __future__ import annotations

from collections.abc import Callable

from pylogic.data.builder import ProgramBuilder
from pylogic.errors import InputError, Location
from pylogic.logic.goals import ALIAS_PREFIX, relation_name, rename_goals
from pylogic.logic.printing import format_term
from pylogic.logic.terms import Compound, Predicate, Term, is_callable, is_ground, predicate_of

_NECKS = {":-": 0, "=>": 0, "-->": 2}  # with the arguments that each adds to its head
_CONTROL = {",", ";", "->", "*->", "|"}


def add_clause(
    builder: ProgramBuilder, clause: Term, locate: Callable[[], Location], module: str = "user"
) -> None:
    clause = _unqualified(clause, module)
    if isinstance(clause, Compound) and clause.name in _NECKS and len(clause.args) == 2:
        head, body = _unqualified(clause.args[0], module), clause.args[1]
        clause = Compound(clause.name, [head, body])
        if clause.name != ":-" and isinstance(head, Compound) and head.name == ",":
            head = head.args[0]  # the rest is a guard or a push-back list
        name, arity = _defined_by(head)
        clause = rename_goals(clause, relation_name)
        builder.add_rule(Predicate(name, arity + _NECKS[predicate_of(clause).name]), clause, locate())  # type: ignore[arg-type]
        return
    predicate = _defined_by(clause)
    assert is_callable(clause)
    if predicate_of(clause).name.startswith(ALIAS_PREFIX):
        clause = rename_goals(clause, relation_name)
    if is_callable(clause) and is_ground(clause):
        builder.add_fact(clause)
    else:
        builder.add_rule(predicate, clause, locate())


def _unqualified(term: Term, module: str) -> Term:
    while isinstance(term, Compound) and predicate_of(term) == (":", 2):
        if term.args[0] not in ("user", module):
            other = format_term(term.args[0])[:40]
            raise InputError(f"a knowledge base cannot add clauses to the module {other}")
        term = term.args[1]
    return term


def _defined_by(head: Term) -> Predicate:
    if not is_callable(head):
        raise InputError(f"{format_term(head)[:60]} cannot be a fact or the head of a rule")
    predicate = predicate_of(head)
    if predicate.name in _CONTROL and predicate.arity == 2:
        raise InputError(f"facts are separated by full stops, not by {predicate.name}")
    return Predicate(relation_name(predicate), predicate.arity)
