"""BoostSRL's rules in Prolog's terms: its own built-ins, and the rules that it precomputes."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection
from dataclasses import replace

from pylogic.base import trampoline
from pylogic.base.errors import InputError, Location, RuleError, warn
from pylogic.base.limits import MAX_PRECOMPUTED_ANSWERS
from pylogic.data.knowledge_base import KnowledgeBase, ProgramBuilder
from pylogic.engine.queries import solve
from pylogic.logic.goals import predicates_in
from pylogic.logic.terms import (
    Compound,
    List,
    Predicate,
    Term,
    Variable,
    format_term,
    is_callable,
    is_ground,
    predicate_of,
    variables_of,
)

_CONNECTIVES = {",", ";", "->", "\\+", "not", "once", "call"}
_OTHER_NAMES = {
    Predicate("addList", 2): "sum_list",
    Predicate("sameAs", 2): "=",
    Predicate("different", 2): "\\==",
    Predicate("findAll", 3): "findall",
    Predicate("setOf", 3): "setof",
    Predicate("bagOf", 3): "bagof",
}
_FUNCTIONS_OF_LISTS = {"length": "proper_length", "addList": "sum_list"}


def with_prolog_built_ins(clause: Term, is_defined: Callable[[Predicate], bool]) -> Term:
    """The rule, with Prolog's goals for those of BoostSRL's that the task does not define."""
    if not (isinstance(clause, Compound) and predicate_of(clause) == (":-", 2)):
        return clause
    taken = set(variables_of(clause))
    names = (Variable(f"Found{number}") for number in itertools.count(1))
    unused = (variable for variable in names if variable not in taken)

    def distinct(template: Term, goal: Term, answers: Term) -> Term:
        found = next(unused)
        collect = Compound("findall", [template, goal, found])
        return Compound(",", [collect, Compound("list_to_set", [found, answers])])

    def visit(goal: Term) -> trampoline.Recursive[Term]:
        if not isinstance(goal, Compound) or is_defined(predicate_of(goal)):
            return goal
        name, args = _OTHER_NAMES.get(predicate_of(goal), goal.name), goal.args
        match name, args:
            case "^", (left, right) if is_callable(left):  # after a variable, it is Prolog's own
                return Compound(",", [(yield visit(left)), (yield visit(right))])
            case "all", (template, inner, answers):
                return distinct(template, (yield visit(inner)), answers)
            case "findall" | "setof" | "bagof", (template, inner, answers):
                return Compound(name, [template, (yield visit(inner)), answers])
            case "countProofs", (inner, count):
                return Compound("aggregate_all", ["count", (yield visit(inner)), count])
            case "countUniqueBindings", (inner, count):
                answers = next(unused)
                collect = distinct(List(variables_of(inner)), (yield visit(inner)), answers)
                return Compound(",", [collect, Compound("proper_length", [answers, count])])
            case "is", (result, Compound(function, (items,))) if function in _FUNCTIONS_OF_LISTS:
                return Compound(_FUNCTIONS_OF_LISTS[function], [items, result])
            case _ if name in _CONNECTIVES:
                goals = []
                for each in args:
                    goals.append((yield visit(each)))
                return Compound(name, goals)
        return Compound(name, args)

    head, body = clause.args
    return Compound(":-", [head, trampoline.run(visit(body))])


def materialise(
    builder: ProgramBuilder, rule: Term, location: Location, may_be_empty: Collection[Predicate]
) -> None:
    """Add a rule's answers as facts. It sees the facts so far."""
    head, body = rule.args if isinstance(rule, Compound) and rule.name == ":-" else (rule, "true")
    if not is_callable(head):
        raise InputError("precompute takes a rule, such as h(X) :- b(X)", location)
    program = builder.build()
    empty = {predicate for predicate in may_be_empty if not program.defines(predicate)}
    with KnowledgeBase(replace(program, dynamic=program.dynamic | empty)) as kb:
        try:
            answers = list(itertools.islice(solve(kb, body, [head]), MAX_PRECOMPUTED_ANSWERS + 1))
        except RuleError as error:
            raise InputError(f"cannot precompute this rule: {error}", location) from None
    if len(answers) > MAX_PRECOMPUTED_ANSWERS:
        raise InputError(f"this rule has over {MAX_PRECOMPUTED_ANSWERS:,} answers", location)
    if not answers and (
        missing := sorted(empty.intersection(predicates_in(body)) - program.dynamic)
    ):
        warn(f"this rule has no answers, and calls {missing[0]}, which has no facts", location)
    program.dynamic.add(predicate_of(head))
    for fact in dict.fromkeys(fact for (fact,) in answers):
        if not (is_callable(fact) and is_ground(fact)):
            raise InputError(f"this rule leaves a variable in {format_term(fact)}", location)
        builder.add_fact(fact)
