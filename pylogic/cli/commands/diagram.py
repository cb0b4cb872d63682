from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pylogic
from pylogic.cli import options


def run(
    source: Annotated[
        str | None,
        Argument(metavar="[SOURCE]", help="A diagram or a database. By default, a blank page."),
    ] = None,
    target: options.Target = None,
    data: Annotated[
        str | None, Option(metavar="TASK", help="What Learn learns from. A database is its own.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Where Save writes.")
    ] = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 is any free port.")] = 0,
    browser: Annotated[
        bool, Option("--browser/--no-browser", help="Whether to open the page.")
    ] = True,
) -> None:
    """Edit an ER diagram in the browser, and see its modes."""
    pylogic.edit_diagram(
        source, target=target, data=data, output=output, port=port, browser=browser
    )
