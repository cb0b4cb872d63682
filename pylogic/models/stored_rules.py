"""Rules and trees as JSON. All that is read back is checked, since it will reach Prolog."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from pylogic.base.limits import MAX_ARITY
from pylogic.logic.rules import (
    BUILT_INS,
    Aggregate,
    Argument,
    AtLeast,
    Body,
    Conjunction,
    Goal,
    Literal,
    count_of,
    is_conjunction,
    standardised,
)
from pylogic.logic.terms import format_term, is_ground
from pylogic.search.trees import MAX_DEPTH, TreeNode
from pylogic.syntax.statements import parse_term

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


def parts_to_json(parts: Iterable[Body]) -> list[Any]:
    """Each part is a conjunction or one count. A literal is `[name, arguments, is_built_in]`."""

    def stored(part: Body) -> dict[str, Any]:
        match part:
            case (Aggregate("count", _, body, AtLeast(limit)),):
                return {**stored(body), "at_least": limit}
        if not is_conjunction(part):
            raise ValueError(f"the model file has no form for {part}")
        return {"literals": [[name, list(args), own] for name, args, own in part], "at_least": 1}

    return list(map(stored, parts))


def _body_from_json(stored: list[Any], n_head: int) -> Body:
    goals: list[Goal] = []
    for part in stored:
        literals, limit = tuple(_literal(*each) for each in part["literals"]), int(part["at_least"])
        if not (literals and 0 < limit < 2**31):
            raise ValueError("a condition is empty")
        goals += [count_of(literals, n_head, limit)] if limit > 1 else literals
    return tuple(goals)


def conjunction_from_json(stored: list[Any], n_head: int) -> Conjunction:
    body = _body_from_json(stored, n_head)
    if not (body and is_conjunction(body)):
        raise ValueError("a rule is not a conjunction")
    return standardised(body, n_head)[0]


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


def tree_to_json(node: TreeNode, n_head: int, passed: Body = ()) -> dict[str, Any]:
    stored: dict[str, Any] = {"value": list(node.value), "n": node.n_examples}
    if node.branches:
        stored.update(
            test=parts_to_json(node.separate_tests(passed, n_head)),
            gain=node.gain,
            yes=tree_to_json(node.branches[0], n_head, passed + node.test),
            no=tree_to_json(node.branches[1], n_head, passed),
        )
    return stored


def tree_from_json(stored: dict[str, Any], n_head: int, n_outputs: int, depth: int = 0) -> TreeNode:
    if depth > MAX_DEPTH + 1:
        raise ValueError("a tree is too deep")
    node = TreeNode(checked_numbers(stored["value"], n_outputs), int(stored["n"]))
    if "test" in stored:
        node.test = _body_from_json(stored["test"], n_head)
        (node.gain,) = checked_numbers([stored["gain"]])
        node.branches = tuple(
            tree_from_json(stored[key], n_head, n_outputs, depth + 1) for key in ("yes", "no")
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
