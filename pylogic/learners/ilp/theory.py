"""A learned set of clauses: its scores, its reasons, and its stored form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pylogic import progress
from pylogic.data.domains import Columns, typed_columns
from pylogic.data.examples import Examples
from pylogic.data.symbols import Floats
from pylogic.data.target import Target
from pylogic.engine.coverage import Coverage, open_questions
from pylogic.learners.ilp.binary import stored_binary_target
from pylogic.logic.literals import Body, Condition, standardised, variable_name
from pylogic.logic.terms import Predicate
from pylogic.models.explanation import Explanation, Reason
from pylogic.models.rule_text import rule_text
from pylogic.models.stored_rules import columns_from_json, conditions_from_json, conditions_to_json


class Clause(NamedTuple):
    """A body, and how many training examples it covers."""

    body: Body
    n_positive: int
    n_negative: int

    @property
    def precision(self) -> float:
        return self.n_positive / (self.n_positive + self.n_negative)

    @property
    def conditions(self) -> tuple[Condition]:
        return (Condition(self.body),)


@dataclass(frozen=True)
class Theory:
    target: Target
    clauses: list[Clause]  # the most precise first
    covered: tuple[int, int]  # of the training positives and negatives
    totals: tuple[int, int]
    columns: Columns

    @classmethod
    def of(
        cls,
        examples: Examples,
        clauses: list[Clause],
        covered: tuple[int, int],
        totals: tuple[int, int],
    ) -> Theory:
        return cls(examples._target, clauses, covered, totals, typed_columns(examples))

    def scores(self, coverage: Coverage) -> Floats:
        """The precision of the best clause that covers each example, or 0."""
        scores = np.zeros(len(coverage.rows))
        for done, clause in enumerate(self.clauses):
            progress.report("applying clauses", done, len(self.clauses))
            waiting = np.flatnonzero(scores == 0)
            questions = open_questions((), clause.conditions, coverage.n_head)
            scores[waiting[coverage.covered(questions, waiting)]] = clause.precision
        return scores

    def explain(self, coverage: Coverage) -> Explanation:
        """Explain the only row of `coverage`."""
        reasons = []
        for clause in self.clauses:
            for proof in coverage.witnesses(clause.conditions[0], 0):
                facts = tuple(dict.fromkeys(literal.format(variable_name) for literal in proof))
                reasons.append(Reason(self.text_of(clause), clause.precision, facts))
        arguments = coverage.engine.program.symbols.texts_of(coverage.rows[0])
        summary = "That is the training precision of the best clause that covers it."
        return Explanation(
            self.target.atom(arguments, separator=", "),
            reasons[0].weight if reasons else 0.0,
            tuple(reasons),
            summary if reasons else "No clause covers it.",
        )

    def text_of(self, clause: Clause) -> str:
        return rule_text(self.target, clause.conditions)

    def relations(self) -> set[Predicate]:
        literals = (literal for clause in self.clauses for literal in clause.body)
        return {literal.predicate for literal in literals if not literal.is_built_in}

    def to_json(self) -> dict[str, Any]:
        return {
            "target": self.target.to_json(),
            "clauses": [
                {"body": conditions_to_json(clause.conditions), "covers": list(clause[1:])}
                for clause in self.clauses
            ],
            "covered": list(self.covered),
            "totals": list(self.totals),
            "columns": dict(self.columns),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Theory:
        target = stored_binary_target(stored["target"])
        clauses = [
            Clause(body_from_json(each["body"], target), *_counts(each["covers"]))
            for each in stored["clauses"]
        ]
        if not all(clause.n_positive for clause in clauses):
            raise ValueError("a clause covers no positive")
        covered, totals = _counts(stored["covered"]), _counts(stored["totals"])
        return cls(target, clauses, covered, totals, columns_from_json(stored["columns"]))


def body_from_json(stored: list[Any], target: Target) -> Body:
    (condition,) = conditions_from_json(stored)
    return standardised(condition.literals, len(target.types))[0]


def _counts(stored: list[Any]) -> tuple[int, int]:
    n_positive, n_negative = map(int, stored)
    if min(n_positive, n_negative) < 0:
        raise ValueError("a count is below zero")
    return n_positive, n_negative
