"""A graph's numbers: lines of entity, attribute and value."""

from __future__ import annotations

import calendar
import math
import re

from pylogic.errors import InputError
from pylogic.formats.cells import whole_if_possible
from pylogic.formats.graphs.triples import (
    HEAD_WORDS,
    RELATION_WORDS,
    Statements,
    each_row,
    identifier,
)
from pylogic.formats.text import Source
from pylogic.logic.terms import Term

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
