"""Read a task as its source has it, or as a saved model needs it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pylogic.base.files import PathLike
from pylogic.data.examples import Modes
from pylogic.data.task import Task
from pylogic.formats.request import Request
from pylogic.formats.tasks import read_task

if TYPE_CHECKING:
    from pylogic.learners.base import Learner


def load_task(
    source: PathLike | Mapping[str, Any],
    *,
    target: str | None = None,
    modes: Modes | None = None,
    fold: int | None = None,
    inference_limit: int | None = None,
    model: Learner | None = None,
    **options: Any,
) -> Task:
    """Read a task from a folder, a file, a database, or data frames by name.

    The format is detected. `target` may be left out where there is only one. `modes`, a file or a
    list of declarations, replaces the task's own. `fold` counts from 1. `inference_limit` is that
    of its knowledge bases.

    With a fitted `model`, the source is read for that model to score, as `pylogic predict` reads
    it. The model then supplies the target, the tables' keys and a stream's theory, and the source
    needs no labels or examples.
    """
    request = Request(source, target, modes, options)
    if model is not None:
        from pylogic.learners.base import request_for

        request = request_for(model, request)
    return read_task(request, fold, inference_limit)
