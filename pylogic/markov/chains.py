"""Exact MAP by dynamic programming, where the ground network is a chain in time.

Variables are put in order of time. If no clause spans more than `width` steps of that order, the
best past depends only on the last `width` values. One fluent under inertia has width 1.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pylogic.base.arrays import Floats
from pylogic.base.jit import Kernel
from pylogic.markov.network import Clauses
from pylogic.markov.world import Truths

MAX_WIDTH = 12
MAX_CELLS = 1 << 24  # in the table of costs


def solve_chain(clauses: Clauses, cost_if_true: Floats, width: int) -> Truths | None:
    """Variables count from 1, in the chain's order. None means that the hard clauses clash.

    Among equally good states, the one that is false at the last place where they differ is taken.
    """
    owners, literals, costs = clauses
    size, n_windows = len(cost_if_true), 2 << width
    places = np.abs(literals).astype(np.int64) - 1
    lasts = np.zeros(len(costs), np.int64)
    np.maximum.at(lasts, owners, places)
    # Bit k of a window is the value k places before its last.
    bits = 1 << (lasts[owners] - places)
    must_be_set, must_be_clear = np.zeros((2, len(costs)), np.int64)
    np.bitwise_or.at(must_be_set, owners, bits * (literals < 0))
    np.bitwise_or.at(must_be_clear, owners, bits * (literals > 0))

    table = np.zeros((size, n_windows))
    table[:, 1::2] = cost_if_true[:, None]
    every = np.arange(n_windows)
    shapes, shape_of = np.unique(must_be_set * n_windows + must_be_clear, return_inverse=True)
    for number, shape in enumerate(shapes.tolist()):
        ones, zeros = divmod(shape, n_windows)
        is_false = (every & ones == ones) & (every & zeros == 0)
        own = shape_of == number
        table[:, is_false] += np.bincount(lasts[own], costs[own], size)[:, None]

    values = np.zeros(size, bool)
    scratch = np.zeros((2, n_windows // 2)), np.zeros((size, n_windows // 2), bool)
    is_solved = _VITERBI.for_steps(2 * table.size)(table, *scratch, values)
    return values if is_solved else None


def _viterbi(table: Any, best: Any, oldest_is_true: Any, values: Any) -> bool:
    size, n_states = oldest_is_true.shape
    for place in range(size):
        before, after = best[place % 2], best[1 - place % 2]
        least = np.inf
        for state in range(n_states):
            if_false = before[state >> 1] + table[place, state]
            if_true = before[(state + n_states) >> 1] + table[place, state + n_states]
            oldest_is_true[place, state] = if_true < if_false
            after[state] = min(if_false, if_true)
            least = min(least, after[state])
        if least == np.inf:
            return False
        for state in range(n_states):
            after[state] -= least  # costs are whole numbers, and stay exact while they are small
    # Of the best last states, take the least when read from the newest bit to the oldest.
    state = -1
    for other in range(n_states):
        differing = state ^ other
        if best[size % 2, other] == 0 and (state < 0 or state & differing & -differing):
            state = other
    for place in range(size - 1, -1, -1):
        values[place] = state & 1
        state = (state + (n_states if oldest_is_true[place, state] else 0)) >> 1
    return True


_VITERBI = Kernel(_viterbi)
