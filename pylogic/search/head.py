"""Where the search starts, when only one relation mentions the examples.

Every rule must then open with that relation, which says nothing by itself. If it gives each
example exactly one row, as `token_at(Example, Line, Column)` would, the search starts from that
row's values. Otherwise it becomes a bridger, which does not count towards a test's size.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.logic.rules import Conjunction
from pylogic.search.refinement import TypedVariable, literals_for
from pylogic.search.vocabulary import ModeTemplate, Vocabulary

_MOST_BRIDGED_WORK = 5_000_000  # examples times modes squared


class Head(NamedTuple):
    types: tuple[str, ...]
    rows: Ids
    opening: Conjunction = ()  # binds the variables after the target's own


def plain_head(vocabulary: Vocabulary) -> Head:
    return Head(vocabulary.examples.signature.types, vocabulary.examples.rows)


def open_sole_relation(vocabulary: Vocabulary) -> Head:
    head, templates = plain_head(vocabulary), vocabulary.templates
    entries = [each for each in templates if not set(each.mode.types).isdisjoint(head.types)]
    if len({each.mode.predicate for each in entries}) != 1 or len(entries) == len(templates):
        return head
    for template in entries if len(head.types) == 1 else ():
        if opened := _opened_by(template, head, vocabulary):
            return opened
    if len(head.rows) * len(templates) ** 2 <= _MOST_BRIDGED_WORK:
        templates[:] = [
            replace(each, is_bridger=each.is_bridger or each in entries) for each in templates
        ]
    return head


def _opened_by(template: ModeTemplate, head: Head, vocabulary: Vocabulary) -> Head | None:
    if template.runs_code:
        return None
    for literal, added in literals_for(template, [TypedVariable(head.types[0], True)]):
        has_no_constant = sorted(literal.variables) == list(range(len(literal.args)))
        if has_no_constant and len(added) == len(literal.args) - 1:
            found = vocabulary.engine.solutions((literal,), head.rows, len(head.rows) + 1)
            if np.array_equal(found[:, 0], np.arange(len(head.rows))):
                # Constants of that relation could still tell examples apart.
                has_constants = any(
                    each.constants != ((),)
                    for each in vocabulary.templates
                    if each.mode.predicate == literal.predicate
                )
                types = (head.types[0] if has_constants else "", *(each.type for each in added))
                return Head(types, np.column_stack([head.rows, found[:, 1:]]), (literal,))
    return None
