"""Read mode declarations, and gather a task's bias."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

from pylogic.base.errors import warn
from pylogic.logic.modes import Bias, Marker, Mode, ModeArgument
from pylogic.logic.terms import Predicate, format_term
from pylogic.syntax.grammar import Statement, parse
from pylogic.syntax.terms import bare_constant, unquote

_ADVICE = " A mode looks like friends(+person, -person)."


class BiasBuilder:
    def __init__(self) -> None:
        self.modes: list[Mode] = []
        self.bridgers: set[Predicate] = set()
        self.may_be_empty: set[str] = set()
        self.ranges: dict[str, tuple[str, ...]] = {}
        self.settings: dict[str, float] = {}
        self.determinations: dict[Predicate, set[Predicate]] = defaultdict(set)

    def build(self) -> Bias:
        return Bias(
            tuple(dict.fromkeys(self.modes)),
            frozenset(self.bridgers),
            frozenset(self.may_be_empty),
            dict(self.ranges),
            dict(self.settings),
            {head: frozenset(bodies) for head, bodies in self.determinations.items()},
        )


def read_mode(statement: Statement) -> Mode:
    tree: Any = parse("modes", statement, advice=_ADVICE)
    *preamble, schema = tree.children
    recall, is_head = None, False
    if tree.data == "aleph":
        is_head, count = preamble[0].startswith("modeh"), preamble[1].children[0]
        recall = None if count == "*" else min(int(count[:12]), 2**31)
    if schema.data == "infix":
        left, name, right = schema.children
        arguments = [left, right]
    else:
        name, *arguments = schema.children
    location = statement.source.locate(statement.offset)
    read = tuple(_argument(argument, statement) for argument in arguments)
    if sum(argument.is_class for argument in read) > 1:
        raise statement.error("only one argument can be the class, marked with !")
    return Mode(_name(name), read, recall, is_head, location)


def read_aleph_mode(statement: Statement) -> Mode | None:
    """As `read_mode`, but only warn of the forms that Aleph has and flat rules cannot."""
    schema = statement.text.partition(",")[2]
    unquoted = re.sub(r"'[^']*'", "q", schema)
    if re.search(r"\w\(.*\w\(|\[\s*[^\s\]]|\bnot\b|\\\+|\sis\s", unquoted, re.DOTALL):
        location = statement.source.locate(statement.offset)
        warn(f"this mode is ignored, as it has a nested term: {schema.strip()[:-1]}", location)
        return None
    return read_mode(statement)


def _name(token: Any) -> str:
    return unquote(str(token)) if token.type == "QUOTED" else str(token)


def _argument(tree: Any, statement: Statement) -> ModeArgument:
    marker, name, class_mark = tree.children
    if hasattr(name, "children"):
        return ModeArgument(Marker.EXACTLY, "[]")
    if marker in (None, "@"):
        constant = _name(name) if name.type == "QUOTED" else bare_constant(str(name))
        return ModeArgument(Marker.EXACTLY, format_term(constant))
    if marker == "$":
        warn(
            "the marker $ is not honoured, and is read as +",
            statement.source.locate(statement.offset),
        )
        marker = "+"
    return ModeArgument(Marker(str(marker)), _name(name), class_mark is not None)
