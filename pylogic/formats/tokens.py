"""The values of number tokens and quoted tokens."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from pylogic.errors import InputError
from pylogic.limits import MAX_NUMBER_CHARS
from pylogic.logic.terms import Number

_ESCAPE = (
    r"\\(?:x(?P<hex>[0-9a-fA-F]+)\\?|(?P<octal>[0-7]+)\\?"
    r"|(?P<unicode>u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})|(?P<skipped>c\s*|\n[^\S\n]*)|(?P<named>.))"
)
_NAMED_ESCAPES = dict(zip("abefnrstv\\'\"`", "\a\b\x1b\f\n\r \t\v\\'\"`", strict=True))
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]*")
_PLAIN_FLOAT = re.compile(
    r"-?(?:(?:0|[1-9][0-9]*)?\.[0-9]+(?:[eE][+-]?[0-9]+)?|[1-9][0-9]*[eE][+-][0-9]+)"
)


def unquote(token: str) -> str:
    """The text between a token's quotes, with its escapes read as SWI-Prolog reads them."""
    mark, text = token[0], token[1:-1]
    if "\\" not in text:
        return text.replace(mark * 2, mark)
    return re.sub(f"{_ESCAPE}|{mark}{mark}", _unescape, text)


def _unescape(escape: re.Match[str]) -> str:
    match escape.lastgroup:
        case None:
            return escape[0][0]
        case "skipped":
            return ""
        case "named":
            if escape["named"] not in _NAMED_ESCAPES:
                raise InputError(f"{escape[0]} is no escape; write \\\\ for a backslash")
            return _NAMED_ESCAPES[escape["named"]]
    code = int(escape[escape.lastgroup].lstrip("uU"), 8 if escape["octal"] else 16)
    if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        raise InputError(f"{escape[0][:20]} is no character")
    return chr(code)


def prolog_number(token: str) -> Number:
    """The value of a NUMBER token of prolog.lark."""
    if len(token) > MAX_NUMBER_CHARS + 2:
        raise InputError(f"a number may have at most {MAX_NUMBER_CHARS:,} digits")
    if token.startswith("0'"):
        character = "'" if token[2] == "'" else unquote(f"'{token[2:]}'")
        if len(character) != 1:
            raise InputError(f"{token} is no character")
        return ord(character)
    digits = re.sub(r"[_\s]", "", token)
    try:
        number = _unseparated_number(digits)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{token[:40]} is not a number that Prolog can hold") from None
    if isinstance(number, int) and number >= 10**MAX_NUMBER_CHARS:
        raise InputError(f"a number may have at most {MAX_NUMBER_CHARS:,} digits")
    return number


def _unseparated_number(digits: str) -> Number:
    if "'" in digits:
        radix, _, rest = digits.partition("'")
        return int("0" + "0" + rest, int(radix))  # the zeros keep int() from seeing a 0x prefix
    if digits[:2] in ("0x", "0o", "0b"):
        return int(digits, 0)
    if digits.isdigit():
        return int(digits)
    if "r" in digits:
        ratio = Fraction(*map(int, digits.split("r")))
        return ratio.numerator if ratio.denominator == 1 else ratio
    if digits == "1.0Inf":
        return math.inf
    if digits.startswith("1.") and digits.endswith("NaN"):
        return math.nan
    if math.isinf(value := float(digits)):
        raise ValueError(digits)
    return value


def bare_constant(word: str) -> str | int | float:
    """A word from a format that does not quote: a number only if it is plainly one.

    007, 1_000 and 2e1 are identifiers, which must stay distinct from 7, 1000 and 20.0.
    """
    if len(word) <= MAX_NUMBER_CHARS:
        if _PLAIN_INTEGER.fullmatch(word):
            return int(word)
        if _PLAIN_FLOAT.fullmatch(word) and math.isfinite(value := float(word)):
            return value
    return word
