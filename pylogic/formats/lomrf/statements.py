"""Cut LoMRF's files into statements, and turn their parse trees into terms and formulas."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from pylogic import progress
from pylogic.errors import InputError, raise_together
from pylogic.formats.grammar import Statement, parse
from pylogic.formats.text import Source
from pylogic.limits import MAX_REPORTED_ERRORS
from pylogic.markov_logic.formulas import (
    ARITHMETIC,
    COMPARISONS,
    Atom,
    Call,
    Connective,
    Formula,
    Term,
    Var,
    negated,
)

MAX_NESTING = 100

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)")
_LINE = re.compile(r"\S[^\n]*")
_ENDS_OPEN = re.compile(r"(?:[\^,=!({]|=>|:-|~/>|[\s)]v)\s*\Z")
_GOES_ON = re.compile(r"\s*(?:[\^,)}]|v\s|=>|<=>|:-|body~)")
_STOP_WITHIN = re.compile(rf"{_STRING}|(?<=\))\.(?=\s+\S)")
_KINDS = {"conjunction": "and", "disjunction": "or", "implication": "=>", "equivalence": "<=>"}
_NAMED_COMPARISONS = dict(
    zip(
        ("equals", "lessThan", "lessThanEq", "greaterThan", "greaterThanEq"),
        COMPARISONS,
        strict=True,
    )
)


def each_statement(source: Source, handle: Callable[[Statement], None]) -> None:
    """Hand over every statement, then raise all the errors that were met."""
    errors: list[InputError] = []
    for number, statement in enumerate(_statements(source)):
        if number % 20_000 == 19_999:
            progress.report(f"reading {source.name}", statement.offset, len(source.text))
        try:
            handle(statement)
        except InputError as error:
            errors.append(error if error.location else statement.error(error.cause))
            if len(errors) == MAX_REPORTED_ERRORS:
                break
    raise_together(errors)


def _statements(source: Source) -> Iterator[Statement]:
    """A line is a statement, unless it breaks off at a connective, a comma or a bracket."""

    def blanked(found: re.Match[str]) -> str:
        if found[0].startswith("/*") and not found[0][2:].endswith("*/"):
            raise source.error("syntax error: this comment is never closed; add */", found.start())
        return found[0] if found[0][0] == '"' else re.sub(r"[^\n]", " ", found[0])

    text, start = _STRING_OR_COMMENT.sub(blanked, source.text), None
    for line in _LINE.finditer(text):
        start, end = line.start() if start is None else start, line.end()
        is_open = text[end - 1] != ")" and _ENDS_OPEN.search(line[0].rstrip()[-3:])
        if is_open or _GOES_ON.match(text, end):
            continue
        if text.find(").", start, end) >= 0:
            for stop in _STOP_WITHIN.finditer(text, start, end):
                if stop[0] == ".":
                    yield Statement(source, start, text[start : stop.end()])
                    start = end - len(text[stop.end() : end].lstrip())
        yield Statement(source, start, text[start:end].rstrip())
        start = None
    if start is not None:
        yield Statement(source, start, text[start:].rstrip())


def parse_statement(statement: Statement, start: str) -> Any:
    tree = parse("markov_logic", statement, start)
    level: list[Any] = [tree]
    for _ in range(MAX_NESTING):
        level = [child for each in level for child in each.children if hasattr(child, "children")]
        if not level:
            return tree
    raise InputError(f"this is nested more than {MAX_NESTING} deep")


def name_of(token: Any) -> str:
    if token.type != "QUOTED":
        return str(token)
    try:
        name = json.loads(token, strict=False)
        name.encode()
    except ValueError:
        raise InputError(f"{token[:40]} has an escape that is not known") from None
    return name


def predicate_name(token: Any) -> str:
    """`HoldsAt` is Prolog's `holdsAt`. A quoted name is taken as it is."""
    if token.type == "QUOTED":
        return unreserved(name_of(token))
    if not token[0].isupper():
        raise InputError(f"a predicate begins with a capital: write {token[0].upper()}{token[1:]}")
    return token[0].lower() + token[1:]


def unreserved(name: str, reserved: tuple[str, ...] = (*COMPARISONS, *ARITHMETIC)) -> str:
    if name in reserved or name in (",", ";", "->", "\\+", "^", ":-", ":", "//", "rem"):
        raise InputError(f"{name} is built in, so it cannot be a name")
    return name


def number_of(minus: Any, digits: str) -> int | float:
    value = int(digits) if digits.isdigit() else float(digits)
    return -value if minus else value


def term_of(tree: Any) -> Term:
    match tree.data, tree.children:
        case "word", [name]:
            return str(name) if name[0].isupper() else Var(str(name))
        case "quoted", [name]:
            return name_of(name)
        case "number", [minus, digits]:
            return number_of(minus, digits)
        case "step", [inner, step]:
            return Call(step[0], (term_of(inner), 1))
        case "arithmetic", [left, sign, right]:
            return Call(str(sign), (term_of(left), term_of(right)))
        case "application", [name, *args]:
            return Call(unreserved(name_of(name), ARITHMETIC), tuple(map(term_of, args)))
    raise InputError("a formula stands where a term is expected")


def formula_of(tree: Any) -> Formula:
    match tree.data, tree.children:
        case "application", [name, left, right] if name in _NAMED_COMPARISONS:
            return Atom(_NAMED_COMPARISONS[name], (term_of(left), term_of(right)))
        case "application" | "word" | "quoted", [name, *args]:
            return Atom(predicate_name(name), tuple(map(term_of, args)))
        case "comparison", [left, sign, right]:
            name = {"!=": "=", "<=": "=<"}.get(sign, str(sign))
            atom = Atom(name, (term_of(left), term_of(right)))
            return negated(atom) if sign == "!=" else atom
        case "negation", [inner]:
            return negated(formula_of(inner))
        case "quantified", [quantifier, names, inner]:
            for name in names.children:
                if name[0].isupper():
                    raise InputError(f"{name} is a constant; a variable begins in lower case")
            bound = tuple(Var(str(name)) for name in names.children)
            kind = "exists" if quantifier[0] == "E" else "forall"
            return Connective(kind, (formula_of(inner),), bound)
        case kind, parts if kind in _KINDS:
            return Connective(_KINDS[kind], tuple(map(formula_of, parts)))
    raise InputError("a term stands where a formula is expected")
