"""CSV or TSV tables, and data frames. The target is a table, or one column of a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from pylogic.base.errors import InputError, did_you_mean, some_of
from pylogic.data.examples import Examples
from pylogic.data.target import Kind, as_labels, kind_of
from pylogic.data.task import Split
from pylogic.formats.assembly import Reading, make_examples, reading_of, split_of, splits_from
from pylogic.formats.boostsrl import BoostSRLReader
from pylogic.formats.contents import Contents
from pylogic.formats.prolog import read_prolog_file
from pylogic.formats.request import Request, files_in, split_folders
from pylogic.formats.tables.csv import TABLE_SUFFIXES, Cell, Table, frame_table, read_table
from pylogic.formats.tables.whole_rows import add_columns, add_table, column_relation, named_key
from pylogic.logic.terms import Predicate

DESCRIPTION = "CSV or TSV tables, with --target TABLE or TABLE.COLUMN"
OPTIONS = ()

_LABEL_HEADERS = ("label", "class", "target")
_MOST_KEY_COLUMNS = 3


def splits(request: Request) -> list[Callable[[], Split]]:
    if isinstance(request.source, Mapping):
        tables = [frame_table(name, frame) for name, frame in request.source.items()]
        return [partial(split_of, partial(_reading, request, tables, Contents()))]
    if not request.is_path:
        return []
    if request.path.is_file():
        read = partial(_read, request, request.path)
        return [partial(split_of, read)] if request.files(*TABLE_SUFFIXES) else []
    folders = split_folders(request.path, lambda folder: bool(files_in(folder, *TABLE_SUFFIXES)))
    return splits_from(folders, partial(_read, request))


def _read(request: Request, path: Path) -> Reading:
    contents = Contents()
    if path.is_file():
        return _reading(request, [read_table(path)], contents)
    tables = {}
    for folder in dict.fromkeys([request.path, path]):  # what stands beside the parts is shared
        tables.update({file.stem: file for file in files_in(folder, *TABLE_SUFFIXES)})
        for file in files_in(folder, ".pl"):
            read_prolog_file(file, contents)
        for file in files_in(folder, "modes.txt", "background.txt"):
            BoostSRLReader(contents).read_file(file)
    return _reading(request, [read_table(file) for file in tables.values()], contents)


def _reading(request: Request, tables: Sequence[Table], contents: Contents) -> Reading:
    chosen, column = _find_target(request, tables)
    for table in tables:
        if table is not chosen:
            add_table(contents.background, table)
    if chosen is None:

        def refuse() -> Examples:
            names = some_of([f"{table.name}.{table.headers[-1]}" for table in tables])
            raise InputError(f"name a table or a column with --target, such as {names}")

        return Reading(reading_of(contents, request, request.name).kb, refuse)

    is_whole_table = request.target == chosen.name
    keys = _key_columns(chosen, column, tables, request, is_whole_table)
    rows, headers = add_columns(contents.background, chosen, keys, hidden=column)
    name = chosen.name if is_whole_table or column is None else column_relation(chosen, column)
    cells: list[Cell] = [1] * len(chosen) if column is None else chosen.columns[column]
    kb = reading_of(contents, request, request.name).kb

    def examples() -> Examples:
        is_labelled = np.array([cell is not None for cell in cells], bool)
        values = [cell for cell in cells if cell is not None]
        kind = request.known_target.kind if request.known_target else kind_of(values)
        position = rows.shape[1] if kind is Kind.MULTICLASS else None
        predicate = Predicate(name, rows.shape[1] + (position is not None))
        kb.program.headers[predicate] = tuple(headers)
        try:
            known = as_labels(values, kind)
        except InputError as error:
            raise InputError(f"{chosen.source}: {error.cause}") from None
        labels = np.zeros(len(rows), known.dtype)
        labels[is_labelled] = known
        made = make_examples(kb, predicate, rows, labels, contents.bias.build(), kind, position)
        return Examples(kb, made.signature, rows, labels, made.bias, is_labelled)

    return Reading(kb, examples)


def _find_target(request: Request, tables: Sequence[Table]) -> tuple[Table | None, int | None]:
    """The table that has the examples, and the column that has their labels."""
    wanted = request.target
    if wanted is None:
        return None, None
    for table in tables:
        if table.name == wanted:
            has_labels = len(table.headers) > 1 and table.headers[-1].lower() in _LABEL_HEADERS
            return table, len(table.headers) - 1 if has_labels else None
    columns = [(table, position) for table in tables for position in range(len(table.headers))]
    names = [f"{table.name}.{table.headers[position]}" for table, position in columns]
    found = [
        (table, position)
        for name, (table, position) in zip(names, columns, strict=True)
        if wanted in (name, column_relation(table, position), table.headers[position])
    ]
    if len(found) > 1:
        raise InputError(f"several tables have a column {wanted}; write TABLE.{wanted}")
    if found:
        return found[0]
    for table in tables if request.known_target else ():
        if wanted.startswith(f"{table.name}_"):  # new rows, which have no labels yet
            table.headers.append(wanted.removeprefix(f"{table.name}_"))
            table.columns.append([None] * len(table))
            return table, len(table.headers) - 1
    near = did_you_mean(wanted, [*names, *(table.name for table in tables)])
    raise InputError(f"{request.name} has no table or column {wanted}.{near}")


def _key_columns(
    table: Table, label: int | None, tables: Sequence[Table], request: Request, is_whole: bool
) -> list[int]:
    """The columns that say which example a row is. If there are none, its number does."""
    others = [position for position in range(len(table.headers)) if position != label]
    if is_whole and len(others) <= _MOST_KEY_COLUMNS:
        return others
    if (key := named_key(table)) is not None:
        if key == label:
            raise InputError(f"{table.name}.{table.headers[key]} is the key, so it is no target")
        return [key]
    elsewhere = {
        cell for other in tables if other is not table for cells in other.columns for cell in cells
    }

    def refers(position: int) -> bool:
        cells = table.columns[position]
        are_names = not any(cell is None or isinstance(cell, float) for cell in cells)
        return are_names and 2 * len(elsewhere.intersection(cells)) > len(set(cells))

    n_known = len(request.known_target.types) if request.known_target else None
    for size in range(1, min(len(others), _MOST_KEY_COLUMNS) + 1):
        if not refers(others[size - 1]):
            break
        n_distinct = len(set(zip(*(table.columns[key] for key in others[:size]), strict=True)))
        is_last = size == len(others)
        if size == n_known if n_known else (n_distinct == len(table) or is_last):
            return others[:size]
    return []
