"""The inner loops of the split search. Features are bits, 32 to a word."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylogic.base.jit import Kernel, helper

Array = NDArray[Any]

_DE_BRUIJN = 0x077CB531
_BIT_POSITIONS = np.argsort([(_DE_BRUIJN << shift & 0xFFFFFFFF) >> 27 for shift in range(32)])


@Kernel
def number_rows(rows: Array, buckets: Array, seen: Array, n_seen: int, numbers: Array) -> int:
    """Give each row its place in `seen`, adding those that are new. Return the new `n_seen`.

    `buckets` is a hash table of places, -1 where empty, whose size is a power of two.
    """
    for row in range(len(rows)):
        mixed: Any = 0
        for column in range(rows.shape[1]):
            mixed = (mixed + np.int64(rows[row, column])) * 1_540_483_477 & 0xFFFFFFFF
            mixed ^= mixed >> 15
        while True:
            bucket = mixed & (len(buckets) - 1)
            if buckets[bucket] < 0:
                buckets[bucket] = n_seen
                for column in range(rows.shape[1]):
                    seen[n_seen, column] = rows[row, column]
                n_seen += 1
            n_equal = 0
            for column in range(rows.shape[1]):
                n_equal += int(seen[buckets[bucket], column] == rows[row, column])
            if n_equal == rows.shape[1]:
                break
            mixed += 1
        numbers[row] = buckets[bucket]
    return n_seen


@Kernel
def set_bits(values: Array, first_features: Array, levels: Array, bits: Array) -> None:
    """A feature holds where its probe's value reaches its level. A probe's levels rise."""
    for row in range(len(values)):
        for probe in range(values.shape[1]):
            feature = first_features[probe]
            while feature < first_features[probe + 1] and values[row, probe] >= levels[feature]:
                bits[row, feature >> 5] |= np.uint32(1 << (feature & 31))
                feature += 1


@helper
def _add_where_set(sums: Array, index: int, word: Any, values: Array, row: int) -> None:
    while word:
        lowest = word & -word
        word ^= lowest
        feature = 32 * index + _BIT_POSITIONS[(lowest * _DE_BRUIJN & 0xFFFFFFFF) >> 27]
        if values.shape[1] == 3:  # the usual case, unrolled
            sums[feature, 0] += values[row, 0]
            sums[feature, 1] += values[row, 1]
            sums[feature, 2] += values[row, 2]
        else:
            for column in range(values.shape[1]):
                sums[feature, column] += values[row, column]


@Kernel
def sum_by_feature(
    examples: Array,
    statistics: Array,
    spans: Array,
    slots: Array,
    bits: Array,
    pooled: Array,
    sums: Array,
) -> None:
    """Add each example's statistics to every feature that one of its bindings has.

    An example's bindings are a span of `slots`, and a slot is a row of `bits`. Examples with a
    single binding are first pooled by slot. `pooled` is all zeros, before and after.
    """
    n_words, width = len(sums) >> 5, statistics.shape[1]
    for row in range(len(examples)):
        first, last = spans[examples[row], 0], spans[examples[row], 1]
        if last - first == 1:
            for column in range(width):
                pooled[slots[first], column] += statistics[row, column]
        else:
            for index in range(n_words):
                word = np.int64(0)
                for binding in range(first, last):
                    word |= bits[slots[binding], index]
                _add_where_set(sums, index, word, statistics, row)
    for row in range(len(examples)):
        first, last = spans[examples[row], 0], spans[examples[row], 1]
        if last - first == 1 and pooled[slots[first], width - 1]:
            for index in range(n_words):
                _add_where_set(
                    sums, index, np.int64(bits[slots[first], index]), pooled, slots[first]
                )
            for column in range(width):
                pooled[slots[first], column] = 0.0


@Kernel
def find_holders(
    examples: Array, spans: Array, slots: Array, bits: Array, feature: int, holds: Array
) -> None:
    for row in range(len(examples)):
        for binding in range(spans[examples[row], 0], spans[examples[row], 1]):
            if np.int64(bits[slots[binding], feature >> 5]) >> (feature & 31) & 1:
                holds[row] = True
                break
