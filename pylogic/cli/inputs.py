"""From a command's options to a task, a model, or a learner's parameters."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pylogic.errors import InputError

if TYPE_CHECKING:
    from pylogic.data.task import Task
    from pylogic.learners.base import Learner

# An option's name, and the parameter that it sets.
_PARAMETERS = {
    "seed": "random_state",
    "trees": "n_estimators",
    "depth": "max_depth",
    "node_size": "node_size",
    "engine": "engine",
    "checkpoint": "checkpoint",
}
_FORMAT_OPTIONS = ("attributes", "templates", "theory")
_WORDS = {"true": True, "false": False, "none": None, "inf": float("inf")}


def open_task(options: Mapping[str, Any], model: Learner | None = None) -> Task:
    """`options` is the command's own, by name. A model says which target is meant."""
    from pylogic.formats.tasks import read_task
    from pylogic.formats.tasks.request import Request

    given = {name: value for name, value in options.items() if value is not None}
    fields: dict[str, Any] = {
        name: given[name] for name in ("source", "target", "modes") if name in given
    }
    known = model._task_arguments() if model else {}
    fields["options"] = {name: given[name] for name in _FORMAT_OPTIONS if name in given}
    request = Request(
        **{**known, **fields, "options": {**known.get("options", {}), **fields["options"]}}
    )
    return read_task(request, given.get("fold"), given.get("inference_limit"))


def open_model(path: Path, engine: str | None = None) -> Learner:
    from pylogic.learners import load_model

    model = load_model(path)
    return model.set_params(engine=engine) if engine else model


def parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    found = {
        ours: options[name] for name, ours in _PARAMETERS.items() if options.get(name) is not None
    }
    return found | {name: _value(text) for name, text in map(_setting, options["settings"] or ())}


def grid(settings: Sequence[str] | None) -> dict[str, list[Any]]:
    pairs = map(_setting, settings or ())
    return {name: [_value(each.strip()) for each in text.split(",")] for name, text in pairs}


def _setting(setting: str) -> tuple[str, str]:
    name, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"expected NAME=VALUE, such as learning_rate=0.2, not {setting}")
    return name.strip().replace("-", "_"), text.strip()


def _value(text: str) -> Any:
    try:
        return _WORDS[text.lower()] if text.lower() in _WORDS else ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError):
        return text
