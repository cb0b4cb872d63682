"""The two front doors: load a diagram from a file or a database, and edit one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pylogic.diagrams.model import Diagram
from pylogic.files import PathLike


def load_diagram(
    source: PathLike,
    *,
    target: str | None = None,
    important: Sequence[str] | None = None,
    data: PathLike | Mapping[str, Any] | None = None,
) -> Diagram:
    """Read our JSON, a .mayukh or ERDPlus file, or reflect a database. The format is detected.

    `target` and `important` replace the diagram's own. `data` is a task to hold the diagram
    against: each difference is a warning, and where the data settles it the data wins.
    """
    from pylogic.diagrams.opening import open_source

    opened = open_source(source, target, important, data)
    return opened.data.fitted(opened.diagram) if opened.data else opened.diagram


def edit_diagram(
    source: PathLike | None = None,
    *,
    target: str | None = None,
    data: PathLike | Mapping[str, Any] | None = None,
    output: PathLike | None = None,
    port: int = 0,
    browser: bool = True,
) -> None:
    """Serve the editor on this computer, print its address, and return at Ctrl-C.

    `data` is a task to learn from; a database is its own. Save writes to `output`, or else to a
    `source` in our JSON, which need not exist yet. Port 0 is any free one.
    """
    from pylogic.diagrams.editor.server import serve
    from pylogic.diagrams.editor.session import Session

    serve(Session(source, target, data, output), port, browser)
