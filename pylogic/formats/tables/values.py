"""What the values of a database column mean."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.base.errors import warn
from pylogic.data.target import Kind, kind_of, truth_of
from pylogic.diagram.model import Values
from pylogic.formats.tables.csv import Cell
from pylogic.logic.terms import Term
from pylogic.logic.values import to_term, whole_if_possible

_MOST_CATEGORIES = 50  # beyond which a column of mostly distinct words is one of names
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}.{0,20})?")
_TIME = re.compile(r"[0-9]{2}:[0-9]{2}:[0-9]{2}(?:[.+-].{0,16})?")
_NUMERAL = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?")
_ID_NAME = re.compile(r"(?i:(?:^|[\W_])id)$|[a-z]I[dD]$")


@dataclass(frozen=True, eq=False)
class Coded:
    """A column, with each distinct value held once. A row's value is `cells[codes[row]]`."""

    cells: list[Cell]
    codes: Ids

    def mapped(self, convert: Callable[[Term], Cell]) -> Coded:
        return Coded([None if cell is None else convert(cell) for cell in self.cells], self.codes)

    def distinct(self) -> list[Term]:
        return list(dict.fromkeys(cell for cell in self.cells if cell is not None))

    def is_filled(self) -> np.ndarray:
        return np.array([cell is not None for cell in self.cells], bool)[self.codes]


class Coder(dict[Hashable, int]):
    """Numbers a column's values as its chunks arrive."""

    def __init__(self) -> None:
        self._chunks = [np.empty(0, np.int32)]

    def __missing__(self, value: Hashable) -> int:
        self[value] = len(self)
        return self[value]

    def add(self, values: Sequence[Any]) -> None:
        try:
            self._chunks.append(np.fromiter(map(self.__getitem__, values), np.int32, len(values)))
        except TypeError:  # a type of the database's own, which the driver gives as a container
            self.add([value if value is None else str(value) for value in values])

    def coded(self, column_type: str) -> Coded:
        return Coded([_cell(value, column_type) for value in self], np.concatenate(self._chunks))


def combined(columns: Sequence[Coded]) -> tuple[list[tuple[Cell, ...]], Ids]:
    """The distinct rows of several columns, and which of them each row is."""
    if len(columns) == 1:
        return [(cell,) for cell in columns[0].cells], columns[0].codes
    stacked = np.column_stack([column.codes for column in columns])
    rows, codes = np.unique(stacked, axis=0, return_inverse=True)
    distinct = [
        tuple(column.cells[code] for column, code in zip(columns, row, strict=True))
        for row in rows.tolist()
    ]
    return distinct, codes.reshape(-1).astype(np.int32)


def _cell(value: Any, column_type: str) -> Cell:
    """NULL, NaN and empty text are no value. Dates stay text here, so that keys stay exact."""
    if isinstance(value, str):
        value = (value.rstrip(" ") if column_type == "padded" else value) or None
    elif isinstance(value, Decimal):
        is_whole = value.is_finite() and value == value.to_integral_value()
        value = int(value) if is_whole else float(value)
    elif isinstance(value, bytes | memoryview):
        value = value.hex()
    elif isinstance(value, datetime.timedelta):
        value = value / datetime.timedelta(days=1)
    elif isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    is_known = isinstance(value, int | float | datetime.date | datetime.time)
    term = to_term(value if is_known else str(value))
    if column_type == "boolean" and (truth := truth_of(term)) is not None:
        return "true" if truth else "false"
    return whole_if_possible(term)


def has_dates(column: Coded) -> bool:
    values = column.distinct()
    return 2 * sum(_moment(value) is not None for value in values) > len(values)


def measured(column: Coded, name: str, column_type: str) -> Coded:
    """A column as an attribute has it: dates and times become numbers, which can be compared."""
    if has_dates(column):
        column = column.mapped(lambda cell: cell if (at := _moment(cell)) is None else at)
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
