"""Which examples a rule's body covers. A set of examples is the bits of an integer."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base.arrays import Floats, Ids, Indices, row_keys
from pylogic.engine import Engine
from pylogic.engine.probes import Probe
from pylogic.logic.rule_text import goal_text
from pylogic.logic.rules import (
    Aggregate,
    AtLeast,
    Body,
    Not,
    count_of,
    independent_parts,
    standardised,
    variables_in,
    variant_key,
)

_CELLS_PER_BATCH = 1_000_000
_MEMO_BYTES = 128 << 20


class _Question(NamedTuple):
    """Whether a probe's count reaches its cap or, if negated, does not."""

    probe: Probe
    is_negated: bool


class Coverage:
    """Examples are positions in `rows`, whose columns are the head's variables.

    Each independent part of a body is remembered, since other trees and clauses have it too.
    """

    def __init__(self, engine: Engine, rows: Ids) -> None:
        self.engine = engine
        self.rows = rows
        self.n_head = rows.shape[1]
        self.everyone = (1 << len(rows)) - 1
        self._memo: dict[Body, tuple[int, int]] = {}  # the examples asked about, and those covered

    def covered(self, bodies: Sequence[Body], among: int) -> list[int]:
        """For each body, those of the examples for which it has a solution."""
        if len(self._memo) * (len(self.rows) // 4 + 1_000) > _MEMO_BYTES:
            self._memo.clear()
        found = [among] * len(bodies)
        # The bodies' first parts go to the engine in one batch, then their second parts.
        for turn in itertools.zip_longest(*(_parts(body, self.n_head) for body in bodies)):
            waiting = [(at, part[0], part[1]) for at, part in enumerate(turn) if part]
            unknown, asked = {}, 0
            for at, key, part in waiting:
                if missing := found[at] & ~self._memo.setdefault(key, (0, 0))[0]:
                    unknown[key] = part
                    asked |= missing
            if unknown:
                self._ask(unknown, asked)
            for at, key, _ in waiting:
                found[at] &= self._memo[key][1]
        return found

    def holds(self, body: Body, examples: Indices) -> NDArray[np.bool_]:
        """`covered`, for one body and an array of examples."""
        (bits,) = self.covered([body], self.bits_of(examples))
        return self.are_among(examples, bits)

    def bits_of(self, examples: Indices) -> int:
        is_member = np.zeros(len(self.rows), bool)
        is_member[examples] = True
        return as_bits(is_member)

    def are_among(self, examples: Indices, bits: int) -> NDArray[np.bool_]:
        return _as_mask(bits, len(self.rows)).take(examples)

    def witnesses(self, body: Body, example: int) -> tuple[str, ...]:
        """The goals of a solution with their values put in, or none. A count gives all it needs."""
        probe, is_negated = _question(body, self.n_head)
        goals, wanted = (standardised(body, self.n_head)[0], 1) if is_negated else probe[:2]
        row, texts, facts = self.rows[example : example + 1], self.engine.program.symbols.texts, []
        for _, *free in self.engine.solutions(goals, row, wanted, wanted).tolist():
            values = [texts[each] if each >= 0 else "_" for each in row[0].tolist() + free]
            facts += [goal_text(goal.renamed(values.__getitem__)) for goal in goals]
        return tuple(dict.fromkeys(facts))

    def _ask(self, unknown: dict[Body, Body], asked: int) -> None:
        examples, keys = positions_in(asked), list(unknown)
        questions = [_question(part, self.n_head) for part in unknown.values()]
        probes = [question.probe for question in questions]
        holds = np.zeros(len(self.rows), bool)
        for number, values in measures(self.engine, probes, self.rows.take(examples, axis=0)):
            probe, is_negated = questions[number]
            holds[examples] = values < probe.cap if is_negated else values >= probe.cap
            known, covered = self._memo[keys[number]]
            self._memo[keys[number]] = known | asked, covered | as_bits(holds)


@lru_cache(maxsize=20_000)
def _parts(body: Body, n_head: int) -> list[tuple[Body, Body]]:
    """Each independent part, after the key under which it is remembered."""
    return [(variant_key(part, n_head), part) for part in independent_parts(body, n_head)]


@lru_cache(maxsize=20_000)
def _question(part: Body, n_head: int) -> _Question:
    """A negation or a count that stands alone needs only a probe, so either engine answers it."""
    match part:
        case (Not(body),):
            probe, is_negated = _question(body, n_head)
            return _Question(probe, not is_negated)
        case (Aggregate("count", _, body, AtLeast(limit)),) if part[0] == count_of(
            body, n_head, limit
        ):
            return _Question(Probe(standardised(body, n_head)[0], limit), False)
    return _Question(Probe(standardised(part, n_head)[0]), False)


def measures(engine: Engine, probes: Sequence[Probe], rows: Ids) -> Iterator[tuple[int, Floats]]:
    """Each probe's number with its measure of every row, in no fixed order.

    Probes that read the same part of the head are measured once for each value of that part.
    """
    if len(probes) == 1:  # looking for repeats would cost more than it saves
        yield 0, engine.measure(probes[0], rows)
        return
    groups = defaultdict(list)
    for number, probe in enumerate(probes):
        read = {*variables_in(probe.body), probe.variable}
        groups[tuple(each for each in range(rows.shape[1]) if each in read)].append(number)
    for columns, numbers in groups.items():
        distinct, copy_of = rows, np.arange(len(rows))
        if len(columns) < rows.shape[1]:
            keys = row_keys(rows[:, columns])
            _, firsts, copy_of = np.unique(keys, return_index=True, return_inverse=True)
            distinct = rows[firsts]
        step = max(1, _CELLS_PER_BATCH // max(1, len(distinct)))
        for start in range(0, len(numbers), step):
            batch = numbers[start : start + step]
            values = engine.prepare([probes[number] for number in batch], rows.shape[1])(distinct)
            for number, column in zip(batch, values.T, strict=True):
                yield number, column[copy_of]


def as_bits(is_member: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(is_member, bitorder="little").tobytes(), "little")


def positions_in(bits: int) -> Indices:
    return _as_mask(bits, bits.bit_length()).nonzero()[0]


def _as_mask(bits: int, size: int) -> NDArray[np.bool_]:
    packed = np.frombuffer(bits.to_bytes((size + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=size, bitorder="little").view(bool)
