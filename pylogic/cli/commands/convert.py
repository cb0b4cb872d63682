from typing import Annotated

from typer import Option

import pylogic
from pylogic.cli import options


def run(
    source: options.Source,
    output: options.Output,
    target: options.Target = None,
    attributes: options.Attributes = None,
    theory: options.Theory = None,
    fold: options.Fold = None,
    split: Annotated[str, Option(metavar="PART", help="train or test.")] = "test",
) -> None:
    """Write a task's background as valid Prolog."""
    given = dict(locals())
    with pylogic.show_progress():
        options.open_task(given).background(split).to_prolog(output)
