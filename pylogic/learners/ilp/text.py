"""A theory as text to read, and as Prolog to run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from pylogic.learners.ilp.theory import Clause, Theory
from pylogic.logic.goals import ALIAS_PREFIX, prolog_name
from pylogic.logic.literals import NUMERIC_COMPARISONS, Condition, Literal
from pylogic.logic.printing import format_number
from pylogic.models.export import Export, clause_term, comment, relation_clauses, target_clauses
from pylogic.models.rule_text import NameOf, open_atom, rule_parts
from pylogic.resources import resource

_RUNTIME = ("clauses", "examples", "witnesses", "bodies", "relations")
_WIDTH = 100


def describe(theory: Theory, limit: int | None) -> str:
    n_clauses = len(theory.clauses)
    (n_positive, n_negative), (all_positive, all_negative) = theory.covered, theory.totals
    lines = [
        f"{open_atom(theory.target)}: {_some(n_clauses, 'clause')}",
        f"In training the theory covers {n_positive:,} of {_some(all_positive, 'positive')}"
        f" and {n_negative:,} of {_some(all_negative, 'negative')}.",
    ]
    for clause in theory.clauses[:limit]:
        text = f"{theory.text_of(clause)}."
        if len(text) > _WIDTH:
            text = _laid_out(*rule_parts(theory.target, clause.conditions))
        lines += ["", f"% {_coverage(clause)}", text]
    if limit is not None and n_clauses > limit:
        lines += ["", f"... and {_some(n_clauses - limit, 'more clause')}"]
    return "\n".join(lines)


def _some(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _coverage(clause: Clause) -> str:
    return f"{_some(clause.n_positive, 'positive')}, {_some(clause.n_negative, 'negative')}"


def _laid_out(head: str, goals: list[str]) -> str:
    return f"{head} :-\n    " + ",\n    ".join(goals) + "."


def export(theory: Theory) -> Export:
    atom = open_atom(theory.target)
    description = (
        f"Load your facts, and ask:\n\n    ?- score({atom}, Score).\n"
        f"    ?- why({atom}, Reasons).\n\n"
        "The score is the training precision of the best clause that covers the atom, or 0."
        " The clauses come first as ordinary Prolog. They are not exported, since your facts may"
        " define the same relation: put this module's name before the goal, or copy them."
    )
    return Export(description, _clauses(theory), _RUNTIME)


def _clauses(theory: Theory) -> Iterator[str]:
    taken = _names_in_use()
    name = prolog_name(theory.target.predicate)
    target = replace(theory.target, name=ALIAS_PREFIX + name if name in taken else name)

    def plain_text(literal: Literal, name_of: NameOf) -> str:
        if not literal.is_built_in:
            own = prolog_name(literal.predicate)
            return "user:" * (own in taken) + literal._replace(name=own).format(name_of)
        # As everywhere else, a comparison is false for a value that is not a number.
        compared = literal.variables if literal.name in NUMERIC_COMPARISONS else ()
        return ", ".join([*(f"number({name_of(x)})" for x in compared), literal.format(name_of)])

    yield ":- set_module(base(user)).\n"
    for clause in theory.clauses:
        yield "\n" + comment(_coverage(clause))
        yield _laid_out(*rule_parts(target, (Condition(clause.body),), plain_text)) + "\n"
    if not theory.clauses:
        yield _laid_out(rule_parts(target, ())[0], ["fail"]) + "\n"
    yield "\n" + comment("The same clauses with their precisions, for score/2 and why/2.")
    yield ":- dynamic learned_clause/2.\n"
    for clause in theory.clauses:
        rule = clause_term(theory.target, clause.conditions)
        yield f"learned_clause({format_number(clause.precision)},\n    {rule}).\n"
    yield "\n"
    yield from target_clauses(theory.target, theory.columns)
    yield from relation_clauses(theory.relations())


def _names_in_use() -> set[str]:
    """What the rest of the module calls, which the target and the relations must not be."""
    texts = (resource("prolog", f"runtime/{name}.pl").read_text("utf-8") for name in _RUNTIME)
    code = re.sub(r"(?s)/\*.*?\*/|%[^\n]*", "", "".join(texts))
    return set(re.findall(r"\b([a-z]\w*)\(", code))
