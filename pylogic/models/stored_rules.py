"""Rules and trees as JSON. All that is read back is checked, since it will reach Prolog."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from pylogic.formats.statements import parse_term
from pylogic.limits import MAX_ARITY
from pylogic.logic.literals import BUILT_INS, Argument, Condition, Literal
from pylogic.logic.printing import format_term
from pylogic.logic.terms import is_ground
from pylogic.search.scope import Test
from pylogic.search.trees import MAX_DEPTH, Node

_PLAIN_CONSTANT = re.compile(r"[a-z][A-Za-z0-9_]*|0|[1-9][0-9]{0,17}")


def checked_constant(text: str) -> str:
    if not _PLAIN_CONSTANT.fullmatch(text):
        term = parse_term(text)
        if not is_ground(term) or format_term(term) != text:
            raise ValueError(f"{text[:40]} is not a constant")
    return text


def checked_numbers(values: Iterable[Any], length: int | None = None) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if not all(map(math.isfinite, numbers)) or length not in (None, len(numbers)):
        raise ValueError("a weight is missing or is not a number")
    return numbers


def conditions_to_json(conditions: Test) -> list[Any]:
    """A literal is `[name, arguments, is_built_in]`, with variables as numbers."""
    return [
        {
            "literals": [[name, list(args), is_built_in] for name, args, is_built_in in literals],
            "at_least": n,
        }
        for literals, n in conditions
    ]


def conditions_from_json(stored: list[Any]) -> Test:
    conditions = tuple(
        Condition(
            tuple(_literal(*each) for each in condition["literals"]), int(condition["at_least"])
        )
        for condition in stored
    )
    if not all(literals and 0 < n < 2**31 for literals, n in conditions):
        raise ValueError("a condition is empty")
    return conditions


def _literal(name: str, args: list[Any], is_built_in: bool) -> Literal:
    literal = Literal(str(name), tuple(map(_argument, args)), bool(is_built_in))
    if literal.is_built_in and literal.predicate not in BUILT_INS:
        raise ValueError(f"a rule calls {literal.predicate}")
    return literal


def _argument(stored: Any) -> Argument:
    if isinstance(stored, str):
        return checked_constant(stored)
    if type(stored) is not int or not 0 <= stored < 100_000:
        raise ValueError(f"{stored!r} is no argument")
    return stored


def tree_to_json(node: Node) -> dict[str, Any]:
    stored: dict[str, Any] = {"value": list(node.value), "n": node.n_examples}
    if node.branches:
        yes, no = map(tree_to_json, node.branches)
        stored.update(test=conditions_to_json(node.test), gain=node.gain, yes=yes, no=no)
    return stored


def tree_from_json(stored: dict[str, Any], n_outputs: int | None = None, depth: int = 0) -> Node:
    if depth > MAX_DEPTH + 1:
        raise ValueError("a tree is too deep")
    node = Node(checked_numbers(stored["value"], n_outputs), int(stored["n"]))
    if "test" in stored:
        node.test, (node.gain,) = (
            conditions_from_json(stored["test"]),
            checked_numbers([stored["gain"]]),
        )
        node.branches = tuple(
            tree_from_json(stored[key], n_outputs, depth + 1) for key in ("yes", "no")
        )
    return node


def columns_from_json(stored: dict[str, Any]) -> dict[str, list[tuple[str, int, int]]]:
    columns = {
        str(type_name): [(str(name), int(arity), int(position)) for name, arity, position in places]
        for type_name, places in stored.items()
    }
    if not all(0 <= at < arity <= MAX_ARITY for each in columns.values() for _, arity, at in each):
        raise ValueError("a relation has no such argument")
    return columns
