"""Atoms to score where the data lists none: all tuples of the target's types."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pylogic.data.domains import Columns, distinct_in_order, stored_values
from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.target import Target
from pylogic.errors import InputError
from pylogic.logic.modes import Bias

_MOST_CANDIDATES = 2_000_000


def candidates(
    kb: KnowledgeBase, target: Target, columns: Columns, given: Sequence[int] = ()
) -> Examples:
    """Unlabelled examples. `given` fixes an argument to a constant, or leaves it open with -1."""
    domains = [
        distinct_in_order(stored_values(kb._program, columns, type_name))
        if constant < 0
        else np.array([constant], np.int32)
        for type_name, constant in zip(target.types, given or [-1] * len(target.types), strict=True)
    ]
    if (size := math.prod(map(len, domains))) > _MOST_CANDIDATES:
        raise InputError(
            f"{target.predicate} has {size:,} possible atoms here; list those that you want as"
            " examples"
        )
    grids = np.meshgrid(*domains, indexing="ij")
    rows = np.array(grids, np.int32).reshape(len(domains), size).T.copy()
    return Examples(kb, target, rows, np.zeros(size, np.int64), Bias(), np.zeros(size, bool))
