"""Tables and their indexes, laid out in one integer array for the join kernel.

A table is stored without its repeated rows. Each column has an index: the rows' addresses,
sorted by that column and then by those after it, wrapping round. Where the column's ids are
dense enough, the index also records where each value's rows start.
"""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from pylogic.data.knowledge_base import Program
from pylogic.data.rows import row_keys
from pylogic.data.symbols import Ids
from pylogic.errors import InputError
from pylogic.logic.terms import Predicate

_MAX_CELLS = 2**31 - 1


class StoredTable(NamedTuple):
    n_rows: int
    indexes: int  # the address of its first column's index


class Arena:
    """Grows as tables are first asked for. What is stored never moves or changes."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.cells: Ids = np.zeros(1024, np.int32)
        self._used = 0
        self._stored: dict[Predicate, StoredTable] = {}
        self._lock = threading.Lock()

    def table(self, predicate: Predicate) -> StoredTable:
        if predicate not in self._stored:
            with self._lock:
                if predicate not in self._stored:
                    self._stored[predicate] = self._store(self._program.table(predicate))
        return self._stored[predicate]

    def _store(self, table: Ids) -> StoredTable:
        if not table.size:
            return StoredTable(min(len(table), 1), 0)
        rows = table[np.unique(row_keys(table), return_index=True)[1]]  # also sorts them
        n_rows, arity = rows.shape
        first_cell = self._append(rows.ravel())
        indexes = np.empty((arity, 4), np.int32)
        order = np.arange(n_rows)
        for column in (0, *range(arity - 1, 0, -1)):
            # A stable sort keeps the order of the index that leads with the next column.
            order = order[np.argsort(rows[order, column], kind="stable")]
            indexes[column] = (
                self._append(first_cell + order * arity),
                *self._starts(rows[:, column]),
            )
        return StoredTable(n_rows, self._append(indexes.ravel()))

    def _starts(self, values: Ids) -> tuple[int, int, int]:
        lowest = int(values.min())
        span = int(values.max()) - lowest + 1
        if span > 8 * len(values) + 4096:
            return -1, 0, 0
        counts = np.bincount(values - lowest + 1, minlength=span + 1)
        return self._append(np.cumsum(counts)), lowest, span

    def _append(self, cells: np.ndarray) -> int:
        start, end = self._used, self._used + len(cells)
        if end > _MAX_CELLS:
            raise InputError(f"the indexed facts would pass the limit of {_MAX_CELLS:,} cells")
        if end > len(self.cells):
            larger = np.zeros(end * 3 // 2, np.int32)
            larger[:start] = self.cells[:start]
            self.cells = larger
        self.cells[start:end] = cells
        self._used = end
        return start
