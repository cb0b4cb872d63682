"""Turn the values that users give as labels into one of three kinds of array."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pylogic.data.examples import Labels
from pylogic.data.target import Kind
from pylogic.errors import InputError
from pylogic.logic.printing import format_term
from pylogic.logic.terms import Term

_TRUTH_WORDS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "pos", "positive"), 1),
    **dict.fromkeys(("0", "-1", "false", "f", "no", "n", "neg", "negative"), 0),
}
_MOST_NUMBERED_CLASSES = 10


def truth_of(value: Term) -> int | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return _TRUTH_WORDS.get(str(value).lower())


def kind_of(values: Sequence[Term]) -> Kind:
    distinct = set(values)
    truths = [truth_of(value) for value in distinct]
    is_scale = {0, -1} <= distinct
    if None not in truths and not is_scale:
        return Kind.BINARY
    if all(isinstance(value, int | float) for value in distinct):
        are_whole = all(isinstance(value, int) for value in distinct)
        if not are_whole or len(distinct) > _MOST_NUMBERED_CLASSES:
            return Kind.REGRESSION
    return Kind.MULTICLASS


def as_labels(values: Sequence[Term], kind: Kind) -> Labels:
    """A class stays as it is if it is an atom or an integer. Other terms are held as objects."""
    if kind is Kind.BINARY:
        truths = [truth_of(value) for value in values]
        if None in truths:
            raise _unfit(values[truths.index(None)], "true or false")
        return np.array(truths, np.int64)
    if kind is Kind.REGRESSION:
        for value in values:
            if not isinstance(value, int | float) or not -1e150 < value < 1e150:
                raise _unfit(value, "a finite number")
        return np.array(values, np.float64)
    if all(isinstance(value, str) for value in values):
        return np.array(values, str)
    if all(isinstance(value, int) and abs(value) < 2**63 for value in values):
        return np.array(values, np.int64)
    return np.fromiter(values, object, len(values))


def class_texts(labels: Labels) -> list[str]:
    return [format_term(label) for label in labels.tolist()]


def is_missing(value: Any) -> bool:
    """None, and the NaN, NA and NaT of data frames."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _unfit(value: Term, wanted: str) -> InputError:
    return InputError(f"the label {format_term(value)[:60]} is not {wanted}")
