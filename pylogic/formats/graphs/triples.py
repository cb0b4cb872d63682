"""A graph as lines of text: triples separated by tabs or as `.nl` facts, and entities' numbers."""

from __future__ import annotations

import calendar
import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from pylogic.base import progress
from pylogic.base.errors import InputError, Location, raise_together
from pylogic.base.limits import MAX_REPORTED_ERRORS
from pylogic.logic.terms import Term
from pylogic.logic.values import whole_if_possible
from pylogic.syntax.source import Source
from pylogic.syntax.statements import PROLOG, StatementReader, parse_term

HEAD_WORDS = {"head", "subject", "source", "from", "entity", "head_id", "entity1", "h", "s"}
RELATION_WORDS = {"relation", "predicate", "property", "rel", "label", "relation_id", "r", "p"}
_TAIL_WORDS = {"tail", "object", "target", "to", "tail_id", "entity2", "t", "o"}
_NAME = r"""'(?:[^'\\\n]|''|\\.)*'|[^\s(),'"%:\[\]][^\s(),]*?"""
_FACT = re.compile(rf"({_NAME})\( *({_NAME}) *, *({_NAME}) *\) *\.(?=\s|%|\Z)")
_LINES_PER_REPORT = 50_000

_TYPED = re.compile(r'"(.*)"(?:\^\^\S+)?')
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_DATE = re.compile(
    r"([+-]?[0-9]{4,12})(?:-([0-9]{2}|##)(?:-([0-9]{2}|##)"
    r"(?:[T ]([0-9]{2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))?)?)?)?"
    r"(?:Z|([+-])([0-9]{2}):([0-9]{2}))?"
)
_MISSING = {"", "na", "n/a", "nan", "null", "none", "?", "\\n"}
_HEADERS = (
    HEAD_WORDS | {"id", "name", "node"},
    RELATION_WORDS | {"attribute", "attr", "feature", "key"},
    {"value", "literal", "number", "object", "tail"},
)
_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass
class Statements:
    """What one file says. Names are as they stand in it, and not yet Prolog text."""

    triples: list[tuple[str, str, str]] = field(default_factory=list)
    values: list[tuple[str, str, Term]] = field(default_factory=list)  # numbers, and RDF's strings
    prolog: Source | None = None  # a .nl file's other clauses, each in its place


def identifier(text: str) -> str:
    """An IRI is the same name with and without its angle brackets."""
    return text[1:-1] if text[0] == "<" and text[-1] == ">" and len(text) > 2 else text


def read_separated(source: Source) -> Statements:
    found = Statements()

    def take(head: str, relation: str, tail: str) -> None:
        found.triples.append((identifier(head), identifier(relation), identifier(tail)))

    each_row(source, take, "head, relation and tail", (HEAD_WORDS, RELATION_WORDS, _TAIL_WORDS))
    return found


def each_row(
    source: Source,
    take: Callable[[str, str, str], None],
    fields: str,
    headers: Sequence[set[str]],
    n_required: int = 3,
) -> None:
    """Hand over each line's three fields, then raise all the errors that were met.

    A first line with one word from each of `headers` says in what order the fields stand.
    """
    lines = source.text.replace("\xa0", " ").split("\n")
    cut = _cutter(lines)
    errors: list[InputError] = []
    order: Sequence[int] | None = None
    for number, line in enumerate(lines, 1):
        if not number % _LINES_PER_REPORT:
            progress.report(f"reading {source.name}", number, len(lines))
        try:
            row = [cell.strip() for cell in cut(line[:-2] if line.endswith("> .") else line)]
            while len(row) > 3 and row[-1] in ("", "."):
                row.pop()
            if not any(row) or _is_comment(line):
                continue
            if len(row) == 3 and order is None and (order := _header_order(row, headers)):
                continue
            order = order or range(3)
            if len(row) != 3 or not all(row[at] for at in order[:n_required]):
                n_found = len(row) if len(row) > 3 else sum(map(bool, row))
                raise InputError(f"expected {fields} with tabs between, and found {n_found} fields")
            take(row[order[0]], row[order[1]], row[order[2]])
        except (InputError, csv.Error) as error:
            cause = error.cause if isinstance(error, InputError) else str(error)
            errors.append(InputError(cause, Location(source.name, number, 0, line)))
            if len(errors) == MAX_REPORTED_ERRORS:
                break
    raise_together(errors)


