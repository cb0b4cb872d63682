"""The inner loops of the search for best proofs.

A table of proof states has a row for each way to bind the variables that are still needed.
Column 0 is the goal, and a goal's rows lie together. A state's cost is its widest comparison so
far, and its pair is the two symbols of that comparison, packed as `one << 32 | other`. States
that reach their goal's bound are dropped.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base.arrays import Floats, Ids
from pylogic.base.jit import Kernel, helper
from pylogic.learners.ntp.program import Distances, FactIndex

Longs = NDArray[np.int64]
Flags = NDArray[np.bool_]

OUT_OF_ROWS, OUT_OF_BUCKETS = -1, -2


class StateTable(NamedTuple):
    values: Ids
    costs: Floats
    pairs: Longs


class Output(NamedTuple):
    """Where a kernel writes. A new row is some columns of a state, then some of an entry."""

    kept: Ids
    taken: Ids
    values: Ids
    costs: Floats
    pairs: Longs
    origins: Ids  # the state and the entry behind each row
    buckets: Longs  # a hash table of one goal's rows
    base: int  # is added to rows in `buckets`, so that they never need clearing


@helper
def _emit(
    out: Output,
    first: int,
    n: int,
    values: Ids,
    state: int,
    entries: Ids,
    entry: int,
    cost: float,
    pair: int,
) -> int:
    """Add a row, or improve its like among the goal's rows from `first` on. Return the count."""
    if n == len(out.costs):
        return OUT_OF_ROWS
    if 2 * (n - first) >= len(out.buckets):
        return OUT_OF_BUCKETS
    code, n_kept, width = 0, len(out.kept), out.values.shape[1]
    for column in range(width):
        if column < n_kept:
            value = values[state, out.kept[column]]
        else:
            value = entries[entry, out.taken[column - n_kept]]
        out.values[n, column] = value
        code = (code + value) * 0x2545F4914F6CDD1D
    bucket, row = code >> 32, n
    while True:
        bucket &= len(out.buckets) - 1
        held = out.buckets[bucket] - out.base
        if held < first:
            out.buckets[bucket] = out.base + n
            break
        column = 1
        while column < width and out.values[held, column] == out.values[n, column]:
            column += 1
        if column == width:
            if out.costs[held] <= cost:
                return n
            row = held
            break
        bucket += 1
    out.costs[row], out.pairs[row] = cost, pair
    out.origins[row, 0], out.origins[row, 1] = state, entry
    return n + 1 if row == n else n


@helper
def _gap(distances: Distances, one: int, other: int, bound: float) -> float:
    for place in range(distances.gaps.shape[1]):
        if distances.gaps[one, place] >= bound:
            break
        if distances.neighbours[one, place] == other:
            return distances.gaps[one, place]
    return np.inf


@helper
def _packed(one: int, other: int, offset: int = 0) -> int:
    return int((np.int64(one) + offset) << 32 | (np.int64(other) + offset))


@Kernel
def project(out: Output, table: StateTable, bounds: Floats) -> int:
    n = first = 0
    for state in range(len(table.costs)):
        goal, cost = table.values[state, 0], table.costs[state]
        if state and goal != table.values[state - 1, 0]:
            first = n
        if cost < bounds[goal]:
            n = _emit(out, first, n, table.values, state, table.values, 0, cost, table.pairs[state])
            if n < 0:
                break
    return n


@Kernel
def blur(
    out: Output, table: StateTable, bounds: Floats, distances: Distances, flat: Ids, column: int
) -> int:
    """Pair each state with the neighbours of one of its constants. `flat` has those as a column."""
    n = first = 0
    width = distances.gaps.shape[1]
    for state in range(len(table.costs)):
        goal, constant = table.values[state, 0], table.values[state, column]
        if state and goal != table.values[state - 1, 0]:
            first = n
        for place in range(width):
            cost, pair = table.costs[state], table.pairs[state]
            if distances.gaps[constant, place] > cost:
                cost = distances.gaps[constant, place]
                pair = _packed(constant, distances.neighbours[constant, place], 0)
            if cost >= bounds[goal]:
                break
            n = _emit(
                out, first, n, table.values, state, flat, constant * width + place, cost, pair
            )
            if n < 0:
                return n
    return n


