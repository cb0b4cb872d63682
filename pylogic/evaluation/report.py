"""A comparison as one HTML page that needs no other file, and runs no script."""

from __future__ import annotations

import base64
import tempfile
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pylogic.errors import InputError, MissingDependencyError, warn
from pylogic.evaluation.tables import table_cells
from pylogic.files import PathLike, write_text
from pylogic.learners.base import Learner

if TYPE_CHECKING:
    from pylogic.evaluation.comparison import Comparison

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222 }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .8rem; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
h2 { margin-top: 2.5rem; border-top: 1px solid #ddd; padding-top: 1rem }
pre { background: #f6f6f6; padding: 1rem; overflow: auto; max-height: 32rem; font-size: 13px }
img { max-width: 100% }
"""


def write_report(comparison: Comparison, path: PathLike) -> None:
    write_text(path, _page(comparison))


def _page(comparison: Comparison) -> Iterator[str]:
    title, n_splits = escape(f"Methods compared on {comparison.task}"), len(comparison._tests)
    yield f'<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>\n'
    yield f"<style>{_STYLE}</style>\n<h1>{title}</h1>\n<table>\n"
    for number, cells in enumerate(table_cells(comparison.rows)):
        tag = "td" if number else "th"
        yield "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"
    scope = (
        f"are over {n_splits} folds; the plots and rules are from the first"
        if n_splits > 1
        else "are on the test part"
    )
    yield (
        f"</table>\n<p>The figures {scope}. The baseline learns no rule."
        " Seconds are for fitting.</p>\n"
    )
    for method, model in comparison.models.items():
        yield f"<h2>{escape(method)}</h2>\n{_picture(model, comparison._tests[0])}"
        yield f"<pre>{escape(str(model))}</pre>\n"
    if comparison.left_out:
        reasons = (
            f"<li>{escape(f'{method}: {why}')}</li>\n"
            for method, why in comparison.left_out.items()
        )
        yield f"<h2>Left out</h2>\n<ul>\n{''.join(reasons)}</ul>\n"
    yield "</html>\n"


def _picture(model: Learner, test: Any) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plot.png")
        try:
            model.plot_evaluation(test, path)
        except InputError:
            return ""
        except MissingDependencyError as error:
            warn(f"the report has no plots: {error}")
            return ""
        encoded = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="How well it predicts" src="data:image/png;base64,{encoded}">\n'
