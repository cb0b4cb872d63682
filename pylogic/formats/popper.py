"""Read Popper's bias.pl, which is an answer set program rather than Prolog."""

from __future__ import annotations

import re
from collections.abc import Iterator

from pylogic.base.errors import Location, some_of, warn
from pylogic.formats.contents import BiasBuilder
from pylogic.logic.modes import Marker, Mode, ModeArgument
from pylogic.logic.terms import Compound, Predicate, conjuncts
from pylogic.syntax.grammar import Statement
from pylogic.syntax.source import Source
from pylogic.syntax.statements import Dialect, StatementReader
from pylogic.syntax.terms import Syntax, read_term

_DIALECT = Dialect(
    line_comment=r"%\*[\s\S]*?\*%|%[^\n]*",
    full_stop=r"\.",
    other_token=lambda: r"""\.\.|"[^"\n]*"|'[^'\n]*'""",
    comments_nest=False,
)
_DECLARATION = re.compile(r"(?:head_pred|body_pred|type|direction)\s*\(")
_LIMIT = re.compile(r"(max_body|max_clauses)\s*\(\s*([1-9][0-9]{0,8})\s*\)\s*")
_OUR_NAMES = {"max_body": "max_literals", "max_clauses": "max_clauses"}
_UNTYPED = "any"


def is_popper_bias(source: Source) -> bool:
    return bool(re.search(r"^\s*(?:head|body)_pred\(", source.text, re.MULTILINE))


def read_popper_bias(source: Source, bias: BiasBuilder) -> None:
    declared: dict[tuple[Predicate, bool], Location] = {}
    tuples: dict[tuple[str, Predicate], list[str]] = {}
    ignored: dict[str, None] = {}

    def handle(statement: Statement) -> None:
        if limit := _LIMIT.fullmatch(statement.text):
            bias.settings[_OUR_NAMES[limit[1]]] = int(limit[2])
            return
        if ":-" in statement.text or not _DECLARATION.match(statement.text):
            word = re.match(r"#?\w+", statement.text)
            is_rule = ":-" in statement.text or not word
            ignored["its rules and constraints" if is_rule or not word else word[0]] = None
            return
        # A tuple of one is written (a,).
        text = re.sub(r",(\s*\))", r" \1", statement.text)
        match read_term(Statement(source, statement.offset, text), Syntax()):
            case Compound("head_pred" | "body_pred" as kind, (str(name), int(arity))) if (
                0 <= arity < 64
            ):
                place = source.locate(statement.offset)
                declared[Predicate(name, arity), kind == "head_pred"] = place
            case Compound("type" | "direction" as kind, (str(name), items)):
                words = [str(item) for item in conjuncts(items)]
                if kind == "direction" and not {"in", "out"}.issuperset(words):
                    raise statement.error("a direction is in or out")
                tuples[kind, Predicate(name, len(words))] = words
            case _:
                raise statement.error("expected a declaration such as body_pred(parent, 2)")

    StatementReader(source, _DIALECT).each(handle)
    for (predicate, is_head), location in declared.items():
        types = tuples.get(("type", predicate), [_UNTYPED] * predicate.arity)
        directions = ["in"] * predicate.arity if is_head else tuples.get(("direction", predicate))
        for markers in _markers(predicate.arity, directions):
            arguments = tuple(map(ModeArgument, markers, types))
            bias.modes.append(Mode(predicate.name, arguments, None, is_head, location))
    if ignored:
        warn(f"{source.name}: these are ignored: {some_of(ignored, 12)}")


def _markers(arity: int, directions: list[str] | None) -> Iterator[list[Marker]]:
    if directions is not None:
        yield [Marker.INPUT if direction == "in" else Marker.OUTPUT for direction in directions]
        return
    for entry in range(max(1, arity)):
        yield [Marker.INPUT if position == entry else Marker.OUTPUT for position in range(arity)]
