"""A learned set of clauses: its scores, its reasons, its stored form, its text and its export."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pylogic.base import progress
from pylogic.base.arrays import Floats
from pylogic.base.errors import counted
from pylogic.base.files import resource
from pylogic.data.examples import Columns
from pylogic.data.target import Target
from pylogic.engine.coverage import Coverage
from pylogic.learners.supervised import stored_binary_target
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
from pylogic.models.export import Export, clause_term, comment, relation_clauses, target_clauses
from pylogic.models.stored_rules import columns_from_json, conjunction_from_json, parts_to_json
from pylogic.search.covering import CountedClause

_RUNTIME = ("clauses", "examples", "witnesses", "bodies", "relations")
_WIDTH = 100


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
    atom = theory.target.open_atom()
    description = (
        f"Load your facts, and ask:\n\n    ?- score({atom}, Score).\n"
        f"    ?- why({atom}, Reasons).\n\n"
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
