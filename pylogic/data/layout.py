"""The keys by which tables were read as relations.

Keys that are not declared are found from names and values, so other rows could give other keys,
and with them other relations. A model therefore keeps the layout that it was learned on.
"""

from __future__ import annotations

from typing import Any, NamedTuple


class ForeignKey(NamedTuple):
    columns: tuple[str, ...]
    table: str
    referred: tuple[str, ...]


class TableKeys(NamedTuple):
    table: str
    key: tuple[str, ...]  # empty if rows have only their numbers
    foreign_keys: tuple[ForeignKey, ...]


Layout = tuple[TableKeys, ...]


def layout_from_json(stored: list[Any]) -> Layout:
    def foreign_key(columns: list[Any], table: Any, referred: list[Any]) -> ForeignKey:
        if not 0 < len(columns) == len(referred):
            raise ValueError("a foreign key does not fit what it refers to")
        return ForeignKey(tuple(map(str, columns)), str(table), tuple(map(str, referred)))

    return tuple(
        TableKeys(str(table), tuple(map(str, key)), tuple(foreign_key(*each) for each in others))
        for table, key, others in stored
    )
