"""Tell a diagram's format from its content, and read it."""

from __future__ import annotations

from typing import NamedTuple

from pylogic.base.errors import InputError
from pylogic.diagram.model import ERModel
from pylogic.formats.diagrams.erdplus import from_erdplus, is_erdplus
from pylogic.formats.diagrams.mayukh import is_mayukh, read_mayukh
from pylogic.formats.diagrams.own_format import from_json, parse_json
from pylogic.syntax.source import Source


class DiagramFile(NamedTuple):
    diagram: ERModel
    is_ours: bool  # so saving over it loses nothing


def read_diagram(source: Source) -> DiagramFile:
    if source.text.lstrip().startswith("{"):
        stored = parse_json(source)
        if is_erdplus(stored):
            return DiagramFile(from_erdplus(stored, source.name), False)
        return DiagramFile(from_json(stored, source.name), True)
    if is_mayukh(source):
        return DiagramFile(read_mayukh(source), False)
    raise InputError(
        f"{source.name} is not a diagram. These can be read: pylogic's JSON, ERDPlus's JSON,"
        " a .mayukh file, a SQLite file and a database URL."
    )
