"""PostgreSQL's settings, types, partitions and inheritance."""

from __future__ import annotations

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import sqlalchemy as sql

from pylogic.base.errors import left_out, some_of, warn
from pylogic.data.target import ForeignKey
from pylogic.formats.tables.catalog import REPEATS, Catalog, Expression, Fetch, has_no_repeats
from pylogic.formats.tables.table import (
    ROW_NAME,
    Coded,
    Column,
    ColumnType,
    Table,
    id_column,
    with_foreign_keys,
)

# Values arrive as text, whose form a server, a role or the environment may have chosen.
_SETTINGS = {
    "DateStyle": "ISO, YMD",
    "IntervalStyle": "postgres",
    "TimeZone": "UTC",
    "extra_float_digits": "3",
    "quote_all_identifiers": "off",
}
_RELATIONS = sql.text("""
    SELECT relname AS name, nspname AS schema, relkind::text AS kind, relispartition AS is_part,
        pg_table_is_visible(c.oid) AS is_visible, row_security_active(c.oid) AS is_filtered,
        ARRAY(SELECT p.relname::text FROM pg_inherits JOIN pg_class p ON p.oid = inhparent
            WHERE inhrelid = c.oid AND pg_table_is_visible(p.oid) ORDER BY inhseqno) AS parents
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^pg_|^information_schema$'
    ORDER BY nspname, relname
""")
# A domain may be over another domain. What counts is the type at the bottom.
_TYPES = sql.text("""
    WITH RECURSIVE typed AS (
        SELECT relname, attname, attcollation, atttypid AS type_id
        FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
        WHERE attnum > 0 AND relkind IN ('r', 'p') AND pg_table_is_visible(c.oid)
        UNION ALL
        SELECT relname, attname, attcollation, typbasetype
        FROM typed JOIN pg_type t ON t.oid = type_id WHERE typtype = 'd')
    SELECT relname, attname, typname AS name, typcategory::text AS category,
        format_type(t.oid, -1) AS spelling, typnamespace::regnamespace::text AS schema,
        (SELECT collnamespace::regnamespace::text || '.' || quote_ident(collname)
            FROM pg_collation l WHERE l.oid = attcollation) AS collation
    FROM typed JOIN pg_type t ON t.oid = type_id WHERE typtype <> 'd'
""")
_COLUMN_TYPES: dict[str, ColumnType] = {
    "bool": "boolean",
    "bpchar": "padded",
    "bytea": "bytes",
    **dict.fromkeys(("date", "timestamp", "timestamptz"), "date"),
    **dict.fromkeys(("json", "jsonb"), "nested"),
}
_WORDS = {"uuid", "macaddr", "macaddr8"}
_TEXT = re.compile(r"""("(?:[^"]|"")*")|'(?:[^']|'')*'""")
_RANGE = re.compile(r'([\[(])"?([^,"]*)"?,"?([^,"]*?)"?([\])])')
_DAYS = {"year": 365, "mon": 30, "day": 1}
_BOUNDS = {"lower": "-infinity", "upper": "infinity"}  # where a range has none


