"""ILP as an estimator."""

from __future__ import annotations

import dataclasses
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pylogic.base.arrays import Floats
from pylogic.base.errors import warn
from pylogic.base.parameters import generator
from pylogic.data.examples import Examples, typed_columns
from pylogic.engine import Engine
from pylogic.engine.coverage import Coverage
from pylogic.formats.atoms import read_example
from pylogic.learners.ilp.theory import ClauseTheory, describe_clauses, export_clauses
from pylogic.learners.supervised import Classifier, binary_examples, training_examples
from pylogic.logic.rule_text import rule_text
from pylogic.logic.rules import Rule
from pylogic.models.explanation import Explanation
from pylogic.models.export import Export
from pylogic.models.model_file import State
from pylogic.search.clause_settings import ClauseSettings, clause_settings, lenient_settings
from pylogic.search.covering import induce
from pylogic.search.findings import why_nothing_was_learned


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
        settings = clause_settings(self.get_params(), examples)
        engine, random = Engine(examples.kb, self.engine), generator(self.random_state)
        clauses, covered = induce(examples, settings, engine, self.thresholds is not False, random)
        if not clauses and (fallback := lenient_settings(self.get_params(), examples)):
            settings = fallback
            clauses, covered = induce(
                examples, settings, engine, self.thresholds is not False, random
            )
            if clauses:
                warn(
                    "no clause was precise enough, so min_precision was lowered to"
                    f" {settings.min_precision:.2f}. The scores rank examples, but stay low."
                )
        if not clauses:
            warn(_why_empty(examples, settings))
        totals = int(examples.labels.sum()), int((examples.labels == 0).sum())
        columns = typed_columns(examples)
        self._adopt(ClauseTheory(examples.signature, clauses, covered, totals, columns))
        return self

    def predict_proba(self, examples: Examples) -> Floats:
        """Column 1 is the training precision of the best clause that covers an example, or 0."""
        examples = self._checked(examples)
        scores = self._theory.scores(Coverage(Engine(examples.kb, self.engine), examples.rows))
        return np.column_stack([1 - scores, scores])

    def explain(self, data: Examples, atom: str) -> Explanation:
        kb = self._checked(data).kb
        row, _ = read_example(atom, self._target, kb.program.symbols)
        return self._theory.explain(Coverage(Engine(kb, self.engine), row))

    def describe(self, limit: int | None = 10) -> str:
        self._require_fitted()
        return describe_clauses(self._theory, limit)

    def _adopt(self, theory: ClauseTheory) -> None:
        self._theory = theory
        self._target, self._columns = theory.target, theory.columns
        self.classes_ = np.arange(2)
        self.rules_ = list(map(rule_text, theory.rules))
        self.coverage_ = [(clause.n_positive, clause.n_negative) for clause in theory.clauses]

    def _rules(self) -> list[Rule]:
        return self._theory.rules

    def _state(self) -> State:
        return State(self._theory.to_json())

    def _restore(self, state: State) -> None:
        self._adopt(ClauseTheory.from_json(state.values))

    def _export(self) -> Export:
        return export_clauses(self._theory)


def _why_empty(examples: Examples, settings: ClauseSettings) -> str:
    noise = f" and at most {settings.noise} negatives" * (settings.noise < np.inf)
    advice = (
        f"No clause was found that covers {settings.min_positives:,} positives with a precision of"
        f" {settings.min_precision:.2f}{noise}. Try a lower min_precision, a larger max_literals"
        " or max_nodes, or more modes."
    )
    return why_nothing_was_learned(examples, advice=advice)
