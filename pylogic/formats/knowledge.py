"""The ways in for `KnowledgeBase` and `Examples`: files, text, tuples and data frames."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylogic.base.errors import InputError, warn
from pylogic.base.files import PathLike, plain_name
from pylogic.data.examples import Examples, Modes
from pylogic.data.knowledge_base import KnowledgeBase, Program, ProgramBuilder
from pylogic.data.target import is_missing, kind_of
from pylogic.formats.assembly import examples_in
from pylogic.formats.boostsrl import BoostSRLReader
from pylogic.formats.contents import Contents
from pylogic.formats.mode_files import apply_modes
from pylogic.formats.prolog import read_prolog, read_prolog_file
from pylogic.formats.request import Request
from pylogic.formats.tables.csv import TABLE_SUFFIXES, read_table
from pylogic.formats.tables.source import TableSource
from pylogic.formats.tables.table import Cell, Coded, Table, frame_table, with_named_index
from pylogic.formats.tables.task import labelled_rows
from pylogic.formats.tables.whole_rows import add_table
from pylogic.logic.terms import Compound, make_goal
from pylogic.logic.values import checked_text, to_term, whole_if_possible
from pylogic.syntax.source import Source
from pylogic.syntax.statements import parse_term


def read_files(paths: Iterable[PathLike]) -> Program:
    files = list(map(Path, paths))
    tables = {
        each: read_table(each)
        for each in files
        if plain_name(each).suffix.lower() in TABLE_SUFFIXES
    }
    program = read_contents(files, tables).background.build()
    if tables:
        beside = partial(read_contents, [each for each in files if each not in tables])
        program.reread = TableSource("the tables", list(tables.values()), beside=beside).reread
    return program


def read_contents(paths: Iterable[Path], tables: Mapping[Path, Table] | None = None) -> Contents:
    """Prolog and BoostSRL files, in order. `tables` has those of the paths that are tables."""
    contents = Contents()
    boostsrl = BoostSRLReader(contents)
    for path in paths:
        if contents.has_read(path):
            continue
        if tables and path in tables:
            add_table(contents.background, tables[path])
        elif plain_name(path).suffix.lower() == ".txt":
            boostsrl.read_file(path)
        else:
            read_prolog_file(path, contents)
    boostsrl.finish()
    return contents


def read_string(text: str) -> Program:
    contents = Contents()
    read_prolog(Source(checked_text(text), "<string>"), contents)
    return contents.background.build()


def read_tuples(relations: Mapping[str, Iterable[Any]]) -> Program:
    """As in a table, 3.0 is 3, and each missing value is a constant that joins with nothing."""
    builder = ProgramBuilder()
    for name, rows in relations.items():
        for number, row in enumerate(_checked_rows(name, with_named_index(name, rows)), 1):
            cells = (
                Compound("missing", [name, place, number]) if cell is None else cell
                for place, cell in enumerate(map(whole_if_possible, row), 1)
            )
            builder.add_fact(make_goal(checked_text(name), cells))
    builder.program.is_from_python = True
    return builder.build()


def _checked_rows(name: str, rows: Iterable[Any]) -> list[list[Cell]]:
    """Rows of equal length, as terms. A lone value is a row of one."""
    if isinstance(rows, str):
        raise InputError(f"{name} needs a list of rows, not one string")
    if isinstance(rows, Mapping):
        warn(f"only the keys of the dictionary {name} are read. For pairs, give its items().")
    if hasattr(rows, "itertuples"):
        rows = rows.itertuples(index=False)
    found: list[list[Cell]] = []
    for number, row in enumerate(rows, 1):
        is_row = isinstance(row, tuple | list | np.void) or getattr(row, "ndim", 0) > 0
        try:
            found.append([_cell(value) for value in (row if is_row else [row])])
        except InputError as error:
            raise InputError(f"{name}, row {number}: {error.cause}") from None
        if len(found[-1]) != len(found[0]):
            raise InputError(
                f"{name}: row {number} has {len(found[-1])} values, row 1 {len(found[0])}"
            )
    return found


def _cell(value: Any) -> Cell:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return None if is_missing(value) else to_term(value)


def read_frames(frames: Mapping[str, Any]) -> Program:
    builder, tables = ProgramBuilder(), [frame_table(*each) for each in frames.items()]
    for table in tables:
        add_table(builder, table)
    builder.program.is_from_python = True
    builder.program.reread = TableSource("the data frames", tables).reread
    return builder.build()


def from_atoms(
    kb: KnowledgeBase, positives: Iterable[str], negatives: Iterable[str], modes: Modes | None
) -> Examples:
    contents = _contents(kb, modes)
    for texts, builder in ((positives, contents.positives), (negatives, contents.negatives)):
        for text in [texts] if isinstance(texts, str) else texts:
            contents.add_example(parse_term(checked_text(text), "<example>"), builder)
    return examples_in(contents, kb, Request(""), "the list of atoms")


def from_tuples(
    kb: KnowledgeBase, name: str, rows: Iterable[Any], labels: ArrayLike | None, modes: Modes | None
) -> Examples:
    terms = _checked_rows(name, rows)
    if not terms:
        raise InputError(f"there are no examples of {name}")
    given = [1] * len(terms) if labels is None else np.asarray(labels, object).ravel().tolist()
    if len(given) != len(terms):
        raise InputError(f"there are {len(terms):,} examples of {name} and {len(given):,} labels")
    symbols, ids = kb.program.symbols, np.empty((len(terms), len(terms[0])), np.int32)
    for number, row in enumerate(terms):
        if None in row:
            raise InputError(f"{name}, row {number + 1}: an example cannot have a missing value")
        ids[number] = [symbols.intern(symbols.as_held(term)) for term in row if term is not None]
    values = Coded.of(map(_cell, given))
    kind, bias = kind_of(values.distinct()), _contents(kb, modes).bias.build()
    return labelled_rows(kb, checked_text(name), ids, values, kind, bias, name)


def _contents(kb: KnowledgeBase, modes: Modes | None) -> Contents:
    contents = Contents(kb.program.symbols)
    apply_modes(modes, contents)
    added = contents.background.build()
    if stray := [*added.tables, *added.rules]:
        raise InputError(f"the modes define {stray[0]}; put facts and rules in the knowledge base")
    return contents