class PostgreSQLCatalog(Catalog):
    row_order = "tableoid, ctid"

    def __init__(self, connection: sql.Connection) -> None:
        for name, value in _SETTINGS.items():
            connection.execute(sql.select(sql.func.set_config(name, value, True)))
        super().__init__(connection)
        self._relations = connection.execute(_RELATIONS).all()
        self._types = {(row.relname, row.attname): row for row in connection.execute(_TYPES)}
        self._bounds: dict[tuple[str, str], tuple[str, str]] = {}  # the range, and which end
        self._row_names: dict[str, dict[str, str]] = {}

    def table_names(self) -> set[str]:
        names, elsewhere = set(), defaultdict(list)
        for each in self._relations:
            if not each.is_visible:
                elsewhere[each.schema].append(each.name)
            elif each.kind in "vm":
                left_out(f"the view {each.name}", REPEATS)
            elif each.parents and (each.is_part or each.kind == "f"):
                left_out(f"the partition {each.name}", f"its rows are read in {each.parents[0]}")
            elif each.kind == "f":
                warn(f"{each.name} is a foreign table, which is not read")
            else:
                names.add(each.name)
                if each.is_filtered:
                    warn(f"{each.name} has row security, so some of its rows may not be read")
        for schema, hidden in elsewhere.items():
            left_out(f"{some_of(hidden, 8)} of the schema {schema}", "not on the search path")
        return names

    def columns(self, table: str, reflected: list[Mapping[str, Any]]) -> dict[str, Column]:
        reflection, columns = super().columns(table, reflected), {}
        for name, column in reflection.items():
            own = self._types[table, name]
            kind = "nested" if own.category == "A" else _COLUMN_TYPES.get(own.name, "other")
            formula = column.formula and _TEXT.sub(lambda found: found[1] or " ", column.formula)
            columns[name] = Column(column.values, kind, formula)
            if own.category == "R":
                columns |= self._with_bounds(table, name, formula, reflection)
            elif kind == "other" and own.category in "CGU" and own.name not in _WORDS:
                warn(f"{table}.{name} is of the type {own.name}, whose values are read as words")
        return columns

    def _with_bounds(
        self, table: str, name: str, formula: str | None, taken: Mapping[str, Column]
    ) -> dict[str, Column]:
        """A range's ends can be compared. It and they give each other away, as formulas say."""
        columns = {}
        for end in _BOUNDS:
            bound = f"{name}_{end}"
            while bound in taken:
                bound += "_"
            self._bounds[table, bound] = name, end
            columns[bound] = Column(Coded.of([]), formula=name)
        return {name: Column(Coded.of([]), formula=" ".join([formula or "", *columns])), **columns}

    def arranged(self, tables: dict[str, Table]) -> dict[str, Table]:
        """A parent shows its children's rows too, so a child adds only the columns of its own."""
        parents = {
            each.name: each.parents[0]
            for each in self._relations
            if each.is_visible and each.name in tables and tables.keys() & each.parents[:1]
        }
        referred: dict[str, set[str]] = defaultdict(set)
        for table in tables.values():
            for key in table.foreign_keys:
                referred[key.table].update(key.referred)
        arranged = dict(tables)
        for name, parent in parents.items():
            ancestors = [parent]
            while ancestors[-1] in parents:
                ancestors.append(parents[ancestors[-1]])
            repeated = tables[parent].columns.keys() - referred[name]
            own = {x: column for x, column in tables[name].columns.items() if x not in repeated}
            root = arranged[ancestors[-1]]
            if own or root.key:
                root = arranged[root.name] = self._with_distinct_key(root)
            if own:
                arranged[name] = _as_child(tables[name], own, root, tuple(ancestors))
            else:
                left_out(f"the table {name}", f"its rows and all its columns are read in {parent}")
                del arranged[name]
        return arranged

    def _with_distinct_key(self, root: Table) -> Table:
        """No constraint is inherited, so even a primary key may repeat among the children."""
        if root.name in self._row_names:
            return root
        if has_no_repeats(self.connection, root.name, key := root.key or id_column(root)):
            return replace(root, key=key)
        if root.key:
            warn(
                f"{root.name}.{'_'.join(key)} repeats in the tables that inherit from"
                f" {root.name}, so its rows are numbered instead"
            )
        source = self.source(root)
        order = source.c.tableoid, source.c.ctid
        places = self.connection.scalars(sql.select(_place(source)).order_by(*order))
        self._row_names[root.name] = {x: f"{root.name}_{n}" for n, x in enumerate(places, 1)}
        columns = {**root.columns, ROW_NAME: Column(Coded.of([]))}
        return replace(root, columns=columns, key=(ROW_NAME,))

    def source(self, table: Table) -> sql.FromClause:
        names = [name for other, name in self._types if other == table.name]
        return sql.table(table.name, *map(sql.column, [*names, "tableoid", "ctid"])).alias()

    def order(self, table: Table) -> tuple[str, ...]:
        return () if table.key == (ROW_NAME,) else super().order(table)

    def fetch(self, table: Table, name: str, source: sql.FromClause) -> Fetch:
        """As text where Python's own types cannot hold every value."""
        if name == ROW_NAME:
            root = (table.name, *table.ancestors)[-1]
            return Fetch(_place(source), self._row_names[root].__getitem__)
        if (table.name, name) in self._bounds:
            whole, end = self._bounds[table.name, name]
            is_open = getattr(sql.func, f"{end}_inf")(source.c[whole])
            bound = _cast(getattr(sql.func, end)(source.c[whole]), "text")
            return Fetch(sql.case((is_open, _BOUNDS[end]), else_=bound), _bound)
        own = self._types[table.name, name]
        if own.name == "money":
            return Fetch(_cast(source.c[name], "numeric"))
        convert = _range if own.category == "R" else _FROM_TEXT.get(own.name)
        return Fetch(_cast(source.c[name], "text"), convert) if convert else Fetch(source.c[name])

    def is_text(self, table: Table, name: str) -> bool:
        return name != ROW_NAME and self._types[table.name, name].category == "S"

    def refers(
        self, ours: Expression, theirs: Expression, place: tuple[str, str], is_declared: bool
    ) -> Expression | None:
        """Text is compared in the parent's type and collation, as its foreign keys are checked."""
        parent = self._types.get(place)
        if parent is None or parent.category != "S":
            return super().refers(ours, theirs, place, is_declared)
        spelling = "text" if parent.name == "varchar" else parent.spelling
        # By its schema, since citext's own = may be off the search path.
        is_equal = theirs.op(f"OPERATOR({parent.schema}.=)", is_comparison=True)
        ours = _cast(ours, spelling)
        if parent.collation:
            ours = ours.op("COLLATE")(sql.literal_column(parent.collation))
        return is_equal(sql.Grouping(ours))


