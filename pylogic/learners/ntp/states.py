"""Tables of proof states with named columns, and the memory that they are built in."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.data.symbols import Ids
from pylogic.jit import Kernel
from pylogic.learners.ntp import kernels
from pylogic.learners.ntp.kernels import Output, Table

GOAL = -1  # the variable that says whose state a row is

# A row with its share of the hash table, times the tables that are alive at once.
_BYTES_FOR_A_ROW = 512
_TYPICAL_WIDTH = 8


class OverBudget(Exception):
    """A table would outgrow the memory budget."""


class States(NamedTuple):
    variables: tuple[int, ...]  # one for each column, starting with GOAL
    table: Table
    trails: NDArray[np.object_] | None = None  # the clauses used so far, if they are asked for

    @property
    def size(self) -> int:
        return len(self.table.costs)

    def column(self, variable: int) -> int:
        return self.variables.index(variable)

    def rows(self, chosen: NDArray[Any]) -> States:
        trails = None if self.trails is None else self.trails[chosen]
        return States(self.variables, Table(*(part[chosen] for part in self.table)), trails)

    def with_copy(self, source: int, target: int) -> States:
        values = np.column_stack([self.table.values, self.table.values[:, self.column(source)]])
        return States((*self.variables, target), self.table._replace(values=values), self.trails)


def pooled(parts: Sequence[States]) -> States:
    """The rows of tables that have the same variables, in any order of columns."""
    variables = parts[0].variables
    table = Table(
        np.concatenate([part.table.values[:, [*map(part.column, variables)]] for part in parts]),
        np.concatenate([part.table.costs for part in parts]),
        np.concatenate([part.table.pairs for part in parts]),
    )
    trails = [part.trails for part in parts if part.trails is not None]
    whole = States(variables, table, np.concatenate(trails) if trails else None)
    return whole.rows(np.argsort(table.values[:, 0], kind="stable"))


class Workspace:
    """Scratch memory for one thread. Pages that are never written cost nothing."""

    def __init__(self, megabytes: float) -> None:
        self.megabytes = megabytes
        n_rows = min(max(1, int(megabytes * 2**20 / _BYTES_FOR_A_ROW)), 2**27)
        self._values = np.empty(n_rows * _TYPICAL_WIDTH, np.int32)
        self._costs = np.empty(n_rows)
        self._pairs = np.empty(n_rows, np.int64)
        self._origins = np.empty((n_rows, 2), np.int32)
        self._buckets = np.zeros(1 << 11, np.int64)
        self._base = 1

    def run(
        self,
        kernel: Kernel,
        states: States,
        keep: Collection[int],
        new: Mapping[int, int],
        *arguments: Any,
    ) -> tuple[States, Ids]:
        """Make a table of the variables in `keep`. `new` gives the entry's column for fresh ones.

        Also returns the entry behind each row, which is valid until the next run.
        """
        kept = [variable for variable in states.variables if variable == GOAL or variable in keep]
        taken = [variable for variable in new if variable in keep]
        width = len(kept) + len(taken)
        n_rows = min(len(self._costs), len(self._values) // width)
        while True:
            out = Output(
                np.array([states.column(variable) for variable in kept], np.int32),
                np.array([new[variable] for variable in taken], np.int32),
                self._values[: n_rows * width].reshape(n_rows, width),
                self._costs[:n_rows],
                self._pairs,
                self._origins,
                self._buckets,
                self._base,
            )
            self._base += n_rows
            n = kernel.compiled(out, states.table, *arguments)
            if n == kernels.OUT_OF_ROWS:
                raise OverBudget
            if n != kernels.OUT_OF_BUCKETS:
                break
            self._buckets = np.zeros(4 * len(self._buckets), np.int64)
        table = Table(out.values[:n].copy(), out.costs[:n].copy(), out.pairs[:n].copy())
        trails = None if states.trails is None else states.trails[out.origins[:n, 0]]
        return States((*kept, *taken), table, trails), out.origins[:n, 1]
