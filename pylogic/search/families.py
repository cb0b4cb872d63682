"""A family: every test on a few variables of given types, answered once for each tuple of values.

Many examples, nodes and trees bind those variables to the same constants. So the engine measures
each tuple once, and what remains of the search is work on bits.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.data.symbols import Floats, Ids
from pylogic.engine.probes import Measure, Probe
from pylogic.search import kernels
from pylogic.search.refinement import Candidate, Variable, candidates
from pylogic.search.vocabulary import Vocabulary

COUNT_LEVELS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 24, 32], float)

_MOST_PROBES = 10_000
_CELLS_PER_BATCH = 1_000_000
_ONCE = np.ones(1)


class Feature(NamedTuple):
    """Holds where the probe's measure reaches the level."""

    candidate: Candidate
    probe: Probe
    level: float


class Family:
    def __init__(
        self, vocabulary: Vocabulary, given: tuple[Variable, ...], max_size: int, counts: bool
    ) -> None:
        self._engine = vocabulary.engine
        self._candidates: list[Candidate] = []
        self.probes: list[Probe] = []
        levels = []
        for candidate, probe, own_levels in _probes(vocabulary, given, max_size, counts):
            if len(self.probes) == _MOST_PROBES:
                break
            self._candidates.append(candidate)
            self.probes.append(probe)
            levels.append(own_levels)
        n_levels = [len(own) for own in levels]
        self._levels = np.concatenate([np.empty(0), *levels])
        self._first_features = np.cumsum([0, *n_levels])
        self.probe_of = np.repeat(np.arange(len(levels)), n_levels)
        # Each feature's size, and its length as a reader sees it.
        self.sizes = np.array([each.size for each in self._candidates], int)[self.probe_of]
        lengths = [len(probe.literals) + 0.5 * abs(probe.sign) for probe in self.probes]
        is_count = np.array([probe.cap > 1 for probe in self.probes], bool)[self.probe_of]
        self.lengths = np.array(lengths)[self.probe_of] + 0.5 * (is_count & (self._levels > 1))
        self._measure: Measure | None = None
        self._tuples: Ids = np.empty((0, len(given)), np.int32)
        self._buckets: Ids = np.empty(0, np.int32)
        self._n_tuples = self._n_measured = 0
        self.bits = np.zeros((0, -(-len(self._levels) // 32)), np.uint32)

    @property
    def n_bytes(self) -> int:
        return self.bits.nbytes + self._tuples.nbytes + self._buckets.nbytes

    def feature(self, index: int) -> Feature:
        probe = self.probe_of[index]
        return Feature(self._candidates[probe], self.probes[probe], float(self._levels[index]))

    def features_like(self, index: int) -> NDArray[np.int64]:
        """Where the features start and end that differ from this one only in their level."""
        return self._first_features[self.probe_of[index] :][:2]

    def slots(self, tuples: Ids, most_work: float = np.inf) -> Ids | None:
        """Each tuple's row of `bits`, or None if that takes more probes than `most_work`."""
        n_known = self._n_tuples
        if n_known + len(tuples) > len(self._tuples):
            self._make_room(n_known + len(tuples))
        slots = self._number(tuples)
        if (self._n_tuples - n_known) * len(self.probes) > most_work:
            self._n_tuples = n_known
            self._make_room(n_known)
            return None
        if self._n_measured < self._n_tuples:
            self._measure_new()
        return slots

    def _number(self, tuples: Ids) -> Ids:
        slots = np.empty(len(tuples), np.int32)
        number = kernels.number_rows.for_steps(3 * tuples.size)
        self._n_tuples = number(tuples, self._buckets, self._tuples, self._n_tuples, slots)
        return slots

    def _make_room(self, n_tuples: int) -> None:
        known, capacity = self._tuples[: self._n_tuples], 1 << n_tuples.bit_length()
        self._tuples = np.empty((capacity, known.shape[1]), np.int32)
        self._buckets = np.full(2 * capacity, -1, np.int32)
        self._n_tuples = 0
        self._number(known)

    def _measure_new(self) -> None:
        self._measure = self._measure or self._engine.prepare(self.probes, self._tuples.shape[1])
        self.bits = with_room(self.bits, self._n_tuples)
        step = max(1, _CELLS_PER_BATCH // len(self.probes))
        while self._n_measured < self._n_tuples:
            batch = slice(self._n_measured, min(self._n_measured + step, self._n_tuples))
            values = self._measure(self._tuples[batch])
            set_bits = kernels.set_bits.for_steps(values.size)
            set_bits(values, self._first_features, self._levels, self.bits[batch])
            self._n_measured = batch.stop


def with_room(array: NDArray[Any], n_rows: int) -> NDArray[Any]:
    """The array, or a longer copy of it that ends in zeros."""
    if n_rows <= len(array):
        return array
    longer = np.zeros((max(n_rows, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def _probes(
    vocabulary: Vocabulary, given: tuple[Variable, ...], max_size: int, counts: bool
) -> Iterator[tuple[Candidate, Probe, Floats]]:
    def thresholds(
        candidate: Candidate, variable: int
    ) -> Iterator[tuple[Candidate, Probe, Floats]]:
        cuts = vocabulary.thresholds.get(candidate.variables[variable].type)
        if cuts is not None:
            yield candidate, Probe(candidate.literals, 1, 1, variable), np.nextafter(cuts, np.inf)
            yield candidate, Probe(candidate.literals, 1, -1, variable), -cuts[::-1]

    if len(given) == 1:
        yield from thresholds(Candidate((), given, 1), 0)
    for candidate in candidates(vocabulary, given, max_size):
        own = range(len(given), len(candidate.variables))
        levels = COUNT_LEVELS if counts and own else _ONCE
        yield candidate, Probe(candidate.literals, int(levels[-1])), levels
        if not candidate.literals[-1].is_comparison:
            for variable in own:
                yield from thresholds(candidate, variable)
