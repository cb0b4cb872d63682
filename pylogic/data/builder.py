"""Collect facts and rules, in order, into a `Program`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from pylogic.data.knowledge_base import Program, Rule
from pylogic.data.symbols import Ids, SymbolTable
from pylogic.errors import Location
from pylogic.logic.terms import Compound, Predicate, Term, arguments_of, predicate_of


class ProgramBuilder:
    def __init__(self, symbols: SymbolTable | None = None) -> None:
        self.program = Program() if symbols is None else Program(symbols)
        self.symbols = self.program.symbols
        self._blocks: dict[Predicate, list[Ids | list[Sequence[int]]]] = defaultdict(list)
        self._n_facts: Counter[Predicate] = Counter()

    def add_fact(self, fact: str | Compound) -> None:
        row = [self.symbols.intern(argument) for argument in arguments_of(fact)]
        self.add_row(predicate_of(fact), row)

    def add_row(self, predicate: Predicate, row: Sequence[int]) -> None:
        blocks = self._blocks[predicate]
        if blocks and isinstance(blocks[-1], list):
            blocks[-1].append(row)
        else:
            blocks.append([row])
        self._n_facts[predicate] += 1

    def add_rows(self, predicate: Predicate, rows: Ids) -> None:
        if len(rows):
            self._blocks[predicate].append(rows)
            self._n_facts[predicate] += len(rows)
        else:
            self.program.dynamic.add(predicate)

    def add_rule(self, predicate: Predicate, clause: Term, location: Location | None) -> None:
        rule = Rule(clause, self._n_facts[predicate], location)
        self.program.rules.setdefault(predicate, []).append(rule)

    def build(self) -> Program:
        """The program so far. More may be added, and `build` called again."""
        for predicate, blocks in self._blocks.items():
            table = np.concatenate([np.asarray(block, np.int32) for block in blocks])
            self.program.tables[predicate] = table
            blocks[:] = [table]
        return self.program

    def remove(self, predicate: Predicate) -> None:
        for held in (self._blocks, self._n_facts, self.program.tables):
            held.pop(predicate, None)
