"""Make and save a matplotlib figure, without a display or any global state."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pylogic.base.errors import InputError, MissingDependencyError
from pylogic.base.files import PathLike, atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_FORMATS = ("png", "svg", "pdf")
_MOST_PIXELS = 12_000  # along a side
_STYLE = {
    "text.parse_math": False,  # a $ in a name is a $
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 10,
}


@contextmanager
def figure_at(path: PathLike, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, and then write it in the format of the path."""
    file_format = Path(path).suffix.lower()[1:]
    if file_format not in _FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in .{', .'.join(_FORMATS)}")
    try:
        import matplotlib
        from matplotlib.figure import Figure
    except ImportError:
        raise MissingDependencyError("drawing needs matplotlib: pip install matplotlib") from None
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with atomic_write(path) as stream:
            figure.savefig(
                stream, format=file_format, dpi=min(130, _MOST_PIXELS / max(width, height))
            )
