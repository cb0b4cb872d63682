"""Learned rules as text, for people and for Prolog."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from pylogic.data.target import Target
from pylogic.logic.literals import Condition, Literal, variable_name, variables_in
from pylogic.search.scope import Test

NameOf = Callable[[int], str]
LiteralText = Callable[[Literal, NameOf], str]


def rule_parts(
    target: Target, conditions: Test, literal_text: LiteralText = Literal.format
) -> tuple[str, list[str]]:
    """A rule's head and goals. Variables are lettered in order, and one used once is `_`."""
    n_head = len(target.types)
    uses = Counter(range(n_head))
    for condition in conditions:
        uses.update(number for literal in condition.literals for number in literal.variables)
        uses.update(_counted(condition, n_head))
    named = [number for number, count in uses.items() if count > 1 or number < n_head]
    names = {number: variable_name(place) for place, number in enumerate(named) if uses[number] > 1}

    def name_of(number: int) -> str:
        return names.get(number, "_")

    head = target.atom([name_of(number) for number in range(n_head)], separator=", ")
    return head, goal_texts(conditions, n_head, name_of, literal_text)


def open_atom(target: Target) -> str:
    """The target with a variable for each argument, as in `rank(A, Class)`."""
    return target.atom(
        [variable_name(number) for number in range(len(target.types))], "Class", ", "
    )


def rule_text(target: Target, conditions: Test) -> str:
    head, goals = rule_parts(target, conditions)
    return f"{head} :- {', '.join(goals)}" if goals else head


def goal_texts(
    conditions: Test,
    n_head: int,
    name_of: NameOf = variable_name,
    literal_text: LiteralText = Literal.format,
) -> list[str]:
    goals = []
    for condition in conditions:
        texts = [literal_text(literal, name_of) for literal in condition.literals]
        if condition.at_least == 1:
            goals += texts
        else:
            counted = ", ".join(map(name_of, _counted(condition, n_head)))
            body = texts[0] if len(texts) == 1 else f"({', '.join(texts)})"
            goals.append(f"at_least({condition.at_least}, [{counted}], {body})")
    return goals


def _counted(condition: Condition, n_head: int) -> list[int]:
    own = [number for number in variables_in(condition.literals) if number >= n_head]
    return own if condition.at_least > 1 else []
