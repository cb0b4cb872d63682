"""Modes for a theory that comes without any, and for the templates that a mode file leaves out."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from pylogic.logic.terms import Predicate
from pylogic.markov_logic.formulas import Term
from pylogic.markov_logic.problem import HAPPENS, NEXT, START_TIME, Problem
from pylogic.markov_logic.survey import Place, Survey
from pylogic.markov_logic.theory import Mode, Theory

_FEW_NAMES, _FEW_NUMBERS = 30, 12  # a type with no more values than this is a category
_MOST_VARIANTS = 12


def head_modes(problem: Problem, modes: Sequence[Mode]) -> list[Mode]:
    """Those that are missing. What a body cannot speak of stays a constant in the head."""
    theory, given = problem.theory, {(mode.signature, mode.is_function) for mode in modes}
    inputs = [types for key, types in theory.predicates.items() if _is_input(problem, key)]
    results = {function.result for function in theory.functions.values()}
    variable = {*_reached(theory, itertools.chain(*inputs)), *results, problem.time_type}
    in_heads = _head_types(problem)
    schemas = [
        *((each, False, theory.predicates[each]) for each in problem.searched),
        *(
            (key, True, types)
            for key, (result, types) in theory.functions.items()
            if result in in_heads
        ),
    ]
    return [
        Mode(key, is_function, 1, tuple("+" if name in variable else "#+" for name in types))
        for key, is_function, types in schemas
        if (key, is_function) not in given
    ]


def inferred_modes(problem: Problem, survey: Survey) -> list[Mode]:
    """A body speaks of the head's time point and entities, and of what is linked to them."""
    theory, in_heads = problem.theory, _head_types(problem)
    results = {function.result for function in theory.functions.values()}
    schemas = [
        *(
            (key, False, types)
            for key, types in theory.predicates.items()
            if _is_input(problem, key)
        ),
        *(
            (key, True, types)
            for key, (result, types) in theory.functions.items()
            if result not in in_heads
        ),
    ]
    n_uses = Counter(name for _, _, types in schemas for name in types)
    values: dict[str, set[Term]] = defaultdict(set)
    for key, is_function, types in schemas:
        for position, name in enumerate(types):
            values[name].update(survey.constants.get(Place(key, position, is_function), ()))
    n_in_head: Counter[str] = Counter()
    for types in (
        *map(theory.predicates.__getitem__, problem.searched),
        *(types for result, types in theory.functions.values() if result in in_heads),
    ):
        n_in_head |= Counter(types)

    def markers(name: str, key: Predicate, types: tuple[str, ...]) -> list[str]:
        if name == problem.time_type:
            return ["+"]
        if name in results:
            return ["-"]
        if name in in_heads:
            return ["+"] if types.count(name) <= n_in_head[name] else ["+", "-", "."]
        is_numeric = not any(isinstance(value, str) for value in values[name])
        is_category = key in HAPPENS or len(values[name]) <= (
            _FEW_NUMBERS if is_numeric else _FEW_NAMES
        )
        is_link = n_uses[name] > 1 and key not in HAPPENS
        return ["#."] * is_category + ["-"] * is_link + ["."] * (is_link or not is_category)

    def variants(key: Predicate, types: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        anchors = [at for at, name in enumerate(types) if name in in_heads - {problem.time_type}]
        for choice in itertools.product(*(markers(name, key, types) for name in types)):
            if (
                not anchors
                or any(choice[at] != "." and choice[at] != "-" for at in anchors)
                or set(types) & results
            ):
                yield choice

    def recall(key: Predicate, types: tuple[str, ...]) -> int:
        """Once for each way to fill it from the head's entities, up to two. Events get two."""
        is_repeated = any(n_in_head[name] > types.count(name) for name in types)
        return 2 if is_repeated or key in HAPPENS or set(types) & results else 1

    return [
        Mode(key, is_function, 2 if is_function else recall(key, types), choice)
        for key, is_function, types in schemas
        if key not in (NEXT, START_TIME)
        for choice in itertools.islice(variants(key, types), _MOST_VARIANTS)
    ]


def _is_input(problem: Problem, predicate: Predicate) -> bool:
    return predicate not in (*problem.query, *problem.templates)


def _head_types(problem: Problem) -> set[str]:
    types = (name for each in problem.searched for name in problem.theory.predicates[each])
    return _reached(problem.theory, types)


def _reached(theory: Theory, types: Iterable[str]) -> set[str]:
    """These types, and those that their functions take."""
    found = set(types)
    for _ in theory.functions:
        for result, taken in theory.functions.values():
            if result in found:
                found.update(taken)
    return found
