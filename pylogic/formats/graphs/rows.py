"""Lines of three fields, whatever separates them, in the order that a header gives."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Sequence
from functools import partial

from pylogic.base import progress
from pylogic.base.errors import InputError, Location, left_out, raise_together, warn
from pylogic.base.limits import MAX_REPORTED_ERRORS
from pylogic.syntax.source import Source, with_plain_spaces

Headers = Sequence[set[str]]  # for each of the three fields, the words that may head it

LINES_PER_REPORT = 50_000

_SAMPLE_CHARS = 200_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_HEADER_EXTRAS = re.compile(r"^[:#]\s*|[ _-](?:id|name|entity|node|type|iri|uri)$")


def first_rows(source: Source) -> list[list[str]]:
    """A sample, from which to tell what the file is."""
    lines = with_plain_spaces(source.text[:_SAMPLE_CHARS]).split("\n")
    lines = lines[:-1] if len(source.text) > _SAMPLE_CHARS else lines
    try:
        rows = map(partial(_cells, _separator(lines)), lines)
        return [row for row in rows if row and not row[0].startswith("#")]
    except csv.Error:
        return []


def each_row(
    source: Source,
    take: Callable[[str, str, str], None],
    fields: str,
    headers: Headers,
    n_required: int = 3,
) -> None:
    """Hand over each line's three fields, then raise all the errors that were met.

    A first line with one word from each of `headers` says in what order the fields stand.
    """
    lines = with_plain_spaces(source.text).split("\n")
    separator, errors = _separator(lines), list[InputError]()
    order: Sequence[int] | None = None
    header = None
    for number, line in enumerate(lines, 1):
        if not number % LINES_PER_REPORT:
            progress.report(f"reading {source.name}", number, len(lines))
        try:
            if not (row := _cells(separator, line)):
                continue
            if row == header:
                left_out("the header", "it is repeated", Location(source.name, number))
            elif len(row) == 3 and order is None and (order := _order_by(row, source, headers)):
                header = row
            elif line[0] == "#" and line.count("\t") < 2:  # a name may start with #
                if len(row) == 3 and line[1].isalnum():
                    warn(
                        "this line starts with #, so it is a comment", Location(source.name, number)
                    )
            elif len(row) == 3 and all(row[at] for at in (order or range(3))[:n_required]):
                order = order or range(3)
                take(row[order[0]], row[order[1]], row[order[2]])
            else:
                raise InputError(_misfit(row, line, fields, separator, order is None))
        except (InputError, csv.Error) as error:
            cause = error.cause if isinstance(error, InputError) else str(error)
            errors.append(InputError(cause, Location(source.name, number, 0, line)))
            if len(errors) == MAX_REPORTED_ERRORS:
                break
    raise_together(errors)


def _misfit(row: list[str], line: str, fields: str, separator: str, is_first: bool) -> str:
    n_found = len(row) if len(row) > 3 else sum(map(bool, row))
    if line.count('"') % 2:
        hint = " A name cannot go on in the next line."
    elif "" in row[: len(row) - 1] and not (is_first and n_found == 1):
        hint = f" Field {row.index('') + 1} is empty."
    elif n_found > 3 and separator == " ":
        hint = " Where names hold spaces, put tabs between them."
    elif n_found > 3:
        hint = " Remove the other columns."
    else:
        hint = " If this is a title or a count, remove it." * is_first
    found = f"and found {n_found} field{'s' * (n_found > 1)}"
    return f"expected {fields} with {_SEPARATORS[separator]} between, {found}.{hint}"


def _order_by(first: list[str], source: Source, headers: Headers) -> list[int] | None:
    """`node1 edge node2` is no header if other lines have the relation `edge`."""
    if not (order := header_order(first, headers)):
        return None
    others = (row for row in first_rows(source) if len(row) == 3 and row != first)
    return None if order[1] == 1 and any(row[1] == first[1] for row in others) else order


def header_order(row: list[str], headers: Headers) -> list[int] | None:
    spellings = [{cell.lower(), _HEADER_EXTRAS.sub("", cell.lower())} for cell in row]
    order = [at for words in headers for at, own in enumerate(spellings) if own & words]
    return order if sorted(order) == [0, 1, 2] else None


def _separator(lines: list[str]) -> str:
    """Tabs, unless the file has none: then what cuts most lines into three, or else spaces."""
    if stated := re.fullmatch(r"sep=([\t;,|])", lines[0] if lines else ""):  # Excel's hint
        lines[0] = ""
        return stated[1]
    filled = (line[:100_000] for line in lines[:1000] if line.strip())
    sample = [line for line in filled if line[0] != "#" or line.count("\t") > 1]
    if any("\t" in line for line in sample):
        return "\t"
    widths = {each: [len(_cells(each, line)) for line in sample] for each in ";, |"}
    for separator in ";,":
        if widths[separator][:1] == [3]:
            return separator
    return max(" ;,|", key=lambda each: (widths[each].count(3), sum(widths[each])))


def _cells(separator: str, line: str) -> list[str]:
    """None of an empty line."""
    line = line[:-2] if line.endswith("> .") else line
    if separator == " ":
        cells = line.split()
    elif separator != "\t":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = list(map(_without_quotes, line.split("\t"))) if '"' in line else line.split("\t")
    row = [cell.strip() for cell in cells]
    while len(row) > 3 and row[-1] in ("", "."):
        row.pop()
    return row if any(row) else []


def _without_quotes(cell: str) -> str:
    """As a spreadsheet writes it. A literal such as "1"^^xsd:integer keeps its own."""
    is_quoted = len(cell := cell.strip()) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell
