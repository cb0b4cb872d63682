"""What the editor's page may ask for. The files that it touches are fixed when it starts."""

from __future__ import annotations

import base64
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pylogic import progress
from pylogic.diagrams.attached import Data, attach
from pylogic.diagrams.construction import guided_modes
from pylogic.diagrams.editor.reports import learning_report, loose_ends, path_report
from pylogic.diagrams.layout import laid_out
from pylogic.diagrams.model import Diagram
from pylogic.diagrams.opening import Opened, open_source
from pylogic.errors import InputError, collecting_warnings, warn
from pylogic.files import PathLike, check_writable
from pylogic.formats.diagrams.fields import Fields
from pylogic.formats.diagrams.files import read_diagram
from pylogic.formats.diagrams.modes import mode_lines
from pylogic.formats.diagrams.own_format import diagram_text, from_json, to_json
from pylogic.formats.tasks.request import Request
from pylogic.formats.text import decode, read_source
from pylogic.progress_display import show_progress

Answer = dict[str, Any]


class _Stopped(Exception):
    """The user pressed Stop."""


class Session:
    def __init__(
        self,
        source: PathLike | None = None,
        target: str | None = None,
        data: Data | None = None,
        output: PathLike | None = None,
    ) -> None:
        with collecting_warnings() as self._notes, show_progress():
            opened = _open(source, target, data)
        for note in self._notes:
            warn(note)
        self._data = opened.data
        self._diagram = _placed(opened.diagram)
        self._title = "Untitled" if source is None else Path(Request(source).name).name
        self._file = output or (source if opened.is_ours else None)
        if self._file is not None:
            check_writable(self._file)
        if output is not None and Path(output).is_file():
            _refuse_to_overwrite(output)
        self._is_learning = threading.Lock()
        self._must_stop = threading.Event()
        self._activity: Answer = {}
        self.actions: dict[str, Callable[[Fields], Answer]] = {
            "start": self._start,
            "modes": self._modes,
            "layout": lambda request: {"diagram": to_json(laid_out(_diagram_in(request)))},
            "open": self._open_upload,
            "save": self._save,
            "learn": self._learn,
            "progress": lambda _: self._activity,
            "stop": lambda _: self.stop_learning(),
        }

    def stop_learning(self) -> Answer:
        self._must_stop.set()
        return {}

    def _start(self, _: Fields) -> Answer:
        return {
            "diagram": to_json(self._diagram),
            "title": self._title,
            "file": self._file and str(self._file),
            "data": self._data and self._data.name,
            "notes": self._notes,
        }

    def _modes(self, request: Fields) -> Answer:
        """A diagram that is still being drawn has faults, which are notes and not errors."""
        diagram = _diagram_in(request)
        dialect = request.get("dialect", str, "boostsrl")
        answer: Answer = {"lines": [], "links": [], "features": {}}
        with collecting_warnings() as notes:
            notes += loose_ends(diagram)
            if diagram._target and diagram._entities(diagram._by_id[diagram._target]):
                try:
                    diagram = self._data.fitted(diagram) if self._data else diagram
                except InputError as error:
                    notes.append(str(error))
                modes, paths = guided_modes(diagram)
                answer = {"lines": mode_lines(modes, dialect), **path_report(diagram, paths)}
        return {**answer, "notes": list(dict.fromkeys(notes))}

    def _open_upload(self, request: Fields) -> Answer:
        """The browser sends the file's bytes, so its name is only a label."""
        name = request.get("name", str)
        try:
            content = base64.b64decode(request.get("content", str), validate=True)
        except ValueError:
            raise request.error('"content" must be base64') from None
        with collecting_warnings() as notes:
            diagram = read_diagram(decode(content, name)).diagram
        return {"diagram": to_json(_placed(diagram)), "notes": notes}

    def _save(self, request: Fields) -> Answer:
        """With no file of its own, the page downloads the text. A reload shows this diagram."""
        diagram = _diagram_in(request)
        if self._file is not None:
            diagram.save(self._file)
        self._diagram, self._notes = diagram, []
        return {"text": diagram_text(diagram)}

    def _learn(self, request: Fields) -> Answer:
        diagram = _diagram_in(request)
        if self._data is None:
            raise InputError("there is no data to learn from. Start the editor with --data TASK.")
        if not self._is_learning.acquire(blocking=False):
            raise InputError("learning is already under way")
        try:
            self._must_stop.clear()
            self._activity = {}
            with collecting_warnings() as notes, progress.reporting_to(self._note_progress):
                report = learning_report(diagram, self._data)
            return {**report, "notes": list(dict.fromkeys(notes))}
        except _Stopped:
            return {"stopped": True}
        finally:
            self._is_learning.release()

    def _note_progress(self, activity: str, done: int, total: int) -> None:
        if self._must_stop.is_set():
            raise _Stopped
        self._activity = {"activity": activity, "done": int(done), "total": int(total)}


def _open(source: PathLike | None, target: str | None, data: Data | None) -> Opened:
    request = Request(source)
    is_new = request.is_path and str(source).endswith(".json") and not request.path.exists()
    if source is None or is_new:
        return Opened(Diagram().marked(target), None if data is None else attach(data), is_new)
    return open_source(source, target, None, data)


def _refuse_to_overwrite(output: PathLike) -> None:
    """A slip of the hand could name the database, or a drawing in another tool's format."""
    try:
        with collecting_warnings():
            is_ours = read_diagram(read_source(output)).is_ours
    except InputError:
        is_ours = not Path(output).stat().st_size
    if not is_ours:
        raise InputError(f"{output} is not a pylogic diagram, so Save will not replace it")


def _diagram_in(request: Fields) -> Diagram:
    return from_json(request.get("diagram", dict), "the diagram")


def _placed(diagram: Diagram) -> Diagram:
    return diagram if all(node.position for node in diagram._nodes) else laid_out(diagram)