@Kernel
def join_facts(
    out: Output,
    table: StateTable,
    bounds: Floats,
    distances: Distances,
    index: FactIndex,
    predicate_column: int,
    key_column: int,
    compared: Ids,
    hidden: Ids,
) -> int:
    """Pair each state with the facts under its key, which is 0 if `key_column` is.

    Each row of `compared` is a state's column and a fact's column, which must unify.
    """
    n = first = 0
    for state in range(len(table.costs)):
        goal, predicate = table.values[state, 0], table.values[state, predicate_column]
        if state and goal != table.values[state - 1, 0]:
            first = n
        key, bound = table.values[state, key_column] if key_column else 0, bounds[goal]
        for run in range(index.first_run[key], index.first_run[key + 1]):
            run_cost = distances.predicates[predicate, index.run_predicate[run]]
            if run_cost >= bound:
                continue
            run_pair = _packed(predicate, index.run_predicate[run], len(distances.gaps))
            if run_cost <= table.costs[state]:
                run_cost, run_pair = table.costs[state], table.pairs[state]
            for fact in range(index.run_start[run], index.run_start[run + 1]):
                cost, pair = run_cost, run_pair
                for check in range(len(compared)):
                    ours = table.values[state, compared[check, 0]]
                    theirs = index.rows[fact, compared[check, 1]]
                    gap = _gap(distances, ours, theirs, bound)
                    if gap > cost:
                        cost, pair = gap, _packed(ours, theirs, 0)
                if cost < bound and index.numbers[fact] != hidden[goal]:
                    n = _emit(out, first, n, table.values, state, index.rows, fact, cost, pair)
                    if n < 0:
                        return n
    return n


@Kernel
def join_heads(
    out: Output,
    table: StateTable,
    bounds: Floats,
    distances: Distances,
    symbols: Ids,
    predicate_column: int,
    dropped: Flags,
) -> int:
    """Pair each state with a group's rules, except any that are `dropped` for its goal."""
    n = first = 0
    for state in range(len(table.costs)):
        goal, predicate = table.values[state, 0], table.values[state, predicate_column]
        if state and goal != table.values[state - 1, 0]:
            first = n
        for rule in range(len(symbols)):
            cost, pair = table.costs[state], table.pairs[state]
            if distances.predicates[predicate, symbols[rule, 0]] > cost:
                cost = distances.predicates[predicate, symbols[rule, 0]]
                pair = _packed(predicate, symbols[rule, 0], len(distances.gaps))
            if cost < bounds[goal] and not (len(dropped) and dropped[goal, rule]):
                n = _emit(out, first, n, table.values, state, symbols, rule, cost, pair)
                if n < 0:
                    return n
    return n


@Kernel
def compare(table: StateTable, bounds: Floats, distances: Distances, left: int, right: int) -> None:
    """Unify two columns, in place."""
    for state in range(len(table.costs)):
        one, other = table.values[state, left], table.values[state, right]
        gap = _gap(distances, one, other, bounds[table.values[state, 0]])
        if gap > table.costs[state]:
            table.costs[state], table.pairs[state] = gap, _packed(one, other, 0)


@Kernel
def mark_best(table: StateTable, column: int, best: Longs, marks: Flags) -> None:
    """Mark the `len(best)` cheapest states of each run that shares its goal and `column`."""
    n = 0
    for state in range(len(table.costs)):
        place = n
        while place and table.costs[best[place - 1]] > table.costs[state]:
            if place < len(best):
                best[place] = best[place - 1]
            place -= 1
        if place < len(best):
            best[place], n = state, min(n + 1, len(best))
        if (
            state + 1 == len(table.costs)
            or table.values[state, 0] != table.values[state + 1, 0]
            or table.values[state, column] != table.values[state + 1, column]
        ):
            for place in range(n):
                marks[best[place]] = True
            n = 0


@Kernel
def hold_contest(table: StateTable, contest: StateTable, true_answers: Ids, spans: Longs) -> None:
    """Keep each goal's own answer in column 0 of `contest`, then its best wrong ones in order.

    `spans` says which part of the sorted `true_answers` belongs to each goal.
    """
    last = contest.costs.shape[1] - 1
    for state in range(len(table.costs)):
        goal, answer, cost = table.values[state, 0], table.values[state, 1], table.costs[state]
        place = 0
        if answer != contest.values[goal, 0]:
            if cost >= contest.costs[goal, last]:
                continue
            low, high = spans[goal, 0], spans[goal, 1]
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if true_answers[middle] < answer else (low, middle)
            if low < spans[goal, 1] and true_answers[low] == answer:
                continue
            place = 1
            while place < last and contest.values[goal, place] != answer:
                place += 1
        if cost < contest.costs[goal, place]:
            while place > 1 and contest.costs[goal, place - 1] > cost:
                contest.values[goal, place] = contest.values[goal, place - 1]
                contest.costs[goal, place] = contest.costs[goal, place - 1]
                contest.pairs[goal, place] = contest.pairs[goal, place - 1]
                place -= 1
            contest.values[goal, place], contest.costs[goal, place] = answer, cost
            contest.pairs[goal, place] = table.pairs[state]
