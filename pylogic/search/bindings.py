"""The values that the tests above a node give to their variables, example by example."""

from __future__ import annotations

import numpy as np

from pylogic.data.symbols import Ids, Indices
from pylogic.engine.coverage import Coverage
from pylogic.logic.literals import Body
from pylogic.search.families import Family, with_room

# Past these, a conjunction's variables are not offered to later tests: its join is too large.
_BINDINGS_PER_EXAMPLE = 30
_SPARE_BINDINGS = 30_000
_PROBES_PER_EXAMPLE = 1_000
_SPARE_PROBES = 2_000_000
_TUPLES_PER_EXAMPLE = 2  # in one family, over all the trees
_SPARE_TUPLES = 50_000


class Block:
    """One family, applied to some of the variables of a `Bindings`."""

    def __init__(self, family: Family, variables: tuple[int, ...]) -> None:
        self.family = family
        self.variables = variables
        self.slots: Ids = np.empty(0, np.int32)  # each binding's row in the family's bits
        self.n_slots = 0


class Bindings:
    """The solutions of a conjunction, found as examples first need them."""

    def __init__(
        self, coverage: Coverage, literals: Body, n_variables: int, blocks: list[Block]
    ) -> None:
        self._coverage = coverage
        self._literals = literals
        self._table: Ids = np.empty((0, n_variables), np.int32)
        self._n_rows = 0
        self._allowance = _SPARE_BINDINGS
        self.blocks = blocks
        # Where each example's rows start and end.
        self.spans = np.full((len(coverage.rows) if blocks else 0, 2), -1, np.int32)

    @property
    def n_bytes(self) -> int:
        return self.spans.nbytes + self._table.nbytes + 4 * len(self._table) * len(self.blocks)

    def prepare(self, examples: Indices) -> None:
        """Make the blocks ready for these examples, dropping any that would cost too much."""
        if not self.blocks or not len(new := examples[self.spans[examples, 0] < 0]):
            return
        if not self._solve(new):
            self.blocks = []
        most_work = _SPARE_PROBES + _PROBES_PER_EXAMPLE * len(new) if self._literals else np.inf
        self.blocks = [block for block in self.blocks if self._extend(block, most_work)]

    def _solve(self, examples: Indices) -> bool:
        rows: Ids = self._coverage.rows[examples]
        owners: Ids = np.arange(len(examples), dtype=np.int32)
        if self._literals:
            self._allowance += _BINDINGS_PER_EXAMPLE * len(examples)
            most = self._allowance - self._n_rows
            found = self._coverage.engine.solutions(self._literals, rows, most)
            if len(found) == most or found.min(initial=0) < 0:
                return False
            owners = found[:, 0]
            rows = np.column_stack([rows[owners], found[:, 1:]])
        bounds = self._n_rows + np.searchsorted(owners, np.arange(len(examples) + 1))
        self.spans[examples, 0], self.spans[examples, 1] = bounds[:-1], bounds[1:]
        self._table = with_room(self._table, self._n_rows + len(rows))
        self._table[self._n_rows : self._n_rows + len(rows)] = rows
        self._n_rows += len(rows)
        return True

    def _extend(self, block: Block, most_work: float) -> bool:
        tuples = self._table[block.n_slots : self._n_rows].take(block.variables, axis=1)
        most_tuples = _SPARE_TUPLES + _TUPLES_PER_EXAMPLE * len(self._coverage.rows)
        if self._literals and len(block.family.bits) > most_tuples:
            most_work /= 100  # these tuples seldom recur, so remembering them saves little
        slots = block.family.slots(tuples, most_work)
        if slots is None:
            return False
        block.slots = with_room(block.slots, self._n_rows)
        block.slots[block.n_slots : self._n_rows] = slots
        block.n_slots = self._n_rows
        return True
