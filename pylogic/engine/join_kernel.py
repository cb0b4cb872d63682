"""The one kernel that interprets every join.

It is a backtracking search, with three things that keep hubs and long chains cheap:

- It always takes next the literal with the fewest matching rows.
- A failure names the variables to blame, and the search jumps back over those that are not.
- A sub-search that starts with many rows is remembered, under the values that it depends on.

`arena` holds the tables and their indexes, as `compiled.py` lays them out. In `args`, a variable
is its number and a constant is `-1 - id`. Sets of variables or of literals are bit masks.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylogic.base.jit import Kernel, helper

Array = NDArray[Any]

MAX_WIDTH = 62  # literals in a probe, and variables in a probe

# A row of `probes`.
FIRST_LITERAL, N_LITERALS, CAP, SIGN, VARIABLE = range(5)
# A row of `literals`.
KIND, ARITY, FIRST_ARG, USES, N_ROWS, INDEXES = range(6)
# Its kinds.
TABLE, LESS, AT_MOST, GREATER, AT_LEAST, EQUAL, UNEQUAL, SAME, DIFFERENT = range(9)
# One column's index, in `arena`.
ORDER, STARTS, LOWEST, SPAN, INDEX_SIZE = range(5)
# A row of `frames`.
LITERAL, NEXT, END, BOUND, REMAINING, BLAME, IS_LARGE, FRAME_SIZE = range(8)
# The cells of `state`. Another thread may zero MAY_RUN.
MAY_RUN, STEPS_LEFT, N_FOUND, STATE_SIZE = range(4)

LARGE = 24  # rows
MEMO_SLOTS = 1 << 13
MEMO_KEY_SIZE = 6  # the probe, its remaining literals, and four values


@helper
def _value(arg: int, values: Array) -> int:
    return values[arg] if arg >= 0 else -1 - arg


@helper
def _first_at_least(arena: Array, low: int, high: int, column: int, value: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if arena[arena[middle] + column] < value:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _matching_rows(
    arena: Array, literals: Array, args: Array, literal: int, bound: int, values: Array
) -> tuple[int, int]:
    """The narrowest stretch of an index that holds all of a literal's matches."""
    arity, first_arg = literals[literal, ARITY], literals[literal, FIRST_ARG]
    n_rows = literals[literal, N_ROWS]
    if n_rows == 0 or arity == 0:
        return 0, n_rows
    best_low = np.int64(arena[literals[literal, INDEXES] + ORDER])
    best_high = best_low + n_rows
    for leading in range(arity):
        arg = args[first_arg + leading]
        if arg >= 0 and not bound >> arg & 1:
            continue
        index = literals[literal, INDEXES] + leading * INDEX_SIZE
        low: Any = np.int64(arena[index + ORDER])
        high = low + n_rows
        n_used = 0
        if arena[index + STARTS] >= 0:
            slot = _value(arg, values) - arena[index + LOWEST]
            if slot < 0 or slot >= arena[index + SPAN]:
                return 0, 0
            high = low + arena[arena[index + STARTS] + slot + 1]
            low += arena[arena[index + STARTS] + slot]
            n_used = 1
        # The index is sorted by the columns that follow too, wrapping round.
        while n_used < arity and low < high:
            column = leading + n_used - (arity if leading + n_used >= arity else 0)
            arg = args[first_arg + column]
            if arg >= 0 and not bound >> arg & 1:
                break
            value = _value(arg, values)
            low = _first_at_least(arena, low, high, column, value)
            if low == high or arena[arena[low] + column] != value:
                return 0, 0
            n_used += 1
            high = (
                low + 1 if n_used == arity else _first_at_least(arena, low, high, column, value + 1)
            )
        if high - low < best_high - best_low:
            best_low, best_high = low, high
        if best_high - best_low <= 1:
            break
    return int(best_low), int(best_high)


@helper
def _compares(kind: int, left: int, right: int, numbers: Array, ties: Array) -> bool:
    if kind >= SAME:
        return (left == right) == (kind == SAME)
    x, y = numbers[left], numbers[right]
    if x == y and len(ties) and abs(ties[left] - ties[right]) > 0:  # they were rounded alike
        x, y = ties[left], ties[right]
    if x < y:
        return kind in (LESS, AT_MOST, UNEQUAL)
    if x > y:
        return kind in (GREATER, AT_LEAST, UNEQUAL)
    return x == y and kind in (AT_MOST, AT_LEAST, EQUAL)


