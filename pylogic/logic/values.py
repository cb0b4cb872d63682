"""Between Python's own values and terms."""

from __future__ import annotations

import datetime
import enum
import numbers
import uuid
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from pylogic.base import trampoline
from pylogic.base.errors import InputError
from pylogic.base.limits import MAX_NESTING, MAX_NUMBER_CHARS
from pylogic.logic.terms import Compound, List, String, Term

_TOO_LARGE = 10**MAX_NUMBER_CHARS


class StringValue(str):
    """Text that was a Prolog string, and so goes back as one and not as an atom."""

    __slots__ = ()


def to_term(value: Any) -> Term:
    """A `str` becomes an atom, whatever it holds; a list or tuple becomes a list."""

    def convert(items: list[Any] | tuple[Any, ...], depth: int) -> trampoline.Recursive[Term]:
        if depth > MAX_NESTING:
            raise InputError(f"lists may nest at most {MAX_NESTING:,} deep")
        terms = []
        for item in items:
            is_nested = isinstance(item, list | tuple)
            terms.append((yield convert(item, depth + 1)) if is_nested else _scalar_term(item))
        return List(terms)

    if isinstance(value, list | tuple):
        return trampoline.run(convert(value, 1))
    return _scalar_term(value)


def _scalar_term(value: Any) -> Term:
    if isinstance(value, StringValue):
        return String(str(value))
    if isinstance(value, str):
        return checked_text(str(value))
    if isinstance(value, Compound | List | String | Fraction):
        return value
    if type(value).__name__ == "bool":  # numpy's too
        return "true" if value else "false"
    if isinstance(value, np.datetime64 | np.timedelta64) and not np.isnat(value):
        value = _as_python(value)
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        value = int(value) if value.adjusted() < MAX_NUMBER_CHARS else _TOO_LARGE  # an exact id
    if isinstance(value, numbers.Integral):
        if abs(int(value)) >= _TOO_LARGE:
            raise InputError(f"a number may have at most {MAX_NUMBER_CHARS:,} digits")
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        return float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, enum.Enum):
        return to_term(value.value)
    if type(value).__name__ == "Period":  # pandas's, which then sorts as its first moment does
        return _scalar_term(value.start_time)
    if isinstance(value, uuid.UUID) or type(value).__name__ == "Interval":
        return str(value)
    raise InputError(f"{value!r} cannot be a constant; use text, a number or a list")


def _as_python(value: np.datetime64 | np.timedelta64) -> Any:
    """NumPy's own `item` gives a bare integer for nanoseconds."""
    return (
        value.astype(f"{value.dtype.kind}8[us]").item()
        if isinstance(value.item(), int)
        else value.item()
    )


def checked_text(text: str) -> str:
    """Refuse the stray surrogates that stand for bytes which were never decoded."""
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            raise InputError(f"{text[:60]!r} is not valid Unicode text") from None
    return text


def from_term(term: Term) -> Any:
    """Atoms and strings become `str`, and proper lists `list`. Other terms stay as they are."""

    def convert(term: Term) -> trampoline.Recursive[Any]:
        if isinstance(term, List) and term.tail is None:
            items = []
            for item in term.items:
                items.append((yield convert(item)))
            return items
        return StringValue(term.text) if isinstance(term, String) else term

    return trampoline.run(convert(term))


def whole_if_possible(cell: Term | None) -> Term | None:
    """Spreadsheets and frames write 7 as 7.0 when it suits them, and the two would not join."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return cell
