"""A SQL database, by its URL or as a SQLite file. The target is a column, or a link table."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import partial

from pylogic.data.task import Split
from pylogic.formats.assembly import split_of
from pylogic.formats.request import Request
from pylogic.formats.tables.source import TableSource

DESCRIPTION = "a database URL or a SQLite file, with --target TABLE.COLUMN"
OPTIONS = ()

_SQLITE_HEADER = b"SQLite format 3\0"
_URL = re.compile(r"(?!(?:https?|ftps?|file|s3|gs)://)[a-z][\w+]*://", re.IGNORECASE)


def splits(request: Request) -> list[Callable[[], Split]]:
    return [partial(_read, request)] if is_database(request) else []


def is_database(request: Request) -> bool:
    if isinstance(request.source, Mapping):
        return False
    if not request.is_path:
        return bool(_URL.match(str(request.source)))
    if not request.path.is_file():
        return False
    with request.path.open("rb") as stream:
        return stream.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER


def database_source(request: Request) -> TableSource:
    from pylogic.formats.tables.connection import read_database

    return TableSource(request.name, read_database(request), is_sql=True)


def _read(request: Request) -> Split:
    reading = database_source(request).reading(request)
    return split_of(lambda: reading)
