"""SQLite's generated columns, virtual tables, and ways of comparing keys."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import sqlalchemy as sql

from pylogic.base.errors import left_out, warn
from pylogic.formats.tables.catalog import Catalog, Expression
from pylogic.formats.tables.table import Column, Table

_TOKEN = re.compile(
    r"""--[^\n]*|/\*.*?(?:\*/|\Z)|('(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]"""
    r"|[\w$\x80-\U0010ffff]+|\S)",
    re.DOTALL | re.ASCII,
)
_COLLATIONS = {"binary", "nocase", "rtrim"}
_IS_GENERATED = sql.text("SELECT name, hidden > 1 FROM pragma_table_xinfo(:name) ORDER BY cid")


class SQLiteCatalog(Catalog):
    row_order = "_rowid_"

    def __init__(self, connection: sql.Connection) -> None:
        super().__init__(connection)
        statements = connection.exec_driver_sql("SELECT name, sql FROM sqlite_master")
        self._tokens = {
            name: list(filter(None, _TOKEN.findall(text or ""))) for name, text in statements
        }
        self._stand_in_for_collations()

    def _stand_in_for_collations(self) -> None:
        """Without an application's own collation, such as Android's, no query on it would run."""
        pairs = (pair for tokens in self._tokens.values() for pair in pairwise(tokens))
        names = {_unquoted(name).lower() for word, name in pairs if word.upper() == "COLLATE"}
        driver: Any = self.connection.connection.driver_connection
        for name in sorted(names - _COLLATIONS):
            warn(f"the collation {name} is not SQLite's own, so its text is compared exactly")
            driver.create_collation(name, lambda first, second: (first > second) - (first < second))

    def table_names(self) -> set[str]:
        names = super().table_names()
        listed = self.connection.exec_driver_sql("PRAGMA table_list")  # nothing before 3.37
        shadows = {x.name for x in (listed if listed.returns_rows else ()) if x.type == "shadow"}
        virtual = {name for name in names if self._tokens[name][1].upper() == "VIRTUAL"}
        for name in sorted(virtual):
            left_out(f"the virtual table {name}", "it may be an index of other tables")
        return names - shadows - virtual

    def columns(self, table: str, reflected: list[Mapping[str, Any]]) -> dict[str, Column]:
        """SQLAlchemy finds a formula with a pattern, which may take another column's instead."""
        columns = super().columns(table, reflected)
        listed = self.connection.execute(_IS_GENERATED, {"name": table}).all()
        formulas = _formulas(self._tokens[table])
        for name, is_generated in listed:
            formula = next(formulas, "")
            columns[name] = columns[name]._replace(formula=formula if is_generated else None)
        return columns

    def is_text(self, table: Table, name: str) -> bool:
        return True

    def refers(
        self, ours: Expression, theirs: Expression, place: tuple[str, str], is_declared: bool
    ) -> Expression:
        """The parent's collation and affinity rule: it stands first, and `+` takes ours away."""
        return theirs == sql.UnaryExpression(ours, operator=sql.sql.operators.custom_op("+"))


def _formulas(statement: list[str]) -> Iterator[str]:
    """For each definition in CREATE TABLE, the names within its `AS (...)`."""
    depth, is_formula, names = 0, False, list[str]()
    for before, token in pairwise(statement):
        depth += (token == "(") - (token == ")")
        if (token, depth) in ((",", 1), (")", 0)):
            yield " ".join(names)
            names = []
        elif (token, depth) in (("(", 2), (")", 1)):
            is_formula = token == "(" and before.upper() == "AS"
        elif is_formula and token[0] != "'":
            names.append(_unquoted(token))


def _unquoted(token: str) -> str:
    if token[0] == "[":
        return token[1:-1]
    return token[1:-1].replace(2 * token[0], token[0]) if token[0] in "\"'`" else token