@helper
def _cheapest(
    plan: tuple[Array, ...], probe: int, remaining: int, bound: int, values: Array
) -> tuple[int, int, int]:
    """The remaining literal with the fewest rows to try, and those rows."""
    arena, numbers, ties, probes, literals, args = plan
    best, best_low, best_high = -1, 0, 0
    for position in range(probes[probe, N_LITERALS]):
        literal = probes[probe, FIRST_LITERAL] + position
        if not remaining >> position & 1:
            continue
        if literals[literal, KIND] == TABLE:
            low, high = _matching_rows(arena, literals, args, literal, bound, values)
        elif literals[literal, USES] & ~bound:
            continue
        else:
            left = _value(args[literals[literal, FIRST_ARG]], values)
            right = _value(args[literals[literal, FIRST_ARG] + 1], values)
            low, high = 0, int(_compares(literals[literal, KIND], left, right, numbers, ties))
        if best < 0 or high - low < best_high - best_low:
            best, best_low, best_high = literal, low, high
            if high - low <= 1:
                break
    return best, best_low, best_high


@helper
def _bind_next_row(plan: tuple[Array, ...], frames: Array, depth: int, values: Array) -> bool:
    arena, _, _, _, literals, args = plan
    literal = frames[depth, LITERAL]
    arity = literals[literal, ARITY] if literals[literal, KIND] == TABLE else 0
    while frames[depth, NEXT] < frames[depth, END]:
        row = arena[frames[depth, NEXT]]
        frames[depth, NEXT] += 1
        bound = frames[depth, BOUND]
        for column in range(arity):
            arg = args[literals[literal, FIRST_ARG] + column]
            if arg >= 0 and not bound >> arg & 1:
                values[arg] = arena[row + column]
                bound |= 1 << arg
            elif _value(arg, values) != arena[row + column]:
                break
        else:
            return True
    return False


@helper
def _memo_slot(
    plan: tuple[Array, ...], probe: int, remaining: int, bound: int, values: Array, keys: Array
) -> int:
    """Write a sub-search's key into the spare last row of `keys`; -1 if it is too wide."""
    _, _, _, probes, literals, _ = plan
    needed = 1 << probes[probe, VARIABLE] if probes[probe, SIGN] else 0
    for position in range(probes[probe, N_LITERALS]):
        if remaining >> position & 1:
            needed |= literals[probes[probe, FIRST_LITERAL] + position, USES]
    needed &= bound
    keys[MEMO_SLOTS, 0], keys[MEMO_SLOTS, 1] = probe + 1, remaining
    variable, mixed = 0, probe * 31 + remaining % 1_000_003
    for cell in range(2, MEMO_KEY_SIZE):
        while needed >> variable and not needed >> variable & 1:
            variable += 1
        keys[MEMO_SLOTS, cell] = values[variable] if needed >> variable else 0
        needed &= ~(1 << variable)
        mixed = (mixed * 1_000_003 + keys[MEMO_SLOTS, cell]) % 2_147_483_647
    return -1 if needed else mixed % MEMO_SLOTS


@helper
def _is_remembered(keys: Array, slot: int) -> bool:
    n_equal = 0
    for cell in range(MEMO_KEY_SIZE):
        n_equal += int(keys[slot, cell] == keys[MEMO_SLOTS, cell])
    return n_equal == MEMO_KEY_SIZE


