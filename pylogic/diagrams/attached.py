"""The data that a diagram describes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pylogic.data.examples import Examples
from pylogic.data.task import Task
from pylogic.diagrams.matching import folded, matched
from pylogic.diagrams.model import Diagram, Feature
from pylogic.errors import InputError, collecting_warnings
from pylogic.files import PathLike
from pylogic.formats.sql.database import Database, read_database
from pylogic.formats.sql.task import database_split, focused, schema_diagram
from pylogic.formats.tasks import read_task
from pylogic.formats.tasks.request import Request
from pylogic.formats.tasks.sql import is_database
from pylogic.formats.text import no_such_file

Data = PathLike | Mapping[str, Any]


def attach(source: Data) -> Attached:
    request = Request(source)
    if is_database(request):
        return AttachedDatabase(request)
    if request.is_path and not request.path.exists():
        raise no_such_file(request.path)
    return _AttachedFiles(request)


class Attached(ABC):
    def __init__(self, request: Request) -> None:
        self.name = request.name
        self._request = request
        self._last: tuple[str, Examples] | None = None

    @abstractmethod
    def task(self, target: str, modes: list[str] | None = None) -> Task:
        """An empty `target` leaves the choice to the data."""

    def fitted(self, diagram: Diagram) -> Diagram:
        """The diagram as the data has it. Each difference is a warning."""
        return matched(diagram, self.examples(diagram)) if diagram._target else diagram

    def examples(self, diagram: Diagram) -> Examples:
        """Those of the diagram's target, however the data spells it."""
        node = diagram._by_id[diagram._target or ""]
        target = diagram._carrier(node)
        assert isinstance(target, Feature)
        name = target.relation_name
        if self._last is None or self._last[0] != name:
            owner = diagram._owner(node)
            with collecting_warnings():  # about the task's own modes, which are not used
                self._last = name, self._read(name, f"{owner.name}_{node.name}" if owner else name)
        return self._last[1]

    def _read(self, name: str, in_full: str) -> Examples:
        try:
            found = self.task(name).train
        except InputError:
            for other in (in_full, name.lower(), ""):
                with suppress(InputError):
                    found = self.task(other).train
                    if folded(getattr(found, "target", "")) in (folded(name), folded(in_full)):
                        return found
            raise
        if not isinstance(found, Examples):
            raise InputError(f"{self.name} has no labelled examples, so modes do not apply to it")
        return found


class _AttachedFiles(Attached):
    def task(self, target: str, modes: list[str] | None = None) -> Task:
        return read_task(replace(self._request, target=target or None, modes=modes), None, None)


class AttachedDatabase(Attached):
    """Read once, however often the target changes."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.database: Database = read_database(request)

    def diagram(self) -> Diagram:
        return schema_diagram(self.database)

    def task(self, target: str, modes: list[str] | None = None) -> Task:
        request = replace(self._request, target=target or None, modes=modes)
        return Task(self.name, [lambda: database_split(self.database, request)])

    def fitted(self, diagram: Diagram) -> Diagram:
        return super().fitted(focused(diagram, self.database))
