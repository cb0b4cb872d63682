"""CSV or TSV tables, and data frames. The target is a table, or one column of a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path

from pylogic.base.errors import InputError
from pylogic.base.files import plain_name
from pylogic.data.task import Split
from pylogic.formats.assembly import Reading, split_of
from pylogic.formats.knowledge import read_contents
from pylogic.formats.request import Request, files_in, split_folders
from pylogic.formats.tables.csv import TABLE_SUFFIXES, read_table
from pylogic.formats.tables.source import TableSource
from pylogic.formats.tables.table import frame_table

DESCRIPTION = "CSV or TSV tables, with --target TABLE or TABLE.COLUMN"
OPTIONS = ()


def splits(request: Request) -> list[Callable[[], Split]]:
    if isinstance(request.source, Mapping):
        tables = [frame_table(name, frame) for name, frame in request.source.items()]
        return [partial(split_of, partial(TableSource(request.name, tables).reading, request))]
    if not request.is_path:
        return []
    if request.path.is_file():
        return [partial(_split, request, request.path, None)] * len(request.files(*TABLE_SUFFIXES))
    folders = split_folders(request.path, lambda folder: bool(files_in(folder, *TABLE_SUFFIXES)))
    return [partial(_split, request, train, test) for train, test in folders]


def _split(request: Request, train: Path, test: Path | None) -> Split:
    """The test part takes the training part's keys, or the two could have different relations."""

    @cache
    def read_train() -> Reading:
        return _source(request, train).reading(request)

    def read_test(path: Path) -> Reading:
        known = request.known_target
        layout = known.layout if known else read_train().kb.program.layout
        return _source(request, path).reading_as(layout, request)

    return split_of(read_train, partial(read_test, test) if test else None)


def _source(request: Request, path: Path) -> TableSource:
    if path.is_file():
        return TableSource(request.name, [read_table(path)])
    folders = list(dict.fromkeys([request.path, path]))  # what stands beside the parts is shared
    files: dict[str, Path] = {}
    for file in (each for folder in folders for each in files_in(folder, *TABLE_SUFFIXES)):
        name = plain_name(file).stem
        if name in files and files[name].parent == file.parent:
            raise InputError(f"{files[name]} and {file.name} would both be the table {name}")
        files[name] = file
    beside = [
        file
        for folder in folders
        for file in files_in(folder, ".pl") + files_in(folder, "modes.txt", "background.txt")
    ]
    tables = list(map(read_table, files.values()))
    return TableSource(request.name, tables, beside=partial(read_contents, beside))
