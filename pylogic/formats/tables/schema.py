"""Reflect the tables of a database: their columns, keys and foreign keys."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import sqlalchemy as sql

from pylogic.base.errors import some_of, warn
from pylogic.formats.tables.csv import Table as Sheet
from pylogic.formats.tables.whole_rows import named_key

Type = Literal["boolean", "date", "padded", "bytes", "nested", "other"]

_PARTITIONS = sql.text(
    "SELECT relname FROM pg_class JOIN pg_inherits ON inhrelid = pg_class.oid"
    " WHERE pg_table_is_visible(pg_class.oid)"
)


class Column(NamedTuple):
    name: str
    type: Type
    formula: str | None  # of a generated column; empty if it could not be read


class ForeignKey(NamedTuple):
    columns: tuple[str, ...]
    table: str
    referred: tuple[str, ...]


@dataclass
class Table:
    name: str
    columns: dict[str, Column]
    key: tuple[str, ...]  # empty if rows have only their numbers
    foreign_keys: list[ForeignKey] = field(default_factory=list)

    @property
    def referring(self) -> set[str]:
        return {column for each in self.foreign_keys for column in each.columns}


def reflect(connection: sql.Connection) -> dict[str, Table]:
    """The default schema's tables, by name."""
    inspector = sql.inspect(connection)
    names = sorted(set(inspector.get_table_names()) - _copies(connection))
    if not names:
        return {}
    keys = inspector.get_multi_pk_constraint(filter_names=names)
    tables = {}
    reflected = inspector.get_multi_columns(filter_names=names)
    for place, found in sorted(reflected.items(), key=lambda item: item[0][1]):
        if found:
            columns = {each["name"]: _column(each) for each in found}
            key = _spelt(keys[place]["constrained_columns"] if place in keys else (), columns)
            tables[place[1]] = table = Table(place[1], columns, key)
            table.key = key or _undeclared_key(connection, table)
    for (_, name), declared in inspector.get_multi_foreign_keys(filter_names=names).items():
        if name in tables:
            found_keys = (_foreign_key(each, tables[name], tables) for each in declared)
            tables[name].foreign_keys = list(dict.fromkeys(filter(None, found_keys)))
    for table in tables.values():
        table.foreign_keys += _undeclared_foreign_keys(table, tables)
        order = list(table.columns)
        table.foreign_keys.sort(key=lambda each: (sorted(map(order.index, each.columns)), each))
    _drop_unusable_columns(tables)
    return tables


def _copies(connection: sql.Connection) -> set[str]:
    """Partitions and full-text indexes. Like views, they repeat other tables, target and all."""
    if connection.dialect.name == "postgresql":
        return set(connection.scalars(_PARTITIONS))
    if connection.dialect.name == "sqlite":
        listed = connection.exec_driver_sql("PRAGMA table_list")  # nothing before SQLite 3.37
        rows = listed.all() if listed.returns_rows else []
        return {row.name for row in rows if row.type in ("virtual", "shadow")}
    return set()


def selectable(table: Table) -> sql.TableClause:
    """With no types, so that values come as the driver has them, even where they are malformed."""
    return sql.table(table.name, *map(sql.column, table.columns))


def _column(found: Mapping[str, Any]) -> Column:
    declared = getattr(found["type"], "data_type", found["type"])  # a domain has an inner type
    kinds: dict[Type, Any] = {
        "boolean": sql.Boolean,
        "date": sql.Date | sql.DateTime,
        "padded": sql.CHAR | sql.NCHAR,
        "bytes": sql.LargeBinary | sql.BINARY | sql.VARBINARY,
        "nested": sql.JSON | sql.ARRAY,
    }
    matches = [name for name, kind in kinds.items() if isinstance(declared, kind)]
    formula = str(found["computed"].get("sqltext") or "") if found.get("computed") else None
    return Column(found["name"], matches[0] if matches else "other", formula)


def _spelt(names: Iterable[str], known: Iterable[str]) -> tuple[str, ...]:
    """SQLite lets a constraint spell names in another case. Empty if one is unknown."""
    spellings = {**{each.lower(): each for each in known}, **{each: each for each in known}}
    found = [spellings.get(name, spellings.get(name.lower())) for name in names]
    return () if None in found else tuple(filter(None, found))


def _foreign_key(
    found: Mapping[str, Any], table: Table, tables: Mapping[str, Table]
) -> ForeignKey | None:
    columns = _spelt(found["constrained_columns"], table.columns)
    for name in () if found["referred_schema"] else _spelt([found["referred_table"]], tables):
        other = tables[name]
        referred = _spelt(found["referred_columns"] or other.key, other.columns)
        if columns and len(referred) == len(columns):
            pairs = dict(zip(referred, columns, strict=True))
            if set(referred) == set(other.key):
                return ForeignKey(tuple(pairs[each] for each in other.key), name, other.key)
            return ForeignKey(columns, name, referred)
    return None


def _is_id_of(column: str, table: str) -> bool:
    """Whether the column is called TABLE_id, in the singular or the plural."""
    is_id = re.fullmatch(r"(?is).*\w.*id", column)
    return bool(is_id) and named_key(Sheet(table, ["", column], [], table)) == 1


def _undeclared_key(connection: sql.Connection, table: Table) -> tuple[str, ...]:
    """The column called `id` or TABLE_id, if its values do tell the rows apart."""
    names = list(table.columns)
    position = named_key(Sheet(table.name, names, [], table.name))
    if position is None or not names[position].lower().endswith("id"):
        return ()
    column = selectable(table).c[names[position]]
    counts = sql.select(sql.func.count(), sql.func.count(column.distinct()))
    n_rows, n_distinct = connection.execute(counts).one()
    return (names[position],) if n_rows == n_distinct else ()


def _undeclared_foreign_keys(table: Table, tables: Mapping[str, Table]) -> Iterator[ForeignKey]:
    """Many databases declare none, yet have `visit.patient_id` beside a table `patient`."""
    declared = table.referring
    for column in table.columns:
        if column not in declared and column.lower().endswith("id"):
            others = [each for each in tables.values() if _is_id_of(column, each.name)]
            if len(others) == 1 and others[0] is not table and len(others[0].key) == 1:
                yield ForeignKey((column,), others[0].name, others[0].key)


def _drop_unusable_columns(tables: Mapping[str, Table]) -> None:
    needed = {
        (each.table, column)
        for table in tables.values()
        for each in table.foreign_keys
        for column in each.referred
    }
    dropped = []
    for table in tables.values():
        for name, column in list(table.columns.items()):
            is_needed = name in (*table.key, *table.referring) or (table.name, name) in needed
            if column.type in ("bytes", "nested") and not is_needed:
                dropped.append(f"{table.name}.{table.columns.pop(name).name}")
    if dropped:
        warn(f"binary, JSON and array columns are not read: {some_of(dropped, 8)}")
