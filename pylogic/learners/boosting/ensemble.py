"""A fitted ensemble: its scores, its reasons, and what matters in it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from pylogic import progress
from pylogic.data.domains import Columns
from pylogic.data.symbols import Floats
from pylogic.data.target import Kind, Target
from pylogic.engine.coverage import Coverage, open_questions
from pylogic.learners.boosting.losses import predictions
from pylogic.logic.literals import variable_name
from pylogic.logic.terms import Predicate
from pylogic.models.explanation import Explanation, Reason
from pylogic.models.rule_text import rule_text
from pylogic.models.stored_rules import (
    checked_constant,
    checked_numbers,
    columns_from_json,
    tree_from_json,
    tree_to_json,
)
from pylogic.search.scope import Test
from pylogic.search.trees import Node

SCORE_FUNCTIONS = {Kind.BINARY: "sigmoid", Kind.MULTICLASS: "softmax", Kind.REGRESSION: "identity"}


@dataclass
class Ensemble:
    target: Target
    classes: list[str]  # as Prolog text; none unless the target is multi-class
    prior: tuple[float, ...]
    trees: list[Node]
    columns: Columns  # where the export finds each type's constants

    def totals(self, coverage: Coverage) -> Floats:
        """The prior plus a weight from each tree, with a row for each example."""
        everyone = np.arange(len(coverage.rows))
        totals = np.tile(self.prior, (len(everyone), 1))
        for done, tree in enumerate(self.trees):
            progress.report("applying trees", done, len(self.trees))
            totals += tree.values(coverage, everyone)
        return totals

    def explain(self, coverage: Coverage, label: str | None) -> Explanation:
        """Explain the only row of `coverage`, for one class or else for the most probable."""
        scores = predictions(self.target.kind, self.totals(coverage))[0]
        output = int(scores.argmax()) if label is None else self.classes.index(label)
        weights: dict[str, float] = {}
        facts: dict[str, tuple[str, ...]] = {}
        for tree in self.trees:
            ((leaf, _),) = tree.route(coverage, np.arange(1))
            passed = dict(tree.rules())[leaf]
            rule = rule_text(self.target, passed) if passed else "trees in which no rule applies"
            weights[rule] = weights.get(rule, 0.0) + leaf.value[output]
            if rule not in facts:
                facts[rule] = _witnesses(coverage, passed)
        reasons = [Reason(rule, weight, facts[rule]) for rule, weight in weights.items()]
        reasons.sort(key=lambda reason: (not reason.facts, -abs(reason.weight)))
        arguments = coverage.engine.program.symbols.texts_of(coverage.rows[0])
        atom = self.target.atom(arguments, self.classes[output] if self.classes else "", ", ")
        summary = f"That is {self.formula(f'{self.prior[output]:.4f} + the weights below')}."
        return Explanation(atom, float(scores[output]), tuple(reasons), summary)

    def formula(self, total: str) -> str:
        kind = self.target.kind
        return total if kind is Kind.REGRESSION else f"{SCORE_FUNCTIONS[kind]}({total})"

    def relations(self) -> set[Predicate]:
        tests = (node.test for tree in self.trees for node, _ in tree.walk())
        return {predicate for test in tests for predicate in _relations_in(test)}

    def predicate_importances(self) -> dict[str, float]:
        """A split's gain is shared among the relations of its test, or else of the one above."""
        gains: Counter[Any] = Counter()
        for tree in self.trees:
            for node, passed in tree.walk():
                relations = _relations_in(node.test) or _relations_in(passed[-1:])
                gains.update({str(each): node.gain / len(relations) for each in relations})
        return _shares(gains)

    def rule_importances(self) -> dict[str, float]:
        gains: Counter[Any] = Counter()
        for tree in self.trees:
            for node, passed in tree.walk():
                gains.update(
                    {rule_text(self.target, passed + node.test): node.gain} if node.gain else {}
                )
        return _shares(gains)

    def to_json(self) -> dict[str, Any]:
        return {
            "target": self.target.to_json(),
            "classes": self.classes,
            "prior": list(self.prior),
            "trees": [tree_to_json(tree) for tree in self.trees],
            "columns": dict(self.columns),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Ensemble:
        target = Target.from_json(stored["target"])
        classes = [checked_constant(text) for text in stored["classes"]]
        if bool(classes) != (target.kind is Kind.MULTICLASS):
            raise ValueError("the classes do not suit the target")
        prior = checked_numbers(stored["prior"], len(classes) or 1)
        trees = [tree_from_json(tree, len(prior)) for tree in stored["trees"]]
        return cls(target, classes, prior, trees, columns_from_json(stored["columns"]))


def _relations_in(test: Test) -> list[Predicate]:
    literals = (literal for condition in test for literal in condition.literals)
    return list(dict.fromkeys(literal.predicate for literal in literals if not literal.is_built_in))


def _witnesses(coverage: Coverage, passed: Test) -> tuple[str, ...]:
    bodies = (
        body
        for each in open_questions((), passed, coverage.n_head)
        for body in coverage.witnesses(each, 0)
    )
    return tuple(
        dict.fromkeys(literal.format(variable_name) for body in bodies for literal in body)
    )


def _shares(gains: Counter[Any]) -> dict[str, float]:
    total = sum(gains.values())
    return {name: gain / total for name, gain in gains.most_common() if gain > 0}
