"""BoostSRL's `precompute:`, which stores a rule's answers as facts."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from pylogic.data.builder import ProgramBuilder
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.engine.queries import solve
from pylogic.errors import InputError, Location, RuleError
from pylogic.limits import MAX_PRECOMPUTED_ANSWERS
from pylogic.logic.printing import format_term
from pylogic.logic.terms import Compound, Term, is_callable, is_ground, predicate_of


def materialise(builder: ProgramBuilder, rules: Sequence[tuple[Term, Location]]) -> None:
    """Each rule sees the facts so far, those of the rules before it included."""
    for rule, location in rules:
        head, body = (
            rule.args if isinstance(rule, Compound) and rule.name == ":-" else (rule, "true")
        )
        if not is_callable(head):
            raise InputError("precompute takes a rule, such as h(X) :- b(X)", location)
        with KnowledgeBase(builder.build()) as kb:
            try:
                answers = list(
                    itertools.islice(solve(kb, body, [head]), MAX_PRECOMPUTED_ANSWERS + 1)
                )
            except RuleError as error:
                raise InputError(f"cannot precompute this rule: {error}", location) from None
        if len(answers) > MAX_PRECOMPUTED_ANSWERS:
            raise InputError(f"this rule has over {MAX_PRECOMPUTED_ANSWERS:,} answers", location)
        builder.program.dynamic.add(predicate_of(head))
        for fact in dict.fromkeys(fact for (fact,) in answers):
            if not (is_callable(fact) and is_ground(fact)):
                raise InputError(f"this rule leaves a variable in {format_term(fact)}", location)
            builder.add_fact(fact)
