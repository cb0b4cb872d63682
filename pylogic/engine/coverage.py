"""Which examples a condition covers, remembered: boosting asks the same thing again and again."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pylogic.data.symbols import Ids, Indices
from pylogic.engine import Engine
from pylogic.engine.probes import Measure, Probe
from pylogic.logic.literals import Body, Condition, independent_parts, standardised

_UNKNOWN = -1
_MEMO_BYTES = 128 << 20


class Coverage:
    """Examples are positions in `rows`, whose columns are the head's variables."""

    def __init__(self, engine: Engine, rows: Ids) -> None:
        self.engine = engine
        self.rows = rows
        self.n_head = rows.shape[1]
        self._memo: dict[Condition, tuple[Measure, NDArray[np.int8]]] = {}

    def covered(self, conditions: Sequence[Condition], examples: Indices) -> NDArray[np.bool_]:
        """Whether all the conditions hold, each with variables of its own."""
        holds = np.ones(len(examples), bool)
        for condition in conditions:
            holds[holds] = self._holds(condition, examples[holds])
        return holds

    def witnesses(self, condition: Condition, example: int) -> list[Body]:
        """The condition's literals with values put in, for as many solutions as it asks for."""
        literals, _ = standardised(condition.literals, self.n_head)
        row, wanted = self.rows[example : example + 1], condition.at_least
        texts = self.engine.program.symbols.texts
        found = []
        for solution in self.engine.solutions(literals, row, wanted, wanted).tolist():
            values = [texts[each] if each >= 0 else "_" for each in row[0].tolist() + solution[1:]]
            found.append(tuple(literal.renamed(values.__getitem__) for literal in literals))
        return found

    def _holds(self, condition: Condition, examples: Indices) -> NDArray[np.bool_]:
        if condition not in self._memo:
            if (len(self._memo) + 1) * (len(self.rows) + 4096) > _MEMO_BYTES:
                self._memo.clear()
            measure = self.engine.prepare([Probe(*condition)], self.n_head)
            self._memo[condition] = measure, np.full(len(self.rows), _UNKNOWN, np.int8)
        measure, known = self._memo[condition]
        answers = known[examples]
        if len(new := examples[answers == _UNKNOWN]):
            known[new] = measure(self.rows[new])[:, 0] >= condition.at_least
            answers = known[examples]
        return answers.view(bool)


def open_questions(passed: Body, test: Sequence[Condition], n_head: int) -> list[Condition]:
    """What is left to prove of `passed` and `test` together, once `passed` is known to hold."""
    added = tuple(literal for each in test if each.at_least == 1 for literal in each.literals)
    parts = [
        part
        for part in independent_parts(passed + added, n_head)
        if not set(part).isdisjoint(added)
    ]
    questions = [*map(Condition, parts), *(each for each in test if each.at_least > 1)]
    return [Condition(standardised(literals, n_head)[0], n) for literals, n in questions]
