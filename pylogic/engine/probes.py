"""What learners ask of an engine."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pylogic.base.arrays import Floats, Ids
from pylogic.logic.rules import Body


class Probe(NamedTuple):
    """A measure of a body, taken once its first variables have values.

    With no `sign` it counts the distinct solutions, up to `cap`; a cap of 1 is coverage. With a
    sign it finds the largest `sign * variable` over the solutions, or -inf if none is a number.
    """

    body: Body
    cap: int = 1
    sign: int = 0
    variable: int = -1


# Takes rows of input values, and gives a column for each probe of a batch.
Measure = Callable[[Ids], Floats]

UNLIMITED = 2**40
