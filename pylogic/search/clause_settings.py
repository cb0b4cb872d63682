"""The parameters of ILP with nothing left open. docs/ilp.md states these rules."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pylogic.base.parameters import check_choice, check_number, check_whole
from pylogic.data.examples import Examples
from pylogic.engine import ENGINES

_PROOFS_PER_SEARCH = 20_000_000
_LIFT = 5
_LEAST_PRECISION = 0.1
# A task's own max_depth is about trees, so its depth of variables goes by another name.
_TASK_SETTINGS = {
    "max_literals": "max_literals",
    "variable_depth": "max_depth",
    "max_nodes": "max_nodes",
    "max_clauses": "max_clauses",
    "noise": "noise",
    "min_precision": "min_precision",
    "min_positives": "min_positives",
}


@dataclass(frozen=True)
class ClauseSettings:
    max_literals: int
    max_depth: int
    max_nodes: int
    max_clauses: int
    noise: float
    min_precision: float
    min_positives: int
    negative_cost: float  # of covering one, where a positive gains 1
    patience: int = 6  # seeds in a row that may give no clause
    strict: ClauseSettings | None = None  # for a second theory, which competes with the first


def clause_settings(parameters: Mapping[str, Any], examples: Examples) -> ClauseSettings:
    """A parameter left as None takes the task's own setting, or else a default."""
    own = examples.bias.settings
    given = {ours: own[theirs] for theirs, ours in _TASK_SETTINGS.items() if theirs in own}
    given |= {name: value for name, value in parameters.items() if value is not None}
    _check(given)
    n_positive = int(examples.labels.sum())
    n_negative = len(examples) - n_positive
    fewest = 1 if n_positive < 4 else 2
    halfway = (1 + n_positive / len(examples)) / 2
    precision = given.get("min_precision", 0.5 if "noise" in given else halfway)
    # A clause breaks even at the least precision allowed, but never below that of a guess.
    odds = max(precision / (1 - precision) if precision < 0.5 else 1, n_positive / n_negative)
    settings = ClauseSettings(
        max_literals=int(given.get("max_literals", 6)),
        max_depth=int(given.get("max_depth", 3)),
        max_nodes=int(
            given.get("max_nodes", min(5_000, max(500, _PROOFS_PER_SEARCH // len(examples))))
        ),
        max_clauses=int(given.get("max_clauses", 20)),
        noise=given.get("noise", math.inf),
        min_precision=precision,
        min_positives=int(given.get("min_positives", max(fewest, n_positive // 50))),
        negative_cost=min(1.0, odds),
    )
    if "noise" in given or "min_precision" in given:
        return settings
    strict = replace(
        settings, noise=0, min_positives=int(given.get("min_positives", fewest)), patience=2
    )
    return replace(settings, strict=strict)


def lenient_settings(parameters: Mapping[str, Any], examples: Examples) -> ClauseSettings | None:
    """For rare positives, where a clause that is mostly wrong still tells much."""
    precision = max(_LIFT * float(examples.labels.mean()), _LEAST_PRECISION)
    if precision >= 0.5 or clause_settings(parameters, examples).strict is None:
        return None
    return clause_settings({**parameters, "min_precision": precision}, examples)


def _check(given: Mapping[str, Any]) -> None:
    check_choice("engine", given.get("engine"), ENGINES)
    check_choice("thresholds", given.get("thresholds", True), (True, False))
    check_whole("noise", given.get("noise"), 0)
    for name in ("max_literals", "max_depth", "max_nodes", "max_clauses", "min_positives"):
        check_whole(name, given.get(name))
    if given.get("min_precision") != 0:
        check_number("min_precision", given.get("min_precision"), 0, 1)