@helper
def _search(
    plan: tuple[Array, ...],
    scratch: tuple[Array, ...],
    probe: int,
    row: int,
    n_inputs: int,
    found: Array,
) -> float:
    """Measure one probe for the inputs in `values`, or give NaN if told to stop.

    If `found` has room, each solution is also written there, until it is full.
    """
    _, numbers, _, probes, literals, _ = plan
    state, values, frames, totals, memo_keys, memo_results = scratch
    sign, variable = probes[probe, SIGN], probes[probe, VARIABLE]
    nothing = -np.inf if sign else 0.0
    remaining, bound = (1 << probes[probe, N_LITERALS]) - 1, (1 << n_inputs) - 1
    depth = -1
    while True:
        state[STEPS_LEFT] -= 1
        if state[STEPS_LEFT] < 0 or not state[MAY_RUN]:
            return np.nan

        # Settle the remaining literals at once, or open a frame over the cheapest one's rows.
        result, blame, is_settled = nothing, bound, True
        if not remaining and sign:
            number = sign * numbers[values[variable]]
            result = number if number == number else nothing
        elif not remaining:
            result = 1.0
            if len(found):
                found[state[N_FOUND], 0] = row
                for column in range(1, found.shape[1]):
                    found[state[N_FOUND], column] = values[n_inputs + column - 1]
                state[N_FOUND] += 1
                if state[N_FOUND] == len(found):
                    return np.nan
        else:
            literal, low, high = _cheapest(plan, probe, remaining, bound, values)
            slot = -1
            if high - low > LARGE:
                slot = _memo_slot(plan, probe, remaining, bound, values, memo_keys)
            if low == high:
                blame = literals[literal, USES] & bound
            elif slot >= 0 and _is_remembered(memo_keys, slot):
                result = memo_results[slot]
            else:
                depth += 1
                frames[depth, LITERAL], frames[depth, NEXT], frames[depth, END] = literal, low, high
                frames[depth, BOUND], frames[depth, REMAINING] = bound, remaining
                frames[depth, BLAME] = literals[literal, USES] & bound
                frames[depth, IS_LARGE] = slot >= 0
                totals[depth] = nothing
                is_settled = False

        # Hand results back until some frame has another row to try.
        while True:
            if depth < 0:
                return result
            literal = frames[depth, LITERAL]
            remaining, bound = frames[depth, REMAINING], frames[depth, BOUND]
            own = literals[literal, USES] & ~bound
            if is_settled:
                if result == nothing:
                    frames[depth, BLAME] |= blame & bound
                    is_finished = not blame & own
                elif sign:
                    totals[depth] = max(totals[depth], result)
                    is_finished = bool(bound >> variable & 1)
                else:
                    totals[depth] = min(totals[depth] + result, probes[probe, CAP])
                    is_finished = totals[depth] == probes[probe, CAP]
                if is_finished:
                    frames[depth, NEXT] = frames[depth, END]
            if _bind_next_row(plan, frames, depth, values):
                remaining &= ~(1 << literal - probes[probe, FIRST_LITERAL])
                bound |= own
                break
            result, blame, is_settled = totals[depth], frames[depth, BLAME], True
            # Solutions that are being written down cannot be skipped, but failures can.
            if frames[depth, IS_LARGE] and (result == nothing or not len(found)):
                slot = _memo_slot(plan, probe, remaining, bound, values, memo_keys)
                for cell in range(MEMO_KEY_SIZE):
                    memo_keys[slot, cell] = memo_keys[MEMO_SLOTS, cell]
                memo_results[slot] = result
            depth -= 1


@Kernel
def join(
    plan: tuple[Array, ...],
    scratch: tuple[Array, ...],
    rows: Array,
    start: int,
    stop: int,
    results: Array,
    found: Array,
) -> int:
    """Measure every probe for rows `start` to `stop`. Return the first row left undone."""
    state, values = scratch[0], scratch[1]
    for row in range(start, stop):
        n_found_before = state[N_FOUND]
        for column in range(rows.shape[1]):
            values[column] = rows[row, column]
        for probe in range(results.shape[1]):
            result = _search(plan, scratch, probe, row, rows.shape[1], found)
            if result != result:
                if state[N_FOUND] < len(found):
                    state[N_FOUND] = n_found_before
                return row
            results[row, probe] = result
    return stop


def new_scratch() -> tuple[Array, ...]:
    """One thread's working memory for one plan."""
    return (
        np.array([1, 0, 0], np.int64),
        np.zeros(MAX_WIDTH + 1, np.int64),
        np.zeros((MAX_WIDTH, FRAME_SIZE), np.int64),
        np.zeros(MAX_WIDTH),
        np.zeros((MEMO_SLOTS + 1, MEMO_KEY_SIZE), np.int64),
        np.empty(MEMO_SLOTS),
    )
