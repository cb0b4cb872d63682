"""Which examples each of many clauses covers. A set of examples is the bits of an integer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pylogic.data.examples import Examples
from pylogic.data.rows import row_keys
from pylogic.data.symbols import Floats, Ids, Indices
from pylogic.engine import Engine
from pylogic.engine.probes import Probe
from pylogic.logic.literals import Body, Literal, independent_parts, standardised, variables_in

_CELLS_PER_BATCH = 1_000_000
_MEMO_BYTES = 128 << 20


def as_bits(is_member: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(is_member, bitorder="little").tobytes(), "little")


def members(bits: int) -> Indices:
    packed = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


@lru_cache(maxsize=20_000)
def variant_key(body: Body, n_head: int) -> Body:
    """The same for bodies that differ only in order and naming. A rare miss costs only time."""

    def order(literal: Literal) -> tuple[str, list[str]]:
        is_own = [isinstance(arg, int) and arg >= n_head for arg in literal.args]
        return literal.name, [
            repr(x) * (not own) for x, own in zip(literal.args, is_own, strict=True)
        ]

    return standardised(tuple(sorted(body, key=order)), n_head)[0]


def measures(engine: Engine, probes: Sequence[Probe], rows: Ids) -> Iterator[tuple[int, Floats]]:
    """Each probe's number with its measure of every row, in no fixed order.

    A probe that reads only some of the head is measured once for each value of that part.
    """
    groups = defaultdict(list)
    for number, probe in enumerate(probes):
        read = {*variables_in(probe.literals), probe.variable}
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


class Tester:
    """Remembers each independent part of a body, since searches from other seeds meet it again."""

    def __init__(self, engine: Engine, examples: Examples) -> None:
        self.engine = engine
        self.rows = examples._rows
        self.n_head = self.rows.shape[1]
        self.positives = as_bits(examples.labels == 1)
        self.negatives = as_bits(examples.labels == 0)
        self._memo: dict[Body, tuple[int, int]] = {}  # the examples asked about, and those covered

    def covered(self, body: Body) -> int:
        among = self.positives | self.negatives
        for part in independent_parts(body, self.n_head):
            (among,) = self.holders([part], among)
        return among

    def holders(self, parts: Sequence[Body], among: int) -> list[int]:
        """For each conjunction, those of the examples for which it has a solution."""
        if len(self._memo) * (len(self.rows) // 4 + 1_000) > _MEMO_BYTES:
            self._memo.clear()
        keys = [variant_key(part, self.n_head) for part in parts]
        unknown, asked = {}, 0
        for key, part in zip(keys, parts, strict=True):
            if missing := among & ~self._memo.setdefault(key, (0, 0))[0]:
                unknown[key] = Probe(standardised(part, self.n_head)[0])
                asked |= missing
        if unknown:
            self._ask(unknown, asked)
        return [self._memo[key][1] & among for key in keys]

    def _ask(self, unknown: dict[Body, Probe], asked: int) -> None:
        examples, waiting = members(asked), list(unknown)
        holds = np.zeros(len(self.rows), bool)
        for number, values in measures(self.engine, list(unknown.values()), self.rows[examples]):
            holds[examples] = values > 0
            known, covered = self._memo[waiting[number]]
            self._memo[waiting[number]] = known | asked, covered | as_bits(holds)
