"""ILP as an estimator, and its clauses: their scores, reasons, stored form, text and export."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pylogic.base import progress
from pylogic.base.arrays import Floats
from pylogic.base.errors import counted, warn
from pylogic.base.files import resource
from pylogic.base.parameters import generator
from pylogic.data.examples import Columns, Examples, typed_columns
from pylogic.data.target import Target
from pylogic.engine import Engine
from pylogic.engine.coverage import Coverage
from pylogic.learners.supervised import (
    Classifier,
    binary_examples,
    stored_binary_target,
    training_examples,
)
from pylogic.logic.goals import ALIAS_PREFIX, prolog_name
from pylogic.logic.rule_text import rule_parts, rule_text
from pylogic.logic.rules import (
    FORMULA,
    NUMERIC_COMPARISONS,
    Conjunction,
    Literal,
    Rule,
    Structure,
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
from pylogic.models.model_file import State, columns_from_json, conjunction_from_json, parts_to_json
from pylogic.search.clauses import ClauseSettings, clause_settings, lenient_settings
from pylogic.search.covering import CountedClause, induce
from pylogic.search.findings import why_nothing_was_learned

_RUNTIME = ("clauses", "examples", "witnesses", "bodies", "relations")
_WIDTH = 100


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
        examples, _ = training_examples(binary_examples(examples, "ILP", y), y)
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
        self._require_fitted()
        scores = self._theory.scores(self._coverage(examples, self.engine))
        return np.column_stack([1 - scores, scores])

    def explain(self, data: Examples, atom: str) -> Explanation:
        coverage, _ = self._about(data, atom, self.engine)
        return self._theory.explain(coverage)

    def describe(self, limit: int | None = 10) -> str:
        self._require_fitted()
        return describe_clauses(self._theory, limit)

    def _adopt(self, theory: ClauseTheory) -> None:
        self._theory = theory
        self._target, self._columns = theory.target, theory.columns
        self.classes_ = self._target.binary_classes()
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


@dataclass(frozen=True)
class ClauseTheory:
    target: Target
    clauses: list[CountedClause]  # the most precise first
    covered: tuple[int, int]  # of the training positives and negatives
    totals: tuple[int, int]
    columns: Columns

    def scores(self, coverage: Coverage) -> Floats:
        """The precision of the best clause that covers each example, or 0."""
        scores = np.zeros(len(coverage.rows))
        for done, clause in enumerate(self.clauses):
            progress.report("applying clauses", done, len(self.clauses))
            waiting = np.flatnonzero(scores == 0)
            scores[waiting[coverage.holds(clause.body, waiting)]] = clause.precision
        return scores

    def explain(self, coverage: Coverage) -> Explanation:
        """Explain the only row of `coverage`."""
        reasons = [
            Reason(rule_text(rule), clause.precision, facts)
            for clause, rule in zip(self.clauses, self.rules, strict=True)
            if (facts := coverage.witnesses(rule.body, 0))
        ]
        arguments = coverage.engine.program.symbols.texts_of(coverage.rows[0])
        summary = "That is the training precision of the best clause that covers it."
        return Explanation(
            self.target.atom(arguments, separator=", "),
            reasons[0].weight if reasons else 0.0,
            tuple(reasons),
            summary if reasons else "No clause covers it.",
        )

    @property
    def rules(self) -> list[Rule]:
        return [self.target.rule(clause.body) for clause in self.clauses]

    def to_json(self) -> dict[str, Any]:
        return {
            "target": self.target.to_json(),
            "clauses": [
                {"body": parts_to_json([clause.body]), "covers": list(clause[1:])}
                for clause in self.clauses
            ],
            "covered": list(self.covered),
            "totals": list(self.totals),
            "columns": dict(self.columns),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> ClauseTheory:
        target = stored_binary_target(stored["target"])
        clauses = [
            CountedClause(
                conjunction_from_json(each["body"], len(target.types)), *_counts(each["covers"])
            )
            for each in stored["clauses"]
        ]
        if not all(clause.n_positive for clause in clauses):
            raise ValueError("a clause covers no positive")
        covered, totals = _counts(stored["covered"]), _counts(stored["totals"])
        return cls(target, clauses, covered, totals, columns_from_json(stored["columns"]))


def _counts(stored: list[Any]) -> tuple[int, int]:
    n_positive, n_negative = map(int, stored)
    if min(n_positive, n_negative) < 0:
        raise ValueError("a count is below zero")
    return n_positive, n_negative


def describe_clauses(theory: ClauseTheory, limit: int | None) -> str:
    n_clauses = len(theory.clauses)
    (n_positive, n_negative), (all_positive, all_negative) = theory.covered, theory.totals
    lines = [
        f"{theory.target.open_atom()}: {counted(n_clauses, 'clause')}",
        f"In training the theory covers {n_positive:,} of {counted(all_positive, 'positive')}"
        f" and {n_negative:,} of {counted(all_negative, 'negative')}.",
    ]
    for clause, rule in zip(theory.clauses[:limit], theory.rules, strict=False):
        text = f"{rule_text(rule)}."
        if len(text) > _WIDTH:
            text = _laid_out(rule)
        lines += ["", f"% {_coverage(clause)}", text]
    if limit is not None and n_clauses > limit:
        lines += ["", f"... and {counted(n_clauses - limit, 'more clause')}"]
    return "\n".join(lines)


def _coverage(clause: CountedClause) -> str:
    return f"{counted(clause.n_positive, 'positive')}, {counted(clause.n_negative, 'negative')}"


def _laid_out(rule: Rule) -> str:
    head, goals = rule_parts(rule)
    return f"{head} :-\n    " + ",\n    ".join(goals) + "."


def export_clauses(theory: ClauseTheory) -> Export:
    description = (
        f"{how_to_ask(theory.target)}\n\n"
        "The score is the training precision of the best clause that covers the atom, or 0."
        " The clauses come first as ordinary Prolog. They are not exported, since your facts may"
        " define the same relation: put this module's name before the goal, or copy them."
    )
    return Export(description, _clauses(theory), _RUNTIME)


def _clauses(theory: ClauseTheory) -> Iterator[str]:
    taken = _names_in_use()
    name = prolog_name(theory.target.predicate)
    target = replace(theory.target, name=ALIAS_PREFIX + name if name in taken else name)

    def standing_alone(literal: Literal) -> Conjunction:
        """What means the same as the literal with no runtime to prove it."""
        if not literal.is_built_in:
            own = prolog_name(literal.predicate)
            if own not in taken:
                return (literal._replace(name=own),)
            return (
                Literal(FORMULA, (Structure(":", ("user", Structure(own, literal.args))),), True),
            )
        # As everywhere else, a comparison is false for a value that is not a number.
        compared = literal.variables if literal.name in NUMERIC_COMPARISONS else ()
        return *(Literal("number", (each,), True) for each in compared), literal

    yield ":- set_module(base(user)).\n"
    for clause in theory.clauses:
        yield "\n" + comment(_coverage(clause))
        yield _laid_out(target.rule(sum(map(standing_alone, clause.body), ()))) + "\n"
    if not theory.clauses:
        yield _laid_out(target.rule((Literal("fail", (), True),))) + "\n"
    yield "\n" + comment("The same clauses with their precisions, for score/2 and why/2.")
    yield ":- dynamic learned_clause/2.\n"
    for clause in theory.clauses:
        rule = clause_term(theory.target.rule(clause.body))
        yield f"learned_clause({format_number(clause.precision)},\n    {rule}).\n"
    yield "\n"
    yield from target_clauses(theory.target, theory.columns)
    yield from relation_clauses(relations_used(theory.rules))


def _names_in_use() -> set[str]:
    """What the rest of the module calls, which the target and the relations must not be."""
    texts = (resource("prolog", f"runtime/{name}.pl").read_text("utf-8") for name in _RUNTIME)
    code = re.sub(r"(?s)/\*.*?\*/|%[^\n]*", "", "".join(texts))
    return set(re.findall(r"\b([a-z]\w*)\(", code))
