"""What the values of a column mean."""

from __future__ import annotations

import datetime
import re

from pylogic.base.errors import warn
from pylogic.data.target import Kind, kind_of
from pylogic.diagram.model import Values
from pylogic.formats.tables.table import Cell, Coded, ColumnType, cell_of
from pylogic.logic.terms import Term
from pylogic.logic.values import whole_if_possible

_MOST_CATEGORIES = 50  # beyond which a column of mostly distinct words is one of names
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}.{0,20})?")
_TIME = re.compile(r"[0-9]{2}:[0-9]{2}:[0-9]{2}(?:[.+-].{0,16})?")
_NUMERAL = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?")
_ID_NAME = re.compile(r"(?i:(?:^|[\W_])id)$|[a-z]I[dD]$")


def has_dates(column: Coded) -> bool:
    values = column.distinct()
    return 2 * sum(_moment(value) is not None for value in values) > len(values)


def measured(column: Coded, name: str, column_type: ColumnType) -> Coded:
    """A column as an attribute has it: dates and times become numbers, which can be compared."""
    if column_type == "boolean":
        return column.mapped(lambda cell: cell_of(cell, column_type))
    if has_dates(column):
        column = column.mapped(lambda cell: cell if (at := _moment(cell)) is None else at)
    elif column_type == "parsed":
        return column
    values = column.distinct()
    words = [value for value in values if isinstance(value, str)]
    if words and column_type == "date":
        warn(f"{name} has {words[0][:40]}, which is read as a word. Write dates as YYYY-MM-DD.")
    elif words and 2 * len(words) < len(values):
        warn(f"{name} holds numbers, but {words[0][:40]} is read as a word")
    elif any("." in word for word in words) and all(map(_NUMERAL.fullmatch, words)):
        warn(f"{name} holds numbers as text, so they are not compared. Give it a numeric type.")
    return column


def _moment(value: Term) -> Cell:
    """2024-03-09 14:30:05 is 20240309.143005, and 14:30:05 alone is 14.3005."""
    if not isinstance(value, str):
        return None
    try:
        if _DATE.fullmatch(value):
            moment = datetime.datetime.fromisoformat(value)
            moment = moment.astimezone(datetime.UTC) if moment.tzinfo else moment
            return whole_if_possible(float(f"{moment:%Y%m%d.%H%M%S}"))
        if _TIME.fullmatch(value):
            return whole_if_possible(float(f"{datetime.time.fromisoformat(value):%H.%M%S}"))
    except (ValueError, OverflowError):
        return None
    return None


def values_of(column: Coded, name: str) -> Values:
    """By the rule that labels follow, except that stray words leave a column numeric."""
    values = column.distinct()
    numbers = [value for value in values if not isinstance(value, str)]
    if values and kind_of(values) is Kind.BINARY:
        return Values.BINARY
    if 2 * len(numbers) > len(values):
        if len(values) > _MOST_CATEGORIES and _ID_NAME.search(name):
            return Values.UNIQUE
        return Values.NUMERIC if kind_of(numbers) is Kind.REGRESSION else Values.MULTI_VALUED
    is_unique = len(values) > max(_MOST_CATEGORIES, int(column.is_filled().sum()) // 2)
    return Values.UNIQUE if is_unique else Values.MULTI_VALUED
