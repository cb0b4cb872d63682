"""A knowledge graph: a folder of train, valid or dev, and test files, or one RDF or .nl file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from pylogic.base.errors import InputError, some_of
from pylogic.data.task import Part, Split
from pylogic.formats.request import Request, files_in
from pylogic.syntax.source import read_source

if TYPE_CHECKING:
    from pylogic.data.graph import Graph

DESCRIPTION = "a knowledge graph: train, valid and test files of triples, or one RDF or .nl file"
OPTIONS = ("attributes", "templates")

_LONE_SUFFIXES = (".nl", ".nt", ".ttl")
_SUFFIXES = (".txt", ".tsv", *_LONE_SUFFIXES)
_NAMES = (("train",), ("valid", "dev", "validation"), ("test",))


def splits(request: Request) -> list[Callable[[], Split]]:
    if not request.is_path:
        return []
    if not request.path.is_dir():
        lone = request.files(*_LONE_SUFFIXES)
        return [partial(_split, request, [lone, [], []])] if lone else []
    files = files_in(request.path, *_SUFFIXES)
    parts = [[file for file in files if file.stem.lower() in names] for names in _NAMES]
    if not parts[0] or (parts[0][0].suffix.lower() == ".tsv" and _is_table(parts)):
        return []
    return [partial(_split, request, parts)]


def _is_table(parts: list[list[Path]]) -> bool:
    """A TSV file may be a table that happens to be called train."""
    lines = read_source(parts[0][0]).text[:100_000].split("\n")
    first = next((line for line in lines if line.strip() and line[0] != "#"), "")
    return not any(parts[1:]) or len(first.strip().split("\t")) > 3


def _split(request: Request, parts: list[list[Path]]) -> Split:
    for files in parts:
        if len(files) > 1:
            raise InputError(f"{request.name} has {some_of(file.name for file in files)}; keep one")
    train, valid, test = (files[0] if files else None for files in parts)

    @cache
    def graphs() -> tuple[Graph, Graph]:
        from pylogic.formats.graphs.files import read_graphs

        assert train is not None
        first, second = read_graphs(train, valid, test, request.options.get("attributes"))
        templates = request.options.get("templates")
        return replace(first, templates=templates), replace(second, templates=templates)

    if request.target is not None:
        from pylogic.formats.graphs.examples import examples_split

        return examples_split(graphs, request, has_test=test is not None)
    if request.modes is not None:
        raise InputError("modes apply to a knowledge graph only with --target RELATION")
    training = Part(lambda: graphs()[0].kb, lambda: graphs()[0])
    return Split(training, Part(training.background, lambda: graphs()[1]) if test else training)
