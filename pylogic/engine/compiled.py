"""The compiled join: coverage and counting over indexed tables, on all cores.

A table is stored without its repeated rows. Each column has an index: the rows' addresses,
sorted by that column and then by those after it, wrapping round. Where the column's ids are
dense enough, the index also records where each value's rows start.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import wait
from typing import Any, NamedTuple, cast

import numpy as np

from pylogic.base import jit
from pylogic.base.arrays import Floats, Ids, row_keys
from pylogic.base.errors import InputError
from pylogic.data.knowledge_base import Program
from pylogic.engine import join_kernel as kernel
from pylogic.engine.probes import Measure, Probe
from pylogic.logic.rules import Body, Conjunction, Literal, Structure, literals_in, variables_in
from pylogic.logic.terms import Predicate

_MAX_CELLS = 2**31 - 1

_KINDS = {
    "<": kernel.LESS,
    "=<": kernel.AT_MOST,
    ">": kernel.GREATER,
    ">=": kernel.AT_LEAST,
    "=:=": kernel.EQUAL,
    "=\\=": kernel.UNEQUAL,
    "=": kernel.SAME,
    "==": kernel.SAME,
    "\\=": kernel.DIFFERENT,
    "\\==": kernel.DIFFERENT,
}
_STEPS_WORTH_A_THREAD = 30_000
_INTERPRETED_COST = 12  # of one step of the join, in the steps that jit.py counts
_NOTHING_TO_FIND: Ids = np.empty((0, 1), np.int32)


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


class CompiledEngine:
    may_have_changed = False
    is_running = True

    def __init__(self, program: Program) -> None:
        self.program = program
        self._arena = Arena(program)

    def obstacle(self, body: Body, n_inputs: int) -> Literal | None:
        """A literal that only Prolog can prove where it stands, if there is one."""
        bound = set(range(n_inputs))
        for position, goal in enumerate(body):
            if not isinstance(goal, Literal):
                return next(literals_in(goal.body))
            if goal.is_built_in:
                if not (goal.is_comparison and bound.issuperset(goal.variables)):
                    return goal
            elif self.program.rules and goal.predicate in self.program.rules:
                return goal
            bound.update(goal.variables)
            if max(position + 1, len(bound)) > kernel.MAX_WIDTH or Structure in map(
                type, goal.args
            ):
                return goal
        return None

    def prepare(self, probes: Sequence[Probe]) -> Measure:
        join = self._join(probes)
        return lambda rows: join.run(rows, _NOTHING_TO_FIND)[0]

    def solutions(self, literals: Body, rows: Ids, per_row: int, in_all: int) -> Ids:
        width = 1 + sum(variable >= rows.shape[1] for variable in variables_in(literals))
        room = min(in_all, per_row * len(rows))
        found = np.empty((room if per_row == 1 else in_all, width), np.int32)
        found = found[: self._join([Probe(literals, per_row)]).run(rows, found)[1]]
        # Each level of the search stops at the cap by itself, so a row may overshoot a little.
        rank = np.arange(len(found)) - np.searchsorted(found[:, 0], found[:, 0])
        return found[rank < per_row]

    def _join(self, probes: Sequence[Probe]) -> _Join:
        probe_rows = []
        literal_rows: list[tuple[int, ...]] = []
        args: list[int] = []
        encoded: dict[Literal, tuple[int, ...]] = {}
        for probe in probes:
            probe_rows.append((len(literal_rows), len(probe.body), *probe[1:]))
            for literal in cast(Conjunction, probe.body):
                if literal not in encoded:
                    encoded[literal] = self._encode(literal, args)
                literal_rows.append(encoded[literal])
        needs_numbers = any(probe.sign for probe in probes) or any(
            literal.is_built_in for literal in encoded
        )
        arrays = (probe_rows, 5), (literal_rows, 6)
        probe_table, literal_table = (np.array(rows, np.int64).reshape(-1, n) for rows, n in arrays)
        return _Join(self, needs_numbers, probe_table, literal_table, np.array(args, np.int64))

    def _encode(self, literal: Literal, args: list[int]) -> tuple[int, ...]:
        first_arg = len(args)
        intern = self.program.symbols.intern_text
        args += (arg if isinstance(arg, int) else -1 - intern(str(arg)) for arg in literal.args)
        uses = sum(1 << variable for variable in set(literal.variables))
        if literal.is_built_in:
            return _KINDS[literal.name], 2, first_arg, uses, 0, 0
        table = self._arena.table(literal.predicate)
        return kernel.TABLE, len(literal.args), first_arg, uses, *table


class _Join:
    """Runs one plan: briefly in this thread, and what is left on all cores."""

    def __init__(self, engine: CompiledEngine, needs_numbers: bool, *tables: kernel.Array) -> None:
        self.engine = engine
        self.needs_numbers = needs_numbers
        self.tables = tables

    def run(self, rows: Ids, found: Ids) -> tuple[Floats, int]:
        """Each probe's measure for each row, and how many solutions went into `found`."""
        symbols = self.engine.program.symbols
        numbers = symbols.numbers() if self.needs_numbers else np.empty(0)
        ties = symbols.tie_breaks() if self.needs_numbers else np.empty(0)
        plan: tuple[Any, ...] = (self.engine._arena.cells, numbers, ties, *self.tables)
        rows = np.ascontiguousarray(rows, np.int32)
        results = np.empty((len(rows), len(self.tables[0])))
        scratch = kernel.new_scratch()
        state = scratch[0]

        def is_finished() -> bool:
            return done == len(rows) or 0 < len(found) == state[kernel.N_FOUND]

        done = 0
        allowance = jit.interpreted_steps_left() // _INTERPRETED_COST
        if results.size < allowance:
            state[kernel.STEPS_LEFT] = allowance
            done = kernel.join.interpreted(plan, scratch, rows, 0, len(rows), results, found)
            spent = allowance - int(state[kernel.STEPS_LEFT])
            jit.spend_interpreted_steps(spent * _INTERPRETED_COST)
        if not is_finished() and results.size < _STEPS_WORTH_A_THREAD:
            state[kernel.STEPS_LEFT] = 20 * _STEPS_WORTH_A_THREAD
            done = kernel.join.compiled(plan, scratch, rows, done, len(rows), results, found)
        if not is_finished():
            _run_in_threads(plan, scratch, rows, done, results, found)
        return results, int(state[kernel.N_FOUND])


def _run_in_threads(
    plan: tuple[kernel.Array, ...],
    first_scratch: tuple[kernel.Array, ...],
    rows: Ids,
    start: int,
    results: Floats,
    found: Ids,
) -> None:
    """This thread only waits, so it is free to notice Ctrl-C."""
    join = kernel.join.compiled
    n_threads = 1 if len(found) else jit.n_cores()  # solutions are written in order
    step = -(-(len(rows) - start) // (4 * n_threads))
    chunks = iter(range(start, len(rows), step))
    scratches = [first_scratch, *(kernel.new_scratch() for _ in range(n_threads - 1))]

    def work(scratch: tuple[kernel.Array, ...]) -> None:
        scratch[0][kernel.STEPS_LEFT] = np.iinfo(np.int64).max
        for first in chunks:
            stop = min(first + step, len(rows))
            if join(plan, scratch, rows, first, stop, results, found) < stop:
                return

    try:
        jobs = [jit.threads().submit(work, scratch) for scratch in scratches]
        wait(jobs)
        for job in jobs:
            job.result()
    finally:
        for scratch in scratches:
            scratch[0][kernel.MAY_RUN] = 0
