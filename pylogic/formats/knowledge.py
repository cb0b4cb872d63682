"""The ways in for `KnowledgeBase`: files, text, tuples and data frames."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pylogic.data.builder import ProgramBuilder
from pylogic.data.knowledge_base import Program
from pylogic.errors import InputError
from pylogic.files import PathLike
from pylogic.formats.boostsrl import BoostSRLReader
from pylogic.formats.contents import Contents
from pylogic.formats.prolog import read_prolog, read_prolog_file
from pylogic.formats.table_facts import add_table
from pylogic.formats.tables import TABLE_SUFFIXES, frame_table, read_table
from pylogic.formats.text import Source
from pylogic.logic.terms import Term, make_goal
from pylogic.logic.values import checked_text, to_term


def read_files(paths: Iterable[PathLike]) -> Program:
    contents = Contents()
    boostsrl = BoostSRLReader(contents)
    for path in map(Path, paths):
        if contents.has_read(path):
            continue
        if path.suffix.lower() in TABLE_SUFFIXES:
            add_table(contents.background, read_table(path))
        elif path.suffix.lower() == ".txt":
            boostsrl.read_file(path)
        else:
            read_prolog_file(path, contents)
    boostsrl.finish()
    return contents.background.build()


def read_string(text: str) -> Program:
    contents = Contents()
    read_prolog(Source(checked_text(text), "<string>"), contents)
    return contents.background.build()


def read_tuples(relations: Mapping[str, Iterable[Any]]) -> Program:
    builder = ProgramBuilder()
    for name, rows in relations.items():
        for row in checked_rows(name, rows):
            builder.add_fact(make_goal(checked_text(name), row))
    return builder.build()


def checked_rows(name: str, rows: Iterable[Any]) -> list[list[Term]]:
    """Rows of equal length, as terms. A lone value is a row of one."""
    if isinstance(rows, str):
        raise InputError(f"{name} needs a list of rows, not one string")
    if hasattr(rows, "itertuples"):
        rows = rows.itertuples(index=False)
    found: list[list[Term]] = []
    for number, row in enumerate(rows, 1):
        values = row.tolist() if hasattr(row, "tolist") else row
        try:
            found.append(
                [
                    to_term(value)
                    for value in (values if isinstance(values, tuple | list) else [values])
                ]
            )
        except InputError as error:
            raise InputError(f"{name}, row {number}: {error.cause}") from None
        if len(found[-1]) != len(found[0]):
            raise InputError(
                f"{name}: row {number} has {len(found[-1])} values, row 1 {len(found[0])}"
            )
    return found


def read_frames(frames: Mapping[str, Any]) -> Program:
    builder = ProgramBuilder()
    for name, frame in frames.items():
        add_table(builder, frame_table(name, frame))
    return builder.build()
