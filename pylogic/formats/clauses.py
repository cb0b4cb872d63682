"""Sort one clause into a program: as a row of a table, or as a rule."""

from __future__ import annotations

from collections.abc import Callable

from pylogic.data.builder import ProgramBuilder
from pylogic.errors import InputError, Location
from pylogic.logic.goals import relation_name, rename_goals
from pylogic.logic.printing import format_term
from pylogic.logic.terms import (
    Compound,
    Predicate,
    Term,
    arguments_of,
    is_callable,
    is_ground,
    make_goal,
    predicate_of,
)

_NECKS = {":-": 0, "=>": 0, "-->": 2}  # with the arguments that each adds to its head
_CONTROL = {",", ";", "->", "*->", "|"}


def add_clause(
    builder: ProgramBuilder, clause: Term, locate: Callable[[], Location], module: str = "user"
) -> None:
    clause = _unqualified(clause, module)
    match clause:
        case Compound(neck, (head, body)) if neck in _NECKS:
            head = _unqualified(head, module)
            rule = rename_goals(Compound(neck, [head, body]), relation_name)
            if neck != ":-" and isinstance(head, Compound) and head.name == ",":
                head = head.args[0]  # the rest is a guard or a push-back list
            name, arity = _defined_by(head)
            builder.add_rule(Predicate(name, arity + _NECKS[neck]), rule, locate())
        case _:
            predicate = _defined_by(clause)
            assert is_callable(clause)
            fact = make_goal(predicate.name, arguments_of(clause))
            if is_ground(fact):
                builder.add_fact(fact)
            else:
                builder.add_rule(predicate, fact, locate())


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
