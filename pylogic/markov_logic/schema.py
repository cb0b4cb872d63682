"""The schemas that the built-in Event Calculus lacks, worked out from the data."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator

from pylogic.errors import InputError
from pylogic.logic.terms import Predicate
from pylogic.markov_logic.formulas import Term, standard_order
from pylogic.markov_logic.problem import HAPPENS, HOLDS_AT
from pylogic.markov_logic.survey import Place, Survey
from pylogic.markov_logic.text import term_text
from pylogic.markov_logic.theory import Function, Theory


def with_schemas(known: Theory, survey: Survey) -> Theory:
    """A copy of the theory that declares all that the survey met. What it declared stays."""
    theory, types = copy.deepcopy(known), _types(known, survey)

    def types_of(signature: Predicate, is_function: bool) -> tuple[str, ...]:
        return tuple(types[Place(signature, at, is_function)] for at in range(signature.arity))

    for predicate in survey.predicates:
        theory.predicates.setdefault(predicate, types_of(predicate, False))
    for place, functions in survey.functions.items():
        for function in functions:
            theory.functions.setdefault(function, Function(types[place], types_of(function, True)))
    # Prediction sees no labels, so the theory must list the constants that only they hold.
    from_evidence = {types[place] for place in survey.in_evidence} - {"fluent"} | {"time"}
    for place, constants in survey.constants.items():
        if constants and place not in survey.in_evidence and types[place] not in from_evidence:
            values = {*theory.domains.get(types[place], ()), *constants}
            theory.domains[types[place]] = sorted(values, key=standard_order)
    return theory


def _types(known: Theory, survey: Survey) -> dict[Place, str]:
    """Arguments that hold the same things have one type."""
    types: dict[Place, str] = {}
    for predicate, names in (dict.fromkeys(HAPPENS, ("event", "time")) | known.predicates).items():
        types |= {Place(predicate, at): name for at, name in enumerate(names)}
    for function, (_, names) in known.functions.items():
        types |= {Place(function, at, True): name for at, name in enumerate(names)}
    types = dict.fromkeys(_time_places(survey), "time") | types
    places = [place for place in survey.constants if types.get(place) != "time"]
    fresh = (f"thing{number if number > 1 else ''}" for number in itertools.count(1))
    pending = [place for place in places if place in types]
    while pending or (unnamed := [place for place in places if place not in types]):
        if not pending:
            types[unnamed[0]] = next(name for name in fresh if name not in types.values())
            pending.append(unnamed[0])
        place = pending.pop()
        for other in places:
            if other not in types and _are_alike(survey, place, other):
                types[other] = types[place]
                pending.append(other)
    return types


def _time_places(survey: Survey) -> Iterator[Place]:
    """The last argument of a relation is its time if it holds numbers, and is not an attribute."""
    times: list[float] = []
    for predicate in (*HAPPENS, HOLDS_AT):
        place = Place(predicate, 1)
        for value in (*survey.constants.get(place, ()), *survey.functions.get(place, ())):
            if not isinstance(value, int | float):
                shown = term_text(value) if isinstance(value, str) else value
                raise InputError(
                    f"the time of {predicate.name} must be a number, not {shown}",
                    survey.predicates[predicate],
                )
            times.append(value)
    entities = [place for place in survey.constants if place.is_function]
    for predicate in survey.predicates:
        place = Place(predicate, predicate.arity - 1)
        values = survey.constants.get(place)
        if not values or not all(isinstance(value, int | float) for value in values):
            continue
        is_entity = any(_are_alike(survey, place, other) for other in entities)
        if times and predicate not in survey.attributes and not is_entity:
            yield place


def _are_alike(survey: Survey, first: Place, second: Place) -> bool:
    """One name or function in common is enough. Numbers overlap by chance, so need more."""
    if survey.functions.get(first, {}).keys() & survey.functions.get(second, {}).keys():
        return True
    ours, theirs = survey.constants[first].keys(), survey.constants[second].keys()
    shared: set[Term] = ours & theirs
    is_named = any(isinstance(value, str) for value in shared)
    return is_named or 2 * len(shared) > len(ours | theirs)
