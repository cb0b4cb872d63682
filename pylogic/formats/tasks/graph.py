"""A knowledge graph, from a folder of splits or one file. With a target, it gives examples."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from pylogic.base.errors import InputError, collecting_warnings, some_of, warn
from pylogic.base.files import plain_name
from pylogic.data.graph import Graph
from pylogic.data.task import Part, Split
from pylogic.formats.graphs.files import read_graph_files, read_graphs
from pylogic.formats.graphs.rows import first_rows
from pylogic.formats.graphs.targets import examples_split
from pylogic.formats.graphs.triples import is_header, looks_like_triples
from pylogic.formats.request import Request, files_in
from pylogic.syntax.source import read_source

DESCRIPTION = "a knowledge graph: one file of triples, or train, valid and test files of them"
OPTIONS = ("attributes", "templates")

_TABLE_SUFFIXES = (".tsv", ".csv")
_OWN_SUFFIXES = (".txt", ".nl", ".nt", ".ttl")
_DATA_SUFFIXES = (
    *_OWN_SUFFIXES,
    *_TABLE_SUFFIXES,
    *".n3 .nq .trig .rdf .owl .xml .json .jsonld .tab .dat .del .parquet".split(),
)
_NAMES = (("train",), ("valid", "dev", "validation"), ("test",))
_LIKE_A_PART = re.compile(r"(?i)(?<![a-z])(?:train(?:ing)?|val(?:id)?|test(?:ing)?|facts)(?![a-z])")


def splits(request: Request) -> list[Callable[[], Split]]:
    if not request.is_path:
        return []
    if request.path.is_dir():
        parts = _parts_in(request)
    elif request.files(*_TABLE_SUFFIXES):
        parts = [[request.path], [], []] if _holds_triples(request.path, request) else []
    else:
        parts = [[request.path], [], []] if _is_lone_graph(request) else []
    return [partial(_split, request, parts)] if parts else []


def _is_lone_graph(request: Request) -> bool:
    """A .txt file may be anything, so one that is not cut into three is left to other formats."""
    if not request.files(".txt"):
        return bool(request.files(*_OWN_SUFFIXES))
    rows = _first_rows(request.path)
    are_clauses = any(row[-1].endswith(").") for row in rows)
    return not are_clauses and 2 * sum(len(row) == 3 for row in rows) > len(rows)


def _parts_in(request: Request) -> list[list[Path]]:
    """A table, too, may be called train."""
    for suffixes in ((*_OWN_SUFFIXES, ".tsv"), (".csv",)):
        files = files_in(request.path, *suffixes)
        parts = [[x for x in files if plain_name(x).stem.lower() in names] for names in _NAMES]
        if not parts[0]:
            continue
        suffix = plain_name(train := parts[0][0]).suffix.lower()
        if suffix in _OWN_SUFFIXES:
            return parts
        if suffix == ".tsv" and any(parts[1:]) and not _names_a_table(train, request):
            return parts if all(len(row) <= 3 for row in _first_rows(train)[:1]) else []
        is_alone = len(files) == sum(map(len, parts))
        return parts if is_alone and _holds_triples(train, request) else []
    return []


def _holds_triples(path: Path, request: Request) -> bool:
    """Whether a TSV or CSV file is a graph, and not a table of three columns."""
    if _names_a_table(path, request) or (request.modes is not None and request.target is None):
        return False
    return bool(request.options.keys() & OPTIONS) or looks_like_triples(_first_rows(path))


def _names_a_table(path: Path, request: Request) -> bool:
    """Whether the target is the file as a table, or one of its columns."""
    if request.known_target and request.known_target.layout is not None:
        return True
    if request.target is None:
        return False
    stem, wanted = plain_name(path).stem.casefold(), request.target.casefold()
    first, *rest = _first_rows(path) or [[]]
    if any(row[1:2] == [request.target] for row in rest):
        return False
    # A first row that is a triple has its relation where a header would have a column.
    is_triple = looks_like_triples([first, *rest]) and first[1] == request.target
    headers = [] if is_triple and not is_header(first) else [cell.casefold() for cell in first]
    columns = [*headers, "column1", "column2", "column3"]
    return wanted in (stem, *(x + each for each in columns for x in ("", f"{stem}.", f"{stem}_")))


def _first_rows(path: Path) -> list[list[str]]:
    with collecting_warnings():  # reading it in earnest will give them
        return first_rows(read_source(path))


def _split(request: Request, parts: list[list[Path]]) -> Split:
    for files in parts:
        if len(files) > 1:
            raise InputError(f"{request.name} has {some_of(file.name for file in files)}; keep one")
    train, valid, test = parts[0][0], *(files[0] if files else None for files in parts[1:])
    facts = _facts_beside(train) if request.path.is_dir() else None
    paths = train, valid, test, request.options.get("attributes"), facts
    if request.path.is_dir():
        _warn_of_unread_parts(request.path, {Path(each).resolve() for each in paths if each})
    if request.target is not None:
        return examples_split(read_graph_files(*paths), request)
    if request.modes is not None:
        raise InputError("modes apply to a knowledge graph only with --target RELATION")

    @cache
    def graphs() -> list[Graph]:
        templates = request.options.get("templates")
        return [replace(each, templates=templates) for each in read_graphs(*paths)]

    training = Part(lambda: graphs()[0].kb, lambda: graphs()[0])
    return Split(training, Part(training.background, lambda: graphs()[1]) if test else training)


def _facts_beside(train: Path) -> Path | None:
    files = files_in(train.parent, ".txt") if plain_name(train).suffix.lower() == ".txt" else []
    return next((each for each in files if plain_name(each).stem.lower() == "facts"), None)


def _warn_of_unread_parts(folder: Path, read: set[Path]) -> None:
    """`check` lists every unread file. These are named as if they held some of the triples."""
    for file in files_in(folder, *_DATA_SUFFIXES):
        if _LIKE_A_PART.search(file.name) and file.resolve() not in read:
            warn(f"{file} is not read. A graph has one file each called train, valid and test.")
