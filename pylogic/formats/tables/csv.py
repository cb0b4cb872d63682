"""Read a CSV or TSV file as a table. A column is read as a whole."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pylogic.base import progress
from pylogic.base.errors import InputError, Location, counted, left_out, some_of, warn
from pylogic.base.files import plain_name
from pylogic.base.limits import MAX_ARITY, MAX_TOKEN_CHARS
from pylogic.formats.tables.table import Cell, Coded, Column, Table, distinct_headers
from pylogic.logic.values import whole_if_possible
from pylogic.syntax.source import Source, read_source, with_plain_spaces
from pylogic.syntax.terms import bare_constant

TABLE_SUFFIXES = (".csv", ".tsv")

_Row = tuple[int, list[str]]  # its line, and its cells

_OTHER_DATE = re.compile(
    r"(?:\d\d?([/.-])\d\d?\1(?:\d\d){1,2}|\d{4}([/.])\d\d?\2\d\d?"
    r"|\d\d?[ -][^\W\d]{3,9}[ -]\d{2,4}|[^\W\d]{3,9} \d\d?, \d{4})(?:[ T]\d\d?:\d\d.*)?"
)
_DELIMITERS = "\t;,|"
_TOTALS = ("total", "totals", "sum", "grand total")


_NO_NUMBER = {"na", "n/a", "nan", "null", "none", "?", "#n/a", "\\n"}
_COMMA_NUMBER = re.compile(r"-?(?:[0-9]+|[0-9]{1,3}(?:[. ][0-9]{3})+)(?:,[0-9]+)?")
_POINT_NUMBER = re.compile(r"-?[0-9]{1,3}(?:,[0-9]{3})+(?:\.[0-9]+)?|-?[0-9]+(?:\.[0-9]+)?")


def read_table(path: Path) -> Table:
    source = read_source(path).composed()
    if source.text.startswith("```"):
        raise source.error("the table is inside a Markdown fence; remove its two lines of ```", 0)
    delimiter, rows = _delimited_rows(source, plain_name(path).suffix.lower())
    if not rows:
        raise InputError(f"{path} is empty; a table needs at least its header")
    rows = _without_title(rows, source.name)
    width = len(rows[0][1])
    if width > MAX_ARITY:
        raise InputError(f"{path} has more than {MAX_ARITY:,} columns")
    for line, cells in rows:
        if len(cells) != width:
            _fit_to_width(cells, width, delimiter, Location(source.name, line))
    rows = _with_one_header(rows, source.name)
    texts = [[cells[position] for _, cells in rows] for position in range(width)]
    texts = [column for column in texts if any(column)]
    if _starts_with_data(texts):
        warn(
            "this looks like data, not a header, so it is read as a row",
            Location(source.name, rows[0][0]),
        )
        texts = [["", *column] for column in texts]
    lines = [line for line, _ in rows]
    if len(rows) > 2 and next(filter(None, rows[-1][1])).lower().rstrip(":") in _TOTALS:
        warn(
            "this looks like a row of totals, but is read as data; remove it",
            Location(source.name, lines[-1]),
        )
    headers = distinct_headers([column[0] for column in texts], source.name)
    columns = {
        header: _column(
            column[1:], delimiter, header, source.name, lines[len(lines) + 1 - len(column) :]
        )
        for header, column in zip(headers, texts, strict=True)
    }
    return Table(plain_name(path).stem, columns, source.name)


def _delimited_rows(source: Source, suffix: str) -> tuple[str, list[_Row]]:
    text, first_line = with_plain_spaces(source.text), 0
    if stated := re.match(r"sep=(.)\n", text):  # Excel's hint
        delimiter, text, first_line = stated[1], text[stated.end() :], 1
    else:
        delimiter = _delimiter(text, "\t" if suffix == ".tsv" else ",")
    csv.field_size_limit(max(csv.field_size_limit(), MAX_TOKEN_CHARS))
    stream = io.StringIO(text)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = [], first_line + 1
    try:
        for cells in reader:
            if any(stripped := list(map(str.strip, cells))):
                rows.append((line, stripped))
            line = first_line + reader.line_num + 1
            if not line % 50_000:
                progress.report(f"reading {source.name}", stream.tell(), len(text))
    except csv.Error as error:
        cause = f'a cell that starts with " must end with one, and write any inside as "" ({error})'
        if "field limit" in str(error):
            cause = f"a cell may have at most {MAX_TOKEN_CHARS:,} characters. Is a quote left open?"
        raise InputError(cause, Location(source.name, line)) from None
    return delimiter, rows


def _delimiter(text: str, usual: str) -> str:
    """The one that cuts the most lines into equally many cells, the header's line included."""
    unquoted = re.sub(r'"[^"]*"', "q", text[:100_000])
    lines = [line for line in unquoted.split("\n")[:200] if line.strip()]

    def fit(delimiter: str) -> tuple[int, bool]:
        counts = Counter(line.count(delimiter) for line in lines)
        n_lines = max((n for count, n in counts.items() if count), default=0)
        is_in_header = any(delimiter in line for line in lines[:5])
        return (n_lines if is_in_header and 2 * n_lines >= len(lines) else 0, delimiter != ",")

    best = max(_DELIMITERS, key=fit)
    if fit(best)[0] and fit(best)[0] >= fit(usual)[0]:
        return best
    return usual


