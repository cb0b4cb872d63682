"""ILP as an estimator."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pylogic.data.examples import Examples
from pylogic.data.symbols import Floats
from pylogic.diagnosis import why_nothing_was_learned
from pylogic.engine import Engine
from pylogic.engine.coverage import Coverage
from pylogic.errors import warn
from pylogic.formats.atoms import read_example
from pylogic.learners.ilp import text
from pylogic.learners.ilp.binary import binary_examples
from pylogic.learners.ilp.covering import induce
from pylogic.learners.ilp.settings import Settings, lenient, settle
from pylogic.learners.ilp.theory import Theory
from pylogic.learners.parameters import generator
from pylogic.learners.supervised import Classifier, training_examples
from pylogic.logic.terms import Predicate
from pylogic.models.explanation import Explanation
from pylogic.models.export import Export
from pylogic.models.model_file import State


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class ILPClassifier(Classifier):
    """A few crisp clauses for a target that is true or false, learned in Aleph's manner.

    A parameter left as None takes the task's own setting, or a default that docs/ilp.md gives.

    max_literals: the most literals in a body. A threshold comes free with its number's literal.
    max_depth: the layers of the bottom clause, Aleph's i.
    max_nodes: the most clauses that are tested for one seed.
    max_clauses: the most clauses in the theory.
    noise: the most negatives that one clause may cover.
    min_precision, min_positives: what a clause must reach, on the positives not yet covered.
    thresholds: whether clauses may compare numbers without a mode for it.
    engine: "auto", "prolog" or "compiled". All learn the same theory.
    random_state: the seed, which orders the positives.
    """

    _method = "ilp"

    max_literals: int | None = None
    max_depth: int | None = None
    max_nodes: int | None = None
    max_clauses: int | None = None
    noise: int | None = None
    min_precision: float | None = None
    min_positives: int | None = None
    thresholds: bool = True
    engine: str = "auto"
    random_state: Any = 0

    def fit(self, examples: Examples, y: ArrayLike | None = None, /) -> Self:
        """Learn from the examples' own labels, or from `y`."""
        examples, _ = training_examples(binary_examples(examples, "ILP"), y)
        settings = settle(self.get_params(), examples)
        engine, random = Engine(examples.kb, self.engine), generator(self.random_state)
        theory = induce(examples, settings, engine, self.thresholds is not False, random)
        if not theory.clauses and (fallback := lenient(self.get_params(), examples)):
            settings = fallback
            theory = induce(examples, settings, engine, self.thresholds is not False, random)
            if theory.clauses:
                warn(
                    "no clause was precise enough, so min_precision was lowered to"
                    f" {settings.min_precision:.2f}. The scores rank examples, but stay low."
                )
        if not theory.clauses:
            warn(_why_empty(examples, settings))
        self._adopt(theory)
        return self

    def predict_proba(self, examples: Examples) -> Floats:
        """Column 1 is the training precision of the best clause that covers an example, or 0."""
        examples = self._checked(examples)
        scores = self._theory.scores(Coverage(Engine(examples.kb, self.engine), examples._rows))
        return np.column_stack([1 - scores, scores])

    def explain(self, data: Examples, atom: str) -> Explanation:
        kb = self._checked(data).kb
        row, _ = read_example(atom, self._target, kb._program.symbols)
        return self._theory.explain(Coverage(Engine(kb, self.engine), row))

    def describe(self, limit: int | None = 10) -> str:
        self._require_fitted()
        return text.describe(self._theory, limit)

    def _adopt(self, theory: Theory) -> None:
        self._theory = theory
        self._target, self._columns = theory.target, theory.columns
        self.classes_ = np.arange(2)
        self.rules_ = [theory.text_of(clause) for clause in theory.clauses]
        self.coverage_ = [(clause.n_positive, clause.n_negative) for clause in theory.clauses]

    def _relations(self) -> Iterable[Predicate]:
        return self._theory.relations()

    def _n_rules(self) -> int:
        return len(self.rules_)

    def _state(self) -> State:
        return State(self._theory.to_json())

    def _restore(self, state: State) -> None:
        self._adopt(Theory.from_json(state.values))

    def _export(self) -> Export:
        return text.export(self._theory)


def _why_empty(examples: Examples, settings: Settings) -> str:
    noise = f" and at most {settings.noise} negatives" * (settings.noise < np.inf)
    advice = (
        f"No clause was found that covers {settings.min_positives:,} positives with a precision of"
        f" {settings.min_precision:.2f}{noise}. Try a lower min_precision, a larger max_literals"
        " or max_nodes, or more modes."
    )
    return why_nothing_was_learned(examples, advice=advice)
