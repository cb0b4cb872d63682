"""What a stream's arguments hold, gathered in one pass and in bounded memory."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pylogic.errors import Location
from pylogic.logic.terms import Predicate
from pylogic.markov_logic.evidence import Evidence
from pylogic.markov_logic.formulas import Call, Row, Term
from pylogic.markov_logic.problem import HAPPENS, HOLDS_AT

_SAMPLE = 500
_SPARSEST_GRID = 20  # time points on the grid for each that occurs


class Place(NamedTuple):
    """One argument of a predicate or a function."""

    signature: Predicate
    position: int
    is_function: bool = False


class Survey:
    def __init__(self, batches: Iterable[Evidence]) -> None:
        self.predicates: dict[Predicate, Location | None] = {}
        self.constants: dict[Place, dict[Term, None]] = defaultdict(dict)  # a sample of each
        self.functions: dict[Place, dict[Predicate, None]] = defaultdict(dict)
        self.in_evidence: set[Place] = set()  # and not just in HoldsAt's labels
        self.attributes: set[Predicate] = set()  # whose last argument seems a function of the rest
        self._relations: set[Predicate] = set()
        self._step = self._span = self._n_times = 0
        self._labels_have_own_times = False
        for batch in batches:
            for predicate, rows in batch.tables():
                self.predicates.setdefault(predicate, batch.places.get(predicate))
                self._add(predicate, rows, False, predicate != HOLDS_AT)
                if len({row[:-1] for row in rows}) < len(rows):
                    self._relations.add(predicate)
                elif len(rows) > 2:
                    self.attributes.add(predicate)
            self._add_times(batch)
        self.attributes -= self._relations

    @property
    def time_step(self) -> int:
        """The step of the grid that events and labels lie on, or 0 if they are irregular."""
        step = self._step or 1
        is_sparse = self._span > _SPARSEST_GRID * step * self._n_times
        return 0 if is_sparse and not self._labels_have_own_times else step

    def _add(
        self, owner: Predicate, rows: Sequence[Row], is_function: bool, is_input: bool
    ) -> None:
        for position in range(owner.arity):
            place = Place(owner, position, is_function)
            values = dict.fromkeys(row[position] for row in rows)
            calls: dict[Predicate, list[Row]] = defaultdict(list)
            for value in values:
                if isinstance(value, Call):
                    calls[value.signature].append(value.args)
            sample = self.constants[place]
            new = (each for each in values if not isinstance(each, Call) and each not in sample)
            sample.update(dict.fromkeys(itertools.islice(new, _SAMPLE - len(sample))))
            if is_input:
                self.in_evidence.add(place)
            for function, args in calls.items():
                self.functions[place][function] = None
                self._add(function, args, True, is_input)

    def _add_times(self, batch: Evidence) -> None:
        events, labels = (
            {
                row[1]
                for each in group
                for row in batch.true.get(each, ())
                if isinstance(row[1], int)
            }
            for group in (HAPPENS, [HOLDS_AT])
        )
        if times := events | labels:
            first = min(times)
            self._step = math.gcd(self._step, *(time - first for time in times))
            self._span += max(times) - first
            self._n_times += len(times)
            self._labels_have_own_times |= len(labels - events) * 2 > len(labels)