def _without_title(rows: list[_Row], name: str) -> list[_Row]:
    """A title fills only its first cell, above a header that fills more."""
    for position, (line, cells) in enumerate(rows[:10]):
        if any(cells[1:]):
            typical = Counter(len(cells) for _, cells in rows[position:]).most_common(1)[0][0]
            if position and len(cells) == typical and len(rows) > 2 * position:
                warn("what stands above this header is taken as a title", Location(name, line))
                return rows[position:]
            break
    return rows


def _with_one_header(rows: list[_Row], name: str) -> list[_Row]:
    """Without a second row of names or of units, and without the header where it comes again."""
    (_, header), *data = rows
    if again := [line for line, cells in data if cells == header and len(header) > 1]:
        warn(
            f"the header comes again here; {counted(len(again), 'such row')} left out",
            Location(name, again[0]),
        )
        data = [row for row in data if row[1] != header]
    if len(data) < 3 or not _is_about_the_columns(header, data[0][1], [x for _, x in data[1:1000]]):
        return [rows[0], *data]
    (line, second), *data = data
    place = Location(name, line)
    if _are_names(header):
        warn("this is a row of units, or a second row of the header, so it is left out", place)
        return [rows[0], *data]
    groups = [next(filter(None, header[at::-1]), "") for at in range(len(header))]
    joined = [f"{group} {cell}".strip() for group, cell in zip(groups, second, strict=True)]
    names = second if _are_names(second) else joined
    warn(f"the header has two rows, so the columns are called {some_of(names, 8)}", place)
    return [(line, names), *data]


def _are_names(cells: list[str]) -> bool:
    """An export's first column, of row numbers, often has no name."""
    return all(cells[1:]) and len(set(cells)) == len(cells)


def _is_about_the_columns(header: list[str], row: list[str], below: list[list[str]]) -> bool:
    """It has words where the rows below have numbers, and no value that they have."""

    def is_number(cell: str) -> bool:
        return bool(re.fullmatch(r"[-+\u2212]?[\d.,]*\d(?:[eE][-+]?\d+)?", cell))

    columns = [set(each) - {""} for each in zip(*below, strict=True)]
    pairs = list(zip(row, columns, strict=True))
    if any(map(is_number, row)) or any(
        cell in column or cell.lower() in _NO_NUMBER for cell, column in pairs
    ):
        return False
    over_numbers = [
        cell for cell, column in pairs if cell and column and all(map(is_number, column))
    ]
    is_all_units = len(over_numbers) == sum(map(bool, row))
    has_groups = 2 * header.count("") >= len(header) > 2 and all(row)
    return (
        len(over_numbers) > 1
        or is_all_units
        or has_groups
        or (bool(over_numbers) and not _are_names(header))
    )


def _fit_to_width(cells: list[str], width: int, delimiter: str, location: Location) -> None:
    if len(cells) < width or any(cells[width:]):
        advice = f" Quote a cell that holds {delimiter!r}." if len(cells) > width else ""
        raise InputError(
            f"this row has {len(cells)} cells, and the header {width}.{advice}", location
        )
    del cells[width:]


def _starts_with_data(columns: Sequence[list[str]]) -> bool:
    def looks_like_data(column: list[str]) -> bool:
        first, rest = column[0], column[1:1000]
        shape = re.sub(r"[0-9]+", "0", first)
        return "0" in shape and any(re.sub(r"[0-9]+", "0", cell) == shape for cell in rest)

    values = {cell for column in columns for cell in column[1:1000] if cell}
    signs = [looks_like_data(column) or column[0] in values for column in columns]
    return 2 * sum(signs) > len(columns) or (bool(columns) and looks_like_data(columns[0]))


def _column(
    texts: Sequence[str], delimiter: str, header: str, source: str, lines: Sequence[int]
) -> Column:
    """A cell such as NA is empty in a column of numbers."""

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
    if is_measure and (marks := [text for text in distinct if text not in plain]):
        left_out(f"{some_of(marks)} in the column {header}", "read as empty", place_of(marks[0]))
    if not is_measure and 2 * sum(bool(_OTHER_DATE.fullmatch(x)) for x in words[:100]) > len(
        words[:100]
    ):
        warn(
            f"the column {header} has dates such as {words[0][:40]}, which are read as names and"
            " not compared. Write them as YYYY-MM-DD.",
            place_of(words[0]),
        )
    values: dict[str, Cell] = {text: text for text in (words if is_measure else distinct)}
    values.update({text: whole_if_possible(number) for text, number in numbers.items()})
    is_boolean = bool(distinct) and {text.lower() for text in distinct} <= {"true", "false"}
    places = dict(zip(dict.fromkeys(texts), itertools.count()))
    each = Coded.of(map(values.get, places))  # of the distinct texts, as 7 and 7.0 are one cell
    codes = each.codes[np.fromiter(map(places.__getitem__, texts), np.intp, len(texts))]
    return Column(Coded(each.cells, codes), "boolean" if is_boolean else "parsed")


def _plain_digits(text: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus, as ASCII."""
    if text.isascii() or not re.fullmatch(r"[\d\W]+", text):
        return text
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")
