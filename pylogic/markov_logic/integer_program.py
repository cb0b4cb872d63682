"""Exact MAP for any ground network, as an integer program for HiGHS."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from itertools import pairwise
from typing import Any

import numpy as np

from pylogic.data.symbols import Floats
from pylogic.errors import PylogicError, warn
from pylogic.markov_logic.network import Clauses
from pylogic.markov_logic.theory import HARD
from pylogic.markov_logic.world import Truths

TIME_LIMIT = 120  # seconds for one program
_INFEASIBLE = 2
_SCALE = 1e-4  # a cost of 1 must stay above HiGHS's tolerances, and large ones within its range


def solve_program(clauses: Clauses, cost_if_true: Floats) -> Truths | None:
    """Variables count from 1. None means that the hard clauses clash.

    A soft clause of several literals has a variable z that is 1 when the clause is false. If
    that costs, z + (sum of its literals) >= 1. If it pays, z + literal <= 1 for each literal.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    owners, literals, costs = _merged(clauses)
    size, places, signs = len(cost_if_true), np.abs(literals) - 1, np.sign(literals)
    is_unit = (np.bincount(owners, minlength=len(costs)) == 1) & (costs != HARD)
    has_z = ~is_unit & (costs != HARD)
    z = size + np.cumsum(has_z) - 1
    in_unit = is_unit[owners]
    unit_costs = np.bincount(places[in_unit], -signs[in_unit] * costs[owners[in_unit]], size)
    objective = np.concatenate([cost_if_true + unit_costs, costs[has_z]]) * _SCALE

    is_summed = ~is_unit & (costs > 0)
    row_of, n_sums = np.cumsum(is_summed) - 1, int(is_summed.sum())
    summed, paying = is_summed[owners], (has_z & (costs < 0))[owners]
    own_rows = n_sums + np.arange(paying.sum())
    entries = (
        (row_of[owners[summed]], places[summed], signs[summed]),
        (row_of[is_summed & has_z], z[is_summed & has_z], np.ones((is_summed & has_z).sum())),
        (own_rows, places[paying], -signs[paying]),
        (own_rows, z[owners[paying]], -np.ones(len(own_rows))),
    )
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    n_negative = np.bincount(owners, signs < 0, len(costs))
    lowest = np.concatenate([1 - n_negative[is_summed], -1.0 * (signs[paying] > 0)])
    matrix = coo_array((values, (rows, columns)), shape=(len(lowest), len(objective)))
    result = _interruptibly(
        milp,
        objective,
        constraints=LinearConstraint(matrix.tocsr(), lowest) if len(lowest) else None,
        integrality=np.arange(len(objective)) < size,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "time_limit": TIME_LIMIT},
    )
    if result.status == _INFEASIBLE:
        return None
    if result.x is None:
        raise PylogicError(f"HiGHS found no most probable state: {result.message}")
    if not result.success:
        warn(
            f"HiGHS was stopped after {TIME_LIMIT} s. Its state keeps the hard formulas, but may"
            " not be the most probable one."
        )
    return result.x[:size] > 0.5


def _merged(clauses: Clauses) -> Clauses:
    """Each clause once, with the sum of its costs. Left apart, large weights that nearly cancel
    make the relaxation so loose that the search takes minutes."""
    literals = clauses.literals.tolist()
    ends = np.cumsum(np.bincount(clauses.owners, minlength=len(clauses.costs))).tolist()
    costs: dict[frozenset[int], float] = defaultdict(float)
    for (start, end), cost in zip(pairwise([0, *ends]), clauses.costs.tolist(), strict=True):
        costs[frozenset(literals[start:end])] += cost
    kept = [clause for clause, cost in costs.items() if cost]
    return Clauses(
        np.repeat(np.arange(len(kept)), np.array(list(map(len, kept)), int)),
        np.array([literal for clause in kept for literal in sorted(clause)], np.int32),
        np.array([costs[clause] for clause in kept], float),
    )


def _interruptibly(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """HiGHS does not look for Ctrl-C, so it runs in a thread that the process need not wait for."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(function(*arguments, **options))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result()
