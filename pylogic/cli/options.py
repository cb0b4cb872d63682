"""Arguments and options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pylogic.learners import METHODS

Source = Annotated[
    str,
    Argument(metavar="TASK", help="A folder, a file or a database URL; its format is detected."),
]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A file that `learn` wrote.")]
Output = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]

Target = Annotated[
    str | None, Option(metavar="NAME", help="The relation, or TABLE.COLUMN, to predict.")
]
Modes = Annotated[
    Path | None, Option(metavar="FILE", help="Modes to use instead of the task's own.")
]
Fold = Annotated[int | None, Option(metavar="K", min=1, help="Which fold, counting from 1.")]
Engine = Annotated[
    str | None, Option(metavar="NAME", help="auto (the default), prolog or compiled.")
]
InferenceLimit = Annotated[
    int | None,
    Option(metavar="N", min=1, help="The most steps that Prolog may spend on one proof."),
]

Attributes = Annotated[Path | None, Option(metavar="FILE", help="A knowledge graph's numbers.")]
Templates = Annotated[
    Path | None, Option(metavar="FILE", help="The theorem prover's rule templates.")
]
Theory = Annotated[Path | None, Option(metavar="FILE", help="An event stream's axioms, as .mln.")]
Checkpoint = Annotated[
    Path | None, Option(metavar="FILE", help="Save progress here, and resume from it.")
]

Jobs = Annotated[int | None, Option(metavar="N", help="Use this many processes; -1 for all cores.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
]

Method = Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same model.")]
Trees = Annotated[
    int | None, Option(metavar="N", min=1, help="How many trees. By default it stops early.")
]
Depth = Annotated[int | None, Option(metavar="N", min=1, help="The most tests on a tree's path.")]
NodeSize = Annotated[int | None, Option(metavar="N", min=1, help="The most literals in a test.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Any parameter of the learner, by its Python name. Repeatable.",
    ),
]