def _header_order(row: list[str], headers: Sequence[set[str]]) -> list[int] | None:
    order = [at for words in headers for at, cell in enumerate(row) if cell.lower() in words]
    return order if sorted(order) == [0, 1, 2] else None


def _is_comment(line: str) -> bool:
    """A name may start with #, so a line that has a triple's two tabs is no comment."""
    return line[0] == "#" and line.count("\t") < 2


def _cutter(lines: list[str]) -> Callable[[str], list[str]]:
    """Tabs separate the fields, unless the file has none: then ; or , or else spaces."""
    sample = [line for line in lines[:1000] if line.strip() and not _is_comment(line)]
    if any("\t" in line for line in sample):
        return lambda line: (
            [_without_quotes(cell) for cell in line.split("\t")]
            if '"' in line
            else line.split("\t")
        )
    for delimiter in ";,":
        if sample and len(_csv_cells(delimiter, sample[0][:100_000])) == 3:
            return partial(_csv_cells, delimiter)
    return str.split


def _csv_cells(delimiter: str, line: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _without_quotes(cell: str) -> str:
    """As a spreadsheet writes it. A literal such as "1"^^xsd:integer keeps its own."""
    is_quoted = len(cell := cell.strip()) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def read_facts(source: Source) -> Statements:
    """In a binary fact every name is an identifier, even `co-occurs_with`, `Paris` or `007`."""
    found = Statements()
    reader = StatementReader(source, PROLOG)
    text, others, copied = source.text, [], 0
    while reader.skip_layout():
        start = reader.position
        if fact := _FACT.match(text, start):
            try:
                relation, head, tail = map(_unquoted, fact.groups())
            except InputError as error:
                raise source.error(error.cause, start) from None
            found.triples.append((head, relation, tail))
            reader.position = fact.end()
            if not len(found.triples) % _LINES_PER_REPORT:
                progress.report(f"reading {source.name}", start, len(text))
        else:
            reader.next_statement()
            column = start - max(copied, text.rfind("\n", copied, start) + 1)
            others += ["\n" * text.count("\n", copied, start), " " * column]
            others.append(text[start : (copied := reader.position)])
    found.prolog = Source("".join(others), source.name) if others else None
    return found


def _unquoted(name: str) -> str:
    return str(parse_term(name)) if name[0] == "'" else name


def read_attributes(source: Source) -> Statements:
    found = Statements()

    def take(entity: str, attribute: str, text: str) -> None:
        if (value := attribute_value(text)) is not None:
            found.values.append((identifier(entity), identifier(attribute), value))

    each_row(source, take, "entity, attribute and value", _HEADERS, n_required=2)
    return found


def attribute_value(text: str) -> Term | None:
    """A plain number, an XSD literal, or a date as a fractional year. None if it is missing."""
    if typed := _TYPED.fullmatch(text):
        text = typed[1].strip()
    text = text.replace("\u2212", "-")
    if text.lower() in _MISSING:
        return None
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
        return whole_if_possible(number)
    if date := _DATE.fullmatch(text.replace("/", "-")):
        return whole_if_possible(_fractional_year(date))
    hint = " Write numbers with a decimal point, and no separators." if "," in text else ""
    raise InputError(f"{text[:40]} is neither a finite number nor a date like 1999-12-31.{hint}")


def _fractional_year(date: re.Match[str]) -> float:
    year = int(date[1])
    # Wikidata writes 00, and YAGO ##, for a month or day that is not known.
    month, day = (max(1, int((part or "0").replace("#", "0"))) for part in date.group(2, 3))
    hour, minute, second = (float(part or 0) for part in date.group(4, 5, 6))
    days = [n + (n == 28 and calendar.isleap(year)) for n in _DAYS]
    if month > 12 or day > days[month - 1] or hour > 24 or minute > 59 or second >= 61:
        raise InputError(f"there is no such date as {date[0]}")
    if date[7]:
        minute -= int(f"{date[7]}1") * (60 * int(date[8]) + int(date[9]))
    elapsed = sum(days[: month - 1]) + day - 1 + (hour + (minute + second / 60) / 60) / 24
    return year + elapsed / sum(days)
