"""A sum of trees: its scores, its reasons, its text and its export."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pylogic.base import progress
from pylogic.base.arrays import Floats, sigmoid, softmax
from pylogic.data.examples import Columns
from pylogic.data.target import Kind, Target
from pylogic.engine.coverage import Coverage
from pylogic.logic.rule_text import rule_parts, rule_text
from pylogic.logic.rules import (
    Body,
    Rule,
    independent_parts,
    is_conjunction,
    relations_in,
    relations_used,
)
from pylogic.logic.terms import format_number
from pylogic.models.explanation import Explanation, Reason
from pylogic.models.export import (
    Export,
    clause_term,
    comment,
    how_to_ask,
    relation_clauses,
    target_clauses,
)
from pylogic.models.model_file import (
    checked_constant,
    checked_numbers,
    columns_from_json,
    tree_from_json,
    tree_to_json,
)
from pylogic.search.trees import TreeNode

SCORE_FUNCTIONS = {Kind.BINARY: "sigmoid", Kind.MULTICLASS: "softmax", Kind.REGRESSION: "identity"}

_WIDTH = 100
_HOW_TO_READ = "Each tree gives the weight of its first rule that holds."


@dataclass
class Ensemble:
    target: Target
    classes: list[str]  # as Prolog text; none unless the target is multi-class
    prior: tuple[float, ...]
    trees: list[TreeNode]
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
            rule = (
                rule_text(self.target.rule(passed)) if passed else "trees in which no rule applies"
            )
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

    def rules(self) -> list[Rule]:
        """One for each leaf, but for those that take what is left over."""
        bodies = (passed for tree in self.trees for _, passed in tree.rules())
        return [self.target.rule(body) for body in bodies if body]

    def predicate_importances(self) -> dict[str, float]:
        """A split's gain is shared among the relations of its test, or else of the one above."""
        gains: Counter[Any] = Counter()
        for tree in self.trees:
            above: dict[TreeNode, Body] = {tree: ()}
            for node, passed in tree.walk():
                if node.branches:
                    last = node.separate_tests(passed, len(self.target.types))[-1]
                    above.update(zip(node.branches, (last, above[node]), strict=True))
                relations = relations_in(node.test) or relations_in(above[node])
                gains.update({str(each): node.gain / len(relations) for each in relations})
        return _shares(gains)

    def rule_importances(self) -> dict[str, float]:
        gains: Counter[Any] = Counter()
        for tree in self.trees:
            for node, passed in tree.walk():
                gains.update(
                    {rule_text(self.target.rule(passed + node.test)): node.gain}
                    if node.gain
                    else {}
                )
        return _shares(gains)

    def to_json(self) -> dict[str, Any]:
        return {
            "target": self.target.to_json(),
            "classes": self.classes,
            "prior": list(self.prior),
            "trees": [tree_to_json(tree, len(self.target.types)) for tree in self.trees],
            "columns": dict(self.columns),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Ensemble:
        target = Target.from_json(stored["target"])
        classes = [checked_constant(text) for text in stored["classes"]]
        if bool(classes) != (target.kind is Kind.MULTICLASS):
            raise ValueError("the classes do not suit the target")
        prior = checked_numbers(stored["prior"], len(classes) or 1)
        trees = [tree_from_json(tree, len(target.types), len(prior)) for tree in stored["trees"]]
        return cls(target, classes, prior, trees, columns_from_json(stored["columns"]))


def _witnesses(coverage: Coverage, passed: Body) -> tuple[str, ...]:
    parts = sorted(independent_parts(passed, coverage.n_head), key=is_conjunction, reverse=True)
    return tuple(dict.fromkeys(fact for part in parts for fact in coverage.witnesses(part, 0)))


def _shares(gains: Counter[Any]) -> dict[str, float]:
    total = sum(gains.values())
    return {name: gain / total for name, gain in gains.most_common() if gain > 0}


def describe_trees(ensemble: Ensemble, limit: int | None) -> str:
    n_trees = len(ensemble.trees)
    total = f"{_weights(ensemble.prior)} + a weight from each tree"
    lines = [
        f"{ensemble.target.open_atom()}: {n_trees} boosted tree{'s' * (n_trees != 1)}",
        f"The score is {ensemble.formula(total)}.",
        _HOW_TO_READ,
    ]
    if ensemble.classes:
        lines.append(f"The weights are for {', '.join(ensemble.classes)}.")
    for title, shares, shown in (
        ("relations", ensemble.predicate_importances(), 10),
        ("rules", ensemble.rule_importances(), 5),
    ):
        if shares:
            lines += ["", f"The {title} that matter most, by share of the gain:"]
            lines += [
                f"{share:7.1%}  {name}" for name, share in itertools.islice(shares.items(), shown)
            ]
    for number, tree in enumerate(ensemble.trees[:limit], 1):
        lines += ["", f"Tree {number}"]
        for leaf, passed in tree.rules():
            head, goals = rule_parts(ensemble.target.rule(passed))
            start = f"  {_weights(leaf.value)}  "
            lines += (
                _wrapped(f"{start}{head} :-", goals, len(start) + 4)
                if goals
                else [f"{start}otherwise"]
            )
    if limit is not None and n_trees > limit:
        lines += ["", f"... and {n_trees - limit} more trees"]
    return "\n".join(lines)


def _weights(values: Sequence[float]) -> str:
    is_ordinary = all(value == 0 or 1e-3 <= abs(value) < 1e6 for value in values)
    texts = [
        f"{value:+.3f}" if is_ordinary or len(values) > 1 else f"{value:+.2g}" for value in values
    ]
    return texts[0] if len(texts) == 1 else f"[{' '.join(texts)}]"


def _wrapped(start: str, goals: list[str], indent: int) -> list[str]:
    lines = [start]
    for position, goal in enumerate(goals, 1):
        if len(lines[-1]) + len(goal) + 2 > _WIDTH:
            lines.append(" " * (indent - 1))
        lines[-1] += f" {goal}{'.' if position == len(goals) else ','}"
    return lines


def export_trees(ensemble: Ensemble) -> Export:
    meaning = "value" if ensemble.target.kind is Kind.REGRESSION else "probability"
    description = (
        f"{how_to_ask(ensemble.target)}\n\n"
        f"The score is a {meaning}: {ensemble.formula('the prior + a weight from each tree')}."
        f" {_HOW_TO_READ} at_least(N, Variables, Goal) holds if Goal is true for N or more"
        " distinct values of Variables."
    )
    return Export(
        description, _clauses(ensemble), ("trees", "examples", "witnesses", "bodies", "relations")
    )


def _clauses(ensemble: Ensemble) -> Iterator[str]:
    def weight(values: Sequence[float]) -> str:
        texts = ", ".join(map(format_number, values))
        return f"[{texts}]" if ensemble.classes else texts

    classes = f"([{', '.join(ensemble.classes)}])" if ensemble.classes else ""
    yield f"score_function({SCORE_FUNCTIONS[ensemble.target.kind]}{classes}).\n"
    yield f"prior_weight({weight(ensemble.prior)}).\n"
    for number, tree in enumerate(ensemble.trees, 1):
        yield "\n" + comment(f"Tree {number}")
        for leaf, passed in tree.rules():
            rule = clause_term(ensemble.target.rule(passed))
            yield f"tree_rule({number}, {weight(leaf.value)},\n    {rule}).\n"
    yield "\n"
    yield from target_clauses(ensemble.target, ensemble.columns)
    yield from relation_clauses(relations_used(ensemble.rules()))


def predictions(kind: Kind, scores: Floats) -> Floats:
    if kind is Kind.REGRESSION:
        return scores
    return sigmoid(scores) if kind is Kind.BINARY else softmax(scores)
