"""The compiled join: coverage and counting over ground tables, on all cores."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import wait
from typing import Any

import numpy as np

from pylogic import jit
from pylogic.data.knowledge_base import Program
from pylogic.data.symbols import Floats, Ids
from pylogic.engine import join_kernel as kernel
from pylogic.engine.indexes import Arena
from pylogic.engine.probes import Measure, Probe
from pylogic.logic.literals import Body, Literal, variables_in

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


class CompiledEngine:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._arena = Arena(program)

    def obstacle(self, literals: Body, n_inputs: int) -> Literal | None:
        """A literal that only Prolog can prove, if there is one."""
        bound = set(range(n_inputs))
        for position, literal in enumerate(literals):
            if literal.is_built_in:
                if not (literal.is_comparison and bound.issuperset(literal.variables)):
                    return literal
            elif self.program.rules and literal.predicate in self.program.rules:
                return literal
            bound.update(literal.variables)
            if position >= kernel.MAX_WIDTH or len(bound) > kernel.MAX_WIDTH:
                return literal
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
            probe_rows.append((len(literal_rows), len(probe.literals), *probe[1:]))
            for literal in probe.literals:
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
        args += (arg if isinstance(arg, int) else -1 - intern(arg) for arg in literal.args)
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
        numbers = self.engine.program.symbols.numbers() if self.needs_numbers else np.empty(0)
        plan: tuple[Any, ...] = (self.engine._arena.cells, numbers, *self.tables)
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
