from pathlib import Path
from typing import Annotated

from typer import Option

import pylogic
from pylogic.cli import options


def run(
    model_file: options.ModelFile,
    limit: Annotated[
        int | None, Option(metavar="N", min=1, help="How many trees or rules to print or draw.")
    ] = None,
    show_all: Annotated[bool, Option("--all", help="Print them all.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it, as .png, .svg, .pdf or .dot.")
    ] = None,
    source: Annotated[
        str | None,
        Option(
            "--distill",
            metavar="TASK",
            help="Show one small tree that imitates the model on this task.",
        ),
    ] = None,
    modes: options.Modes = None,
    fold: options.Fold = None,
) -> None:
    """Print a theory, or draw it."""
    given = dict(locals())
    model = options.open_model(model_file)
    if source:
        if not hasattr(model, "distill"):
            raise pylogic.InputError("only boosted trees can be distilled")
        with pylogic.show_progress():
            model = model.distill(options.open_task(given, model).train)
    if plot:
        model.plot(plot, limit) if limit else model.plot(plot)
    print(model.describe(None if show_all else limit) if show_all or limit else model.describe())
