"""Read the tables of a SQL database, with the keys that it declares."""

from __future__ import annotations

import math
import sqlite3
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import sqlalchemy as sql

from pylogic.base import progress
from pylogic.base.errors import InputError, left_out, warn
from pylogic.data.target import ForeignKey
from pylogic.formats.tables.catalog import Catalog, count_of
from pylogic.formats.tables.keys import with_keys
from pylogic.formats.tables.postgresql import PostgreSQLCatalog
from pylogic.formats.tables.sqlite import SQLiteCatalog
from pylogic.formats.tables.table import Cell, Coded, Table, cell_of, id_column, is_id_of
from pylogic.logic.values import whole_if_possible

CHUNK_ROWS = 20_000

_CATALOGS: dict[str, type[Catalog]] = {"postgresql": PostgreSQLCatalog, "sqlite": SQLiteCatalog}
_FAILURES = (sql.exc.SQLAlchemyError, sqlite3.Error, UnicodeError)


def read_tables(connection: sql.Connection) -> list[Table]:
    """Those of the default schema, in order of their names."""
    catalog = _CATALOGS.get(connection.dialect.name, Catalog)(connection)
    tables = _without_unusable_columns(list(catalog.arranged(_reflected(catalog)).values()))
    reader = _RowReader(catalog, tables)
    filled = reader.filled()
    keyed = with_keys(filled, by_value=False)
    for table in filled:
        reader.warn_of_spellings(keyed[table.name])
    return [reader.with_matches(table, keyed) for table in filled]


def _reflected(catalog: Catalog) -> dict[str, Table]:
    """With no rows yet."""
    inspector, names = catalog.inspector, sorted(catalog.table_names())
    if not names:
        return {}
    keys = inspector.get_multi_pk_constraint(filter_names=names)
    tables = {}
    reflected = inspector.get_multi_columns(filter_names=names)
    for place, found in sorted(reflected.items(), key=lambda item: item[0][1]):
        if columns := catalog.columns(place[1], list(found)):
            key = _spelt(keys[place]["constrained_columns"] if place in keys else (), columns)
            tables[place[1]] = Table(place[1], columns, place[1], key)
        else:
            left_out(f"the table {place[1]}", "it has no columns")
    for (_, name), declared in inspector.get_multi_foreign_keys(filter_names=names).items():
        if name in tables:
            tables[name] = _with_declared_keys(tables[name], declared, tables)
    return tables


def _spelt(names: Iterable[str], known: Iterable[str]) -> tuple[str, ...]:
    """SQLite lets a constraint spell names in another case. Empty if one is unknown."""
    spellings = {**{each.lower(): each for each in known}, **{each: each for each in known}}
    found = [spellings.get(name, spellings.get(name.lower())) for name in names]
    return () if None in found else tuple(filter(None, found))


def _with_declared_keys(
    table: Table, declared: Sequence[Mapping[str, Any]], tables: Mapping[str, Table]
) -> Table:
    keys = [_foreign_key(each, table, tables) for each in declared]
    # A key to a partitioned table is listed again for each partition.
    seen, outside = {frozenset(key.columns) for key in keys if key}, set[str]()
    for each in declared:
        columns = _spelt(each["constrained_columns"], table.columns)
        if frozenset(columns) not in seen:
            seen.add(frozenset(columns))
            ours = ", ".join(f"{table.name}.{column}" for column in columns)
            theirs, cause = each["referred_table"], "is not read or has no such key"
            if each["referred_schema"]:
                theirs, cause = f"{each['referred_schema']}.{theirs}", "is off the search path"
                outside.update(columns)
            warn(f"{ours} refers to {theirs}, which {cause}, so the two are not joined")
    found = tuple(dict.fromkeys(filter(None, keys)))
    return replace(table, foreign_keys=found, referring_outside=frozenset(outside))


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


def _identifying(table: Table, tables: Sequence[Table]) -> set[str]:
    """The columns that name its rows, or that others refer to."""
    keys = (key for each in tables for key in each.foreign_keys if key.table == table.name)
    return {*(table.key or id_column(table)), *(name for key in keys for name in key.referred)}


