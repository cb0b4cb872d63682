"""Check the parameters that a user gives to a learner or a job."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from pylogic.base.errors import InputError


def check_whole(name: str, value: Any, lowest: int = 1, highest: float = math.inf) -> None:
    """None passes: it leaves the choice to the learner."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (is_whole and lowest <= value <= highest):
        span = f"of at least {lowest}" if highest == math.inf else f"from {lowest} to {highest}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def check_number(name: str, value: Any, above: float = -math.inf, at_most: float = 1e100) -> None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if value is not None and not (is_number and above < value <= at_most):
        bounds = [f" above {above:g}"] * math.isfinite(above) + [f" at most {at_most:g}"] * (
            at_most < 1e100
        )
        raise InputError(f"{name} must be a number{' and'.join(bounds)}, not {value!r}")


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    if not isinstance(random_state, np.random.Generator):
        check_whole("random_state", random_state, 0)
    return np.random.default_rng(random_state)


def check_given(estimator: object, *names: str) -> None:
    for name in names:
        if getattr(estimator, name) is None:
            raise InputError(f"{name} needs a value, and cannot be None")
