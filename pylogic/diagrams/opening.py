"""From what the user named to a marked diagram, with the data that goes with it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pylogic.diagrams.attached import Attached, AttachedDatabase, Data, attach
from pylogic.diagrams.model import Diagram
from pylogic.errors import InputError
from pylogic.files import PathLike
from pylogic.formats.diagrams.files import read_diagram
from pylogic.formats.sql.target import find_target
from pylogic.formats.tasks.request import Request
from pylogic.formats.tasks.sql import is_database
from pylogic.formats.text import read_source


class Opened(NamedTuple):
    diagram: Diagram
    data: Attached | None
    is_ours: bool = False  # it came from a file in our JSON


def open_source(
    source: PathLike, target: str | None, important: Sequence[str] | None, data: Data | None
) -> Opened:
    request = Request(source)
    attached = None if data is None else attach(data)
    if is_database(request):
        own = AttachedDatabase(request)
        if target is not None:
            target = find_target(own.database, target).feature.relation_name
        return Opened(own.diagram().marked(target, important), attached or own)
    if not request.is_path:
        raise InputError(f"{request.name} is neither a file nor a database")
    if request.path.is_dir():
        raise InputError(f"{source} is a folder. Give a diagram or a database; a task is --data.")
    diagram, is_ours = read_diagram(read_source(source))
    return Opened(diagram.marked(target, important), attached, is_ours)