def _without_unusable_columns(tables: list[Table]) -> list[Table]:
    dropped = []
    for table in tables:
        keys = _identifying(table, tables) | table.referring
        for name, column in list(table.columns.items()):
            if column.type in ("bytes", "nested") and not (
                name in keys or any(is_id_of(name, other.name) for other in tables)
            ):
                dropped.append(f"{table.name}.{name}")
                del table.columns[name]
    if dropped:
        warn(f"binary, JSON and array columns are not read: {', '.join(dropped)}")
    return tables


class _RowReader:
    def __init__(self, catalog: Catalog, tables: Sequence[Table]) -> None:
        self.catalog = catalog
        self.connection = catalog.connection
        self.tables = tables
        self._exact: set[tuple[str, str]] = set()  # keys that would merge as ordinary values

    def filled(self) -> list[Table]:
        values = {table.name: self._columns(table) for table in self.tables}
        self._exact = self._merging_keys(values)
        return [self._with_values(table, values.pop(table.name)) for table in self.tables]

    def _merging_keys(self, values: Mapping[str, Mapping[str, _Coder]]) -> set[tuple[str, str]]:
        """Keys may differ only in their padding, or in more digits than a float has."""

        def merges(table: str, name: str) -> bool:
            own = values[table][name]
            texts = [x.rstrip(" ") for x in own if isinstance(x, str)]
            fractions = [float(x) for x in own if isinstance(x, Decimal) and x != x.to_integral()]
            return any(len(set(each)) < len(each) for each in (texts, fractions))

        found = set()
        for table in self.tables:
            for name in _identifying(table, self.tables):
                keys = [(table.name, name)] + [
                    (other.name, key.columns[key.referred.index(name)])
                    for other in self.tables
                    for key in other.foreign_keys
                    if key.table == table.name and name in key.referred
                ]
                if any(merges(*each) for each in keys):
                    found.update(keys)
        return found

    def _with_values(self, table: Table, coders: Mapping[str, _Coder]) -> Table:
        columns = {}
        for name, coder in coders.items():
            cells = list(map(self._converter(table, name), coder))
            coded = Coded(cells, np.concatenate(coder.chunks))
            columns[name] = table.columns[name]._replace(values=coded)
        return replace(table, columns=columns)

    def _columns(self, table: Table) -> dict[str, _Coder]:
        if not (names := list(table.columns)):
            return {}
        try:
            with self._recoverable():
                return dict(zip(names, self._values(table, names), strict=True))
        except _FAILURES as error:
            error.add_note(self._place_of_failure(table))
            raise

    def _values(self, table: Table, names: list[str]) -> list[_Coder]:
        """In a fixed order, so that folds and row numbers are the same on every reading."""
        source = self.catalog.source(table)
        total, order = count_of(self.connection, source), self.catalog.order(table)
        query = self._selecting([(table, name, source) for name in names])
        query = query.order_by(*(source.c[name] for name in order))
        if not order and self.catalog.row_order:
            query = query.order_by(sql.text(self.catalog.row_order))
        coders, count = [_Coder() for _ in names], 0
        for chunk in self._chunks(query):
            for coder, values in zip(coders, zip(*chunk, strict=True), strict=True):
                coder.add(values)
            count += len(chunk)
            progress.report(f"reading {table.name}", count, max(count, total))
        return coders

    def _selecting(self, columns: list[tuple[Table, str, sql.FromClause]]) -> sql.Select[Any]:
        fetches = (self.catalog.fetch(*each) for each in columns)
        return sql.select(*(each.expression.label(None) for each in fetches))

    def _chunks(self, query: sql.Select[Any]) -> Iterator[Sequence[Sequence[Any]]]:
        with self.connection.execute(query.execution_options(yield_per=CHUNK_ROWS)) as result:
            yield from result.partitions(CHUNK_ROWS)

    @contextmanager
    def _recoverable(self) -> Iterator[None]:
        """After an error, PostgreSQL answers nothing more without a savepoint to go back to."""
        if isinstance(self.catalog, PostgreSQLCatalog):
            with self.connection.begin_nested():
                yield
        else:
            yield

    def _place_of_failure(self, table: Table) -> str:
        """Drivers do not say which column it was, so each is tried alone."""
        failing = []
        for name in table.columns:
            try:
                with self._recoverable():
                    self._values(table, [name])
            except _FAILURES:
                failing.append(f"{table.name}.{name}")
        return ", ".join(failing) if 0 < len(failing) < len(table.columns) else table.name

    def _converter(self, table: Table, name: str) -> Callable[[Any], Cell]:
        convert = self.catalog.fetch(table, name, self.catalog.source(table)).convert
        column_type, is_exact = table.columns[name].type, (table.name, name) in self._exact

        def cell(value: Any) -> Cell:
            if value is None:
                return None
            if type(value) in (int, float) and column_type != "boolean":  # the bulk, so be quick
                return None if math.isnan(value) else whole_if_possible(value)
            try:
                if is_exact and isinstance(value, str | Decimal):
                    return cell_of(str(value))
                return cell_of(convert(value), column_type)
            except InputError as error:
                raise InputError(f"{table.name}.{name}: {error.cause}") from None

        return cell

    def with_matches(self, table: Table, keyed: Mapping[str, Table]) -> Table:
        """Where a key's values are not spelt as any row's, ask the database which row is meant."""
        matches = {}
        for key in keyed[table.name].foreign_keys:
            other, is_declared = keyed[key.table], key in table.foreign_keys
            ours = {row for row in table.combined(key.columns)[0] if None not in row}
            if not (strays := ours - set(other.combined(key.referred)[0])):
                continue
            found = self._joined(table, key, other, is_declared)
            if found is not None:
                known = {row: found.get(row) for row in strays if is_declared or row in found}
                matches[key] = known
        return replace(table, matches=matches)

    def _joined(
        self, table: Table, key: ForeignKey, other: Table, is_declared: bool
    ) -> dict[tuple[Cell, ...], tuple[Cell, ...]] | None:
        ours, theirs = self.catalog.source(table), self.catalog.source(other)
        tests = [
            self.catalog.refers(ours.c[own], theirs.c[name], (other.name, name), is_declared)
            for own, name in zip(key.columns, key.referred, strict=True)
            if own in ours.c and name in theirs.c
        ]
        if len(known := [each for each in tests if each is not None]) < len(key.columns):
            return None
        columns = [(table, name, ours) for name in key.columns]
        columns += [(other, name, theirs) for name in key.referred]
        query = self._selecting(columns).select_from(ours.join(theirs, sql.and_(*known)))
        converters = [self._converter(each, name) for each, name, _ in columns]
        rows = dict.fromkeys(tuple(row) for chunk in self._chunks(query) for row in chunk)
        cells = ([cell(x) for cell, x in zip(converters, row, strict=True)] for row in rows)
        return {tuple(row[: len(known)]): tuple(row[len(known) :]) for row in cells}

    def warn_of_spellings(self, table: Table) -> None:
        """Under NOCASE or citext, Gold and gold are one value to the database."""
        source = self.catalog.source(table)
        for name, column in table.columns.items():
            values = column.values.cells
            if name in table.referring or name not in source.c or column.type != "other":
                continue
            words = [value for value in values if isinstance(value, str)]
            counts = Counter(word.casefold().rstrip(" ") for word in words)
            if len(counts) == len(words) or not self.catalog.is_text(table, name):
                continue
            distinct = sql.select(source.c[name]).distinct().subquery()
            if count_of(self.connection, distinct) < len(values):
                alike = counts.most_common(1)[0][0]
                first, second, *_ = (x for x in words if x.casefold().rstrip(" ") == alike)
                warn(
                    f"{table.name}.{name} has spellings that the database takes as equal, and"
                    f" rules do not, such as {first[:40]!r} and {second[:40]!r}"
                )


class _Coder(dict[Hashable, int]):
    """Numbers a column's values as its chunks arrive."""

    def __init__(self) -> None:
        self.chunks = [np.empty(0, np.int32)]

    def __missing__(self, value: Hashable) -> int:
        self[value] = len(self)
        return self[value]

    def add(self, values: Sequence[Any]) -> None:
        try:
            self.chunks.append(np.fromiter(map(self.__getitem__, values), np.int32, len(values)))
        except TypeError:  # a type of the database's own, which the driver gives as a container
            self.add([value if value is None else str(value) for value in values])
