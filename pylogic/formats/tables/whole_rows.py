"""Turn tables into relations.

A table is a relation with an argument for each column. One that describes things, as told by its
header alone, also gets a relation `table_column(Key, Value)` for each column. Rules over those
are short, and an empty cell there is simply no fact.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.base.errors import InputError
from pylogic.data.knowledge_base import ProgramBuilder
from pylogic.data.symbols import SymbolTable
from pylogic.formats.tables.csv import Cell, Table
from pylogic.logic.terms import Compound, Predicate

_WIDEST_LINK_TABLE = 4


def add_table(builder: ProgramBuilder, table: Table) -> None:
    columns = [interned(builder.symbols, column) for column in table.columns]
    whole = Predicate(table.name, len(columns))
    key = named_key(table)
    headers = [
        key_header(table, key) if at == key else header for at, header in enumerate(table.headers)
    ]
    if len(columns) > (_WIDEST_LINK_TABLE if key is None else 2):
        add_columns(builder, table, [] if key is None else [key])
        builder.program.redundant.add(whole)
    for header, column in zip(table.headers, columns, strict=True):
        # Each empty cell is a constant of its own, so the row stays and joins with nothing there.
        for row in np.flatnonzero(column < 0).tolist():
            column[row] = builder.symbols.intern(Compound("missing", [table.name, header, row + 1]))
    _add(builder, table, whole, headers, columns)


def add_columns(
    builder: ProgramBuilder, table: Table, keys: Sequence[int], hidden: int | None = None
) -> tuple[Ids, list[str]]:
    """Add a relation for each other column. Return each row's key, and its columns' names.

    With no key columns, the rows are named `table_1`, `table_2` and so on.
    """
    symbols = builder.symbols
    key_headers = [key_header(table, key) for key in keys] or [table.name]
    row_names: list[Cell] = [] if keys else [f"{table.name}_{row + 1}" for row in range(len(table))]
    key_cells = [table.columns[key] for key in keys] or [row_names]
    for header, cells in zip(key_headers, key_cells, strict=True):
        if None in cells:
            raise InputError(f"{table.source}: row {cells.index(None) + 1} has no {header}")
    key_columns = [interned(symbols, cells) for cells in key_cells]
    for position, header in enumerate(table.headers):
        if position not in keys and position != hidden:
            values = interned(symbols, table.columns[position])
            predicate = Predicate(column_relation(table, position), len(key_columns) + 1)
            filled = [column[values >= 0] for column in (*key_columns, values)]
            _add(builder, table, predicate, [*key_headers, header], filled)
    return np.column_stack(key_columns), key_headers


def column_relation(table: Table, position: int) -> str:
    return f"{table.name}_{table.headers[position]}"


def named_key(table: Table) -> int | None:
    """The column called `id` or `table_id`, or else a first column named after the table."""
    names = [re.sub(r"[\W_]", "", header.lower()) for header in table.headers]
    if "id" in names:
        return names.index("id")
    plural = re.sub(r"[\W_]", "", table.name.lower())
    singulars = {
        plural,
        plural.removesuffix("s"),
        plural.removesuffix("es"),
        re.sub("ies$", "y", plural),
    }
    for position, name in enumerate(names):
        if name.endswith("id") and name[:-2] in singulars:
            return position
    own = {singular + ending for singular in singulars for ending in ("", "name", "key")}
    return 0 if names and names[0] in own | {"name", "key"} else None


def key_header(table: Table, key: int) -> str:
    """What a key column names: `id` says nothing without its table."""
    header = table.headers[key]
    return f"{table.name}_id" if header.lower() in ("id", "name", "key") else header


def interned(symbols: SymbolTable, cells: Sequence[Cell]) -> Ids:
    """Each cell's id, or -1 if it is empty."""
    ids: dict[tuple[type, Cell], int] = {(type(None), None): -1}  # by type, as 1 == 1.0

    def id_of(cell: Cell) -> int:
        found = ids.get((type(cell), cell))
        if found is None and cell is not None:
            found = ids[type(cell), cell] = symbols.intern(cell)
        return -1 if found is None else found

    return np.fromiter(map(id_of, cells), np.int32, len(cells))


def _add(
    builder: ProgramBuilder,
    table: Table,
    predicate: Predicate,
    headers: Sequence[str],
    columns: Sequence[Ids],
) -> None:
    if builder.program.headers.setdefault(predicate, tuple(headers)) != tuple(headers):
        raise InputError(f"{table.source} and another table both make {predicate}; rename one")
    if columns:
        builder.add_rows(predicate, np.column_stack(columns))
