"""What a database says of its tables beyond SQLAlchemy's reflection, and how to ask for values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sqlalchemy as sql

from pylogic.base.errors import left_out
from pylogic.formats.tables.table import Coded, Column, ColumnType, Table, id_column

Expression = sql.ColumnElement[Any]

REPEATS = "it repeats other tables, and could give the target away"

_COLUMN_TYPES: dict[ColumnType, Any] = {
    "boolean": sql.Boolean,
    "date": sql.Date | sql.DateTime,
    "padded": sql.CHAR | sql.NCHAR,
    "bytes": sql.LargeBinary | sql.BINARY | sql.VARBINARY,
    "nested": sql.JSON | sql.ARRAY,
}


class Fetch(NamedTuple):
    """What to select for a column, and what to make of each value that is not NULL."""

    expression: Expression
    convert: Callable[[Any], Any] = lambda value: value


class Catalog:
    """This one suits any database. SQLite and PostgreSQL have their own."""

    row_order: str | None = None  # of a table that has no key

    def __init__(self, connection: sql.Connection) -> None:
        self.connection = connection
        self.inspector = sql.inspect(connection)

    def table_names(self) -> set[str]:
        """Those to read. The others are reported."""
        for name in self.inspector.get_view_names():
            left_out(f"the view {name}", REPEATS)
        return set(self.inspector.get_table_names())

    def columns(self, table: str, reflected: list[Mapping[str, Any]]) -> dict[str, Column]:
        """With no values yet."""
        return {each["name"]: _column(each) for each in reflected}

    def arranged(self, tables: dict[str, Table]) -> dict[str, Table]:
        """The tables as they are to be read, once their keys are known."""
        return tables

    def source(self, table: Table) -> sql.FromClause:
        """With no types, so that values come as the driver has them, even malformed ones."""
        return sql.table(table.name, *map(sql.column, table.columns)).alias()

    def fetch(self, table: Table, name: str, source: sql.FromClause) -> Fetch:
        return Fetch(source.c[name])

    def order(self, table: Table) -> tuple[str, ...]:
        """The columns that tell its rows apart, if there are such."""
        key = table.key or tuple(x for x in id_column(table) if table.columns[x].type != "nested")
        return key if table.key or has_no_repeats(self.connection, table.name, key) else ()

    def is_text(self, table: Table, name: str) -> bool:
        """Whether the column may have a collation."""
        return False

    def refers(
        self, ours: Expression, theirs: Expression, place: tuple[str, str], is_declared: bool
    ) -> Expression | None:
        """The test that our column refers to theirs, which is at `place`. None if it is unsafe."""
        return theirs == ours if is_declared else None


def has_no_repeats(connection: sql.Connection, table: str, key: tuple[str, ...]) -> bool:
    if not key:
        return False
    source = sql.table(table, *map(sql.column, key))
    filled = sql.select(source).where(*(each.is_not(None) for each in source.c)).distinct()
    return count_of(connection, filled.subquery()) == count_of(connection, source)


def count_of(connection: sql.Connection, rows: sql.FromClause) -> int:
    return connection.scalar(sql.select(sql.func.count()).select_from(rows)) or 0


def _column(found: Mapping[str, Any]) -> Column:
    matches = [name for name, kind in _COLUMN_TYPES.items() if isinstance(found["type"], kind)]
    formula = str(found["computed"].get("sqltext") or "") if found.get("computed") else None
    return Column(Coded.of([]), matches[0] if matches else "other", formula)
