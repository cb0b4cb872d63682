"""Read the tables of a SQL database, with the keys that it declares."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sqlalchemy as sql

from pylogic.base import progress
from pylogic.base.errors import some_of, warn
from pylogic.data.target import ForeignKey
from pylogic.formats.tables.table import (
    Coded,
    Column,
    ColumnType,
    Table,
    cell_of,
    id_column,
    is_id_of,
)

CHUNK_ROWS = 20_000
_ROW_ORDER = {"sqlite": "_rowid_", "postgresql": "tableoid, ctid"}
_PARTITIONS = sql.text(
    "SELECT relname FROM pg_class JOIN pg_inherits ON inhrelid = pg_class.oid"
    " WHERE pg_table_is_visible(pg_class.oid)"
)


def read_tables(connection: sql.Connection) -> list[Table]:
    """Those of the default schema, in order of their names."""
    tables = _without_unusable_columns(_reflected(connection))
    return [_with_rows(connection, table) for table in tables]


def _reflected(connection: sql.Connection) -> list[Table]:
    """With no rows yet."""
    inspector = sql.inspect(connection)
    names = sorted(set(inspector.get_table_names()) - _copies(connection))
    if not names:
        return []
    keys = inspector.get_multi_pk_constraint(filter_names=names)
    tables = {}
    reflected = inspector.get_multi_columns(filter_names=names)
    for place, found in sorted(reflected.items(), key=lambda item: item[0][1]):
        if found:
            columns = {each["name"]: _column(each) for each in found}
            key = _spelt(keys[place]["constrained_columns"] if place in keys else (), columns)
            tables[place[1]] = Table(place[1], columns, place[1], key)
    for (_, name), declared in inspector.get_multi_foreign_keys(filter_names=names).items():
        if name in tables:
            found_keys = filter(
                None, (_foreign_key(each, tables[name], tables) for each in declared)
            )
            tables[name] = replace(tables[name], foreign_keys=tuple(dict.fromkeys(found_keys)))
    return list(tables.values())


def _copies(connection: sql.Connection) -> set[str]:
    """Partitions and full-text indexes. Like views, they repeat other tables, target and all."""
    if connection.dialect.name == "postgresql":
        return set(connection.scalars(_PARTITIONS))
    if connection.dialect.name == "sqlite":
        listed = connection.exec_driver_sql("PRAGMA table_list")  # nothing before SQLite 3.37
        rows = listed.all() if listed.returns_rows else []
        return {row.name for row in rows if row.type in ("virtual", "shadow")}
    return set()


def _spelt(names: Iterable[str], known: Iterable[str]) -> tuple[str, ...]:
    """SQLite lets a constraint spell names in another case. Empty if one is unknown."""
    spellings = {**{each.lower(): each for each in known}, **{each: each for each in known}}
    found = [spellings.get(name, spellings.get(name.lower())) for name in names]
    return () if None in found else tuple(filter(None, found))


def _column(found: Mapping[str, Any]) -> Column:
    declared = getattr(found["type"], "data_type", found["type"])  # a domain has an inner type
    kinds: dict[ColumnType, Any] = {
        "boolean": sql.Boolean,
        "date": sql.Date | sql.DateTime,
        "padded": sql.CHAR | sql.NCHAR,
        "bytes": sql.LargeBinary | sql.BINARY | sql.VARBINARY,
        "nested": sql.JSON | sql.ARRAY,
    }
    matches = [name for name, kind in kinds.items() if isinstance(declared, kind)]
    formula = str(found["computed"].get("sqltext") or "") if found.get("computed") else None
    return Column(Coded.of([]), matches[0] if matches else "other", formula)


def _foreign_key(
    found: Mapping[str, Any], table: Table, tables: Mapping[str, Table]
) -> ForeignKey | None:
    columns = _spelt(found["constrained_columns"], table.columns)
    for name in () if found["referred_schema"] else _spelt([found["referred_table"]], tables):
        other = tables[name]
        key = other.key or id_column(other)
        referred = _spelt(found["referred_columns"] or key, other.columns)
        if columns and len(referred) == len(columns):
            pairs = dict(zip(referred, columns, strict=True))
            if set(referred) == set(key):
                return ForeignKey(tuple(pairs[each] for each in key), name, key)
            return ForeignKey(columns, name, referred)
    return None


def _without_unusable_columns(tables: list[Table]) -> list[Table]:
    keys = [each for table in tables for each in table.foreign_keys]
    referred = {(each.table, column) for each in keys for column in each.referred}
    dropped = []
    for table in tables:
        own = {*(table.key or id_column(table)), *table.referring}
        for name, column in list(table.columns.items()):
            if column.type in ("bytes", "nested") and not (
                name in own
                or (table.name, name) in referred
                or any(is_id_of(name, other.name) for other in tables)
            ):
                dropped.append(f"{table.name}.{name}")
                del table.columns[name]
    if dropped:
        warn(f"binary, JSON and array columns are not read: {some_of(dropped, 8)}")
    return tables


def _with_rows(connection: sql.Connection, table: Table) -> Table:
    """In a fixed order, so that folds and row numbers are the same on every reading."""
    if not table.columns:
        return table
    # With no types, so that values come as the driver has them, even where they are malformed.
    source = sql.table(table.name, *map(sql.column, table.columns))
    total = connection.scalar(sql.select(sql.func.count()).select_from(source)) or 0
    order = table.key or [
        name
        for name in id_column(table)
        if connection.scalar(sql.select(sql.func.count(source.c[name].distinct()))) == total
    ]
    query = sql.select(source).order_by(*(source.c[name] for name in order))
    if not order and connection.dialect.name in _ROW_ORDER:
        query = query.order_by(sql.text(_ROW_ORDER[connection.dialect.name]))
    coders, count = [_Coder() for _ in table.columns], 0
    with connection.execute(query.execution_options(yield_per=CHUNK_ROWS)) as result:
        for chunk in result.partitions(CHUNK_ROWS):
            for coder, values in zip(coders, zip(*chunk, strict=True), strict=True):
                coder.add(values)
            count += len(chunk)
            progress.report(f"reading {table.name}", count, max(count, total))
    columns = {
        name: column._replace(values=coder.coded(column.type))
        for (name, column), coder in zip(table.columns.items(), coders, strict=True)
    }
    return replace(table, columns=columns)


class _Coder(dict[Hashable, int]):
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

    def coded(self, column_type: ColumnType) -> Coded:
        return Coded([cell_of(value, column_type) for value in self], np.concatenate(self._chunks))
