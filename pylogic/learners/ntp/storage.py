"""A theory in the model file. All that is read back is checked: it reaches numba and Prolog."""

from __future__ import annotations

from typing import Any

import numpy as np

from pylogic.errors import ModelFileError
from pylogic.learners.ntp.program import Rule
from pylogic.learners.ntp.theory import DERIVED, MAX_DEPTH, SOURCES, Language, Quality, Theory
from pylogic.limits import MAX_ARITY
from pylogic.logic.printing import format_atom
from pylogic.logic.terms import Predicate
from pylogic.models.model_file import State
from pylogic.models.stored_rules import checked_constant, checked_numbers

THEORY_VERSION = 1


def theory_state(theory: Theory) -> State:
    language = theory.language
    values = {
        "theory_version": THEORY_VERSION,
        "constants": language.constants,
        "relations": [
            [*relation, source]
            for relation, source in zip(language.relations, language.sources, strict=True)
        ],
        "rules": language.rules,
        "depth": language.depth,
        "n_nearest": language.n_nearest,
        "qualities": theory.qualities,
        "n_counted": theory.n_counted,
        "complex_line": theory.complex_line,
    }
    index = {} if theory.index is None else {"neighbours": theory.index}
    return State(values, {"vectors": theory.vectors, **index})


def restored_theory(state: State) -> Theory:
    values, arrays = state
    if values["theory_version"] > THEORY_VERSION:
        raise ModelFileError("this theorem prover is from a newer pylogic. Upgrade pylogic.")
    n_nearest = values["n_nearest"]
    language = Language(
        tuple(map(_constant, values["constants"])),
        tuple(Predicate(str(name), _whole(n, 0, MAX_ARITY)) for name, n, _ in values["relations"]),
        tuple(source for _, _, source in values["relations"]),
        tuple(tuple(tuple(map(_whole, atom)) for atom in rule) for rule in values["rules"]),
        _whole(values["depth"], 1, MAX_DEPTH),
        None if n_nearest is None else _whole(n_nearest, 1),
    )
    _check_language(language)
    vectors, index = arrays["vectors"], arrays.get("neighbours")
    n_constants, (n_vectors, n_dimensions) = len(language.constants), vectors.shape
    if vectors.dtype != np.float32 or not np.isfinite(vectors).all():
        raise ValueError("a vector is not of numbers")
    if n_vectors != n_constants + language.n_predicates or not n_dimensions or n_dimensions % 2:
        raise ValueError("the vectors do not fit the symbols")
    if index is not None:
        rows, places = np.nonzero(index >= 0)
        if index.dtype != np.int32 or len(index) != n_constants or (index >= n_constants).any():
            raise ValueError("a neighbour is no constant")
        others = index[rows, places].astype(np.int64)
        if not np.isin(rows << 32 | others, others << 32 | rows).all():
            raise ValueError("neighbours are not mutual")
    qualities = tuple(
        Quality(_whole(right, 0, n), _whole(n, 0, 2**63)) for right, n in values["qualities"]
    )
    if len(qualities) != len(language.rules):
        raise ValueError("a rule has no counts")
    slope, shift = checked_numbers(values["complex_line"], 2)
    n_counted = _whole(values["n_counted"], 0, n_constants)
    return Theory(language, vectors, index, qualities, n_counted, (slope, shift))


def _whole(value: Any, lowest: int = -(2**20), highest: int = 2**31 - 1) -> int:
    if type(value) is not int or not lowest <= value <= highest:
        raise ValueError(f"{value!r} is out of range")
    return value


def _constant(text: str) -> str:
    # Most are quoted names, which need no parser.
    return text if text == format_atom(text[1:-1]) else checked_constant(text)


def _check_language(language: Language) -> None:
    if not language.constants or len(language.constant_numbers) < len(language.constants):
        raise ValueError("a constant is missing or repeated")
    if not language.relations or len(language.relation_numbers) < len(language.relations):
        raise ValueError("a relation is missing or repeated")
    for relation, source in zip(language.relations, language.sources, strict=True):
        if source not in SOURCES or (source == DERIVED and relation.arity != 2):
            raise ValueError(f"{relation} has no source")
    for rule in language.rules:
        _check_rule(rule, language)


def _check_rule(rule: Rule, language: Language) -> None:
    head, first, *rest = rule
    in_body = {term for atom in (first, *rest) for term in atom[1:]}
    if any(term < 0 and term not in in_body for term in head):
        raise ValueError("a rule does not bind its head")
    for predicate, *arguments in rule:
        if predicate < 0 or max(arguments, default=-1) >= len(language.constants):
            raise ValueError("a rule has an unknown symbol")
        if predicate < len(language.relations) and language.relations[predicate].arity != len(
            arguments
        ):
            raise ValueError("a rule gives a relation the wrong number of arguments")