def _as_child(
    table: Table, own: dict[str, Column], root: Table, ancestors: tuple[str, ...]
) -> Table:
    columns = {**{name: root.columns[name] for name in root.key}, **own}
    kept = tuple(each for each in table.foreign_keys if own.keys() >= set(each.columns))
    child = replace(table, columns=columns, key=root.key, foreign_keys=kept, ancestors=ancestors)
    return with_foreign_keys(child, {ForeignKey(root.key, root.name, root.key)} - set(kept))


def _cast(value: Expression, spelling: str) -> Expression:
    """Unlike `sql.cast`, this leaves the result as the driver gives it."""
    return sql.Grouping(value.op("::")(sql.literal_column(spelling)))


def _place(source: sql.FromClause) -> Expression:
    return sql.func.concat(source.c.tableoid, source.c.ctid)


def _parsed(kind: Any, text: str) -> Any:
    """What Python has no value for stays text: infinity, 24:00, and years BC or after 9999."""
    try:
        return kind.fromisoformat(text)
    except ValueError:
        return text


def _days(interval: str) -> float:
    """Of text such as `1 year -2 mons +3 days -04:05:06.5`."""
    if interval.endswith("infinity"):
        return float(interval)
    parts = re.findall(r"([+-]?[0-9]+) (year|mon|day)", interval)
    days = Fraction(sum(int(count) * _DAYS[unit] for count, unit in parts))
    if clock := re.search(r"(-?)([0-9]+):([0-9]+):([0-9.]+)", interval):
        seconds = 3600 * int(clock[2]) + 60 * int(clock[3]) + Fraction(clock[4])
        days += (-seconds if clock[1] else seconds) / 86_400
    return float(days)


def _range(text: str) -> str:
    """As psycopg prints it, which is the word that stored models have."""
    text = _RANGE.sub(lambda x: f"{x[1]}{x[2] or None}, {x[3] or None}{x[4]}", text)
    return re.sub(r",(?=[\[(])", ", ", text)  # between the members of a multirange


def _bound(text: str) -> Any:
    """A number, or else a date's text."""
    if re.fullmatch(r"-?[0-9]+", text):
        return int(text)
    try:
        return None if math.isnan(number := float(text)) else number
    except ValueError:
        return text


_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "date": partial(_parsed, datetime.date),
    **dict.fromkeys(("timestamp", "timestamptz"), partial(_parsed, datetime.datetime)),
    **dict.fromkeys(("time", "timetz"), partial(_parsed, datetime.time)),
    "interval": _days,
}
