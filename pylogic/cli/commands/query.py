import itertools
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import pylogic
from pylogic.cli import options
from pylogic.cli.options import print_json
from pylogic.logic.terms import Variable, format_term


def run(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Prolog, BoostSRL or CSV files.")
    ],
    goal: Annotated[
        str, Option("--goal", "-g", metavar="GOAL", help="Such as 'ancestor(X, bob)'.")
    ],
    as_json: options.AsJson = False,
    limit: Annotated[
        int | None, Option(metavar="N", min=1, help="Stop after this many answers.")
    ] = None,
    inference_limit: options.InferenceLimit = None,
) -> None:
    """Print the answers to a Prolog goal."""
    from pylogic.engine.queries import answers

    with pylogic.show_progress():
        kb = pylogic.KnowledgeBase.from_files(*files)
    kb.inference_limit = inference_limit or kb.inference_limit
    found = itertools.islice(answers(kb, goal, {}, as_terms=not as_json), limit)
    if as_json:
        print_json([{name: _as_json(value) for name, value in each.items()} for each in found])
        return
    line = ""
    for answer in found:
        line = _as_line(answer)
        print(line)
    if not line:
        print("false")


def _as_line(answer: dict[str, Any]) -> str:
    from pylogic.engine.queries import CONSTRAINTS, UNDEFINED

    conditions = answer.pop(CONSTRAINTS, []) + ["undefined"] * answer.pop(UNDEFINED, False)
    bindings = [
        f"{name} = {format_term(term, ', ')}"
        for name, term in answer.items()
        if term != Variable(name)
    ]
    return ", ".join(bindings + conditions) or "true"


def _as_json(value: Any, depth: int = 0) -> Any:
    """What JSON has no form for is given as Prolog text."""
    if isinstance(value, list):
        if depth > 200:
            raise pylogic.InputError("an answer is nested too deeply for JSON; leave out --json")
        return [_as_json(item, depth + 1) for item in value]
    is_plain = isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else format_term(value)
