from pathlib import Path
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
    model_file: Annotated[
        Path | None,
        Option("--model", metavar="FILE", help="Write the facts that this model's export needs."),
    ] = None,
    split: Annotated[str, Option(metavar="PART", help="train or test.")] = "test",
) -> None:
    """Write a task's background as valid Prolog."""
    given = dict(locals())
    with pylogic.show_progress():
        model = options.open_model(model_file) if model_file else None
        options.open_task(given, model).background(split).to_prolog(output)
