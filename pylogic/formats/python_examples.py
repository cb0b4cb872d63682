"""Examples from Python's own values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylogic.data.examples import Examples, Modes
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.labels import as_labels, kind_of
from pylogic.data.target import Kind
from pylogic.errors import InputError
from pylogic.formats.contents import Contents
from pylogic.formats.knowledge import checked_rows
from pylogic.formats.mode_files import apply_modes
from pylogic.formats.statements import parse_term
from pylogic.formats.tasks.assembly import examples_in, make_examples
from pylogic.formats.tasks.request import Request
from pylogic.logic.terms import Predicate
from pylogic.logic.values import checked_text, to_term


def from_atoms(
    kb: KnowledgeBase, positives: Iterable[str], negatives: Iterable[str], modes: Modes | None
) -> Examples:
    contents = _contents(kb, modes)
    for texts, builder in ((positives, contents.positives), (negatives, contents.negatives)):
        for text in [texts] if isinstance(texts, str) else texts:
            contents.add_example(parse_term(checked_text(text), "<example>"), builder)
    return examples_in(contents, kb, Request(""), "the list of atoms")


def from_tuples(
    kb: KnowledgeBase, name: str, rows: Iterable[Any], labels: ArrayLike | None, modes: Modes | None
) -> Examples:
    terms = checked_rows(name, rows)
    if not terms:
        raise InputError(f"there are no examples of {name}")
    given = [1] * len(terms) if labels is None else np.asarray(labels, object).ravel().tolist()
    if len(given) != len(terms):
        raise InputError(f"there are {len(terms):,} examples of {name} and {len(given):,} labels")
    values = [to_term(label) for label in given]
    kind, width = kind_of(values), len(terms[0])
    position = width if kind is Kind.MULTICLASS else None
    intern = kb._program.symbols.intern
    ids = np.array([[intern(term) for term in row] for row in terms], np.int32)
    predicate = Predicate(checked_text(name), width + (position is not None))
    bias = _contents(kb, modes).bias.build()
    return make_examples(kb, predicate, ids, as_labels(values, kind), bias, kind, position)


def _contents(kb: KnowledgeBase, modes: Modes | None) -> Contents:
    contents = Contents(kb._program.symbols)
    apply_modes(modes, contents)
    added = contents.background.build()
    if stray := [*added.tables, *added.rules]:
        raise InputError(f"the modes define {stray[0]}; put facts and rules in the knowledge base")
    return contents
