"""What the text of a table's cells means. A column is read as a whole."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from pylogic.errors import InputError, Location, warn
from pylogic.formats.tokens import bare_constant
from pylogic.logic.terms import Term

Cell = Term | None

_NO_NUMBER = {"na", "n/a", "nan", "null", "none", "?", "#n/a", "\\n"}
_COMMA_NUMBER = re.compile(r"-?(?:[0-9]+|[0-9]{1,3}(?:[. ][0-9]{3})+)(?:,[0-9]+)?")
_POINT_NUMBER = re.compile(r"-?[0-9]{1,3}(?:,[0-9]{3})+(?:\.[0-9]+)?|-?[0-9]+(?:\.[0-9]+)?")


def column_values(
    texts: Sequence[str], delimiter: str, header: str, source: str, lines: Sequence[int]
) -> list[Cell]:
    """None is an empty cell, or one such as NA in a column of numbers."""

    def place_of(text: str) -> Location:
        return Location(source, lines[texts.index(text)])

    distinct = dict.fromkeys(filter(None, texts))
    plain = {text: _plain_digits(text) for text in distinct if text.lower() not in _NO_NUMBER}
    if any("," in text for text in plain.values()):
        may_be_decimal = all(map(_COMMA_NUMBER.fullmatch, plain.values()))
        may_be_thousands = all(map(_POINT_NUMBER.fullmatch, plain.values()))
        if may_be_decimal and may_be_thousands and delimiter != ";":
            example = next(text for text in plain if "," in plain[text])
            raise InputError(
                f"the column {header} has {example}, where the comma may mark decimals or"
                " thousands. Save it with decimal points and no thousands separators.",
                place_of(example),
            )
        if may_be_decimal or may_be_thousands:
            separators = "[. ]" if may_be_decimal else ","
            plain = {
                text: re.sub(separators, "", digits).replace(",", ".")
                for text, digits in plain.items()
            }
    numbers = {
        text: value
        for text, digits in plain.items()
        if not isinstance(value := bare_constant(digits), str)
    }
    words = [text for text in plain if text not in numbers]
    is_measure = len(numbers) > len(words)
    if is_measure and (stray := next((word for word in words if not word.isdigit()), None)):
        warn(
            f"the column {header} holds numbers, but {stray[:40]} is read as a word",
            place_of(stray),
        )
    values: dict[str, Cell] = {text: text for text in (words if is_measure else distinct)}
    values.update({text: whole_if_possible(number) for text, number in numbers.items()})
    return list(map(values.get, texts))


def _plain_digits(text: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus, as ASCII."""
    if text.isascii() or not re.fullmatch(r"[\d\W]+", text):
        return text
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def whole_if_possible(cell: Cell) -> Cell:
    """Spreadsheets and frames write 7 as 7.0 when it suits them, and the two would not join."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return cell
