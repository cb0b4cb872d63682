import csv
import re
import sys
from typing import Annotated

from typer import Option

import pylogic
from pylogic.cli import options

_QUOTED = re.compile(r"""'(?:[^'\\]|\\x[0-9a-f]+\\|\\.)*'|"(?:[^"\\]|\\x[0-9a-f]+\\|\\.)*\"""")
_BEFORE_FORMULA = re.compile(r';(?=[\s"]*[=+\-@])')
_FORMULA = re.compile(r"[=+\-@][^(]*")


def run(
    model_file: options.ModelFile,
    source: options.Source,
    target: options.Target = None,
    attributes: options.Attributes = None,
    theory: options.Theory = None,
    fold: options.Fold = None,
    query: Annotated[
        str | None, Option(metavar="ATOM", help="Rank the answers to 'relation(ann, X)' instead.")
    ] = None,
    engine: options.Engine = None,
    inference_limit: options.InferenceLimit = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Print each test example's score, as CSV."""
    given = dict(locals())
    model = options.open_model(model_file, engine)
    with pylogic.show_progress(), pylogic.workers(jobs, scheduler):
        test = options.open_task(given, model).test
        scored = model.scored_atoms(test) if query is None else iter(model.rank(test, query))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["atom", "score"])
    writer.writerows((_as_text(atom), score) for atom, score in scored)


def _as_text(atom: str) -> str:
    """Quote a name that a spreadsheet would run as a formula. It is the same atom."""
    # Some spreadsheets split on semicolons, quoted or not, so no formula may follow one.
    atom = _QUOTED.sub(lambda text: _BEFORE_FORMULA.sub(r"\\x3b\\", text[0]), atom)
    name = _FORMULA.match(atom)
    return "'{}'{}".format(name[0].replace("\\", "\\\\"), atom[name.end() :]) if name else atom
