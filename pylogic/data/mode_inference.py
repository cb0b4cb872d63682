"""Modes for a task that declares none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pylogic.data.knowledge_base import Program
from pylogic.data.symbols import Ids
from pylogic.data.type_inference import ArgumentType, Place, Role, infer_types
from pylogic.logic.modes import Bias, Marker, Mode, ModeArgument
from pylogic.logic.terms import (
    Compound,
    Predicate,
    Term,
    Variable,
    arguments_of,
    conjuncts,
    is_callable,
    predicate_of,
)


def with_inferred_modes(
    bias: Bias, program: Program, target: Predicate, rows: Ids
) -> tuple[Bias, list[str]]:
    """The bias with modes, and the type of each column of the examples' `rows`."""
    types = infer_types(program, target, rows)
    head_types = [types[target, position].name for position in range(rows.shape[1])]
    head = tuple(ModeArgument(Marker.INPUT, name) for name in head_types)
    modes = [Mode(target.name, head, is_head=True)] if len(head) == target.arity else []
    inputs = _type_rule_heads(program, types, target)
    for predicate in dict.fromkeys([*program.tables, *program.rules]):
        places = [(predicate, position) for position in range(predicate.arity)]
        if predicate != target and all(place in types for place in places):
            needed = {position for other, position in inputs if other == predicate}
            own = [types[place] for place in places]
            # A # mode brings thresholds with it, in case such a column is an age and not a key.
            keys = program.table(predicate)[:, :1]
            is_attribute = len(np.unique(keys)) == len(keys)
            measures = {at for at, each in enumerate(own) if each.may_be_measure and is_attribute}
            modes += _modes_for(predicate, own, needed, measures, head_types)
    joined = {name for mode in modes if not mode.is_head for name in mode.types}
    for name, column in zip(head_types, rows.T, strict=True):
        # An argument that no relation mentions can only be told apart by naming its values.
        if name not in joined and 2 * len(np.unique(column)) <= len(column):
            modes.append(
                Mode("=", (ModeArgument(Marker.INPUT, name), ModeArgument(Marker.CONSTANT, name)))
            )
    return replace(bias, modes=tuple(dict.fromkeys(modes)), is_inferred=True), head_types


def _modes_for(
    predicate: Predicate,
    types: Sequence[ArgumentType],
    needed: set[int],
    measures: set[int],
    head_types: list[str],
) -> Iterator[Mode]:
    def can_enter(position: int) -> bool:
        found = types[position]
        is_lookup = position == 0 and found.role is Role.CATEGORY
        return found.role is Role.ENTITY or is_lookup or found.name in head_types

    entries = [position for position in range(len(types)) if can_enter(position)]
    for inputs in [needed] if needed else [{position} for position in entries or [0][: len(types)]]:
        categories = [
            position
            for position, found in enumerate(types)
            if (found.role is Role.CATEGORY or position in measures) and position not in inputs
        ]
        for named in ([], *([position] for position in categories), categories):
            markers = dict.fromkeys(named, Marker.CONSTANT) | dict.fromkeys(inputs, Marker.INPUT)
            arguments = tuple(
                ModeArgument(markers.get(position, Marker.OUTPUT), found.name)
                for position, found in enumerate(types)
            )
            yield Mode(predicate.name, arguments)


def _type_rule_heads(
    program: Program, types: dict[Place, ArgumentType], target: Predicate
) -> set[Place]:
    """Give each head variable the type that it has in the body. Return those a caller must bind."""
    inputs: set[Place] = set()
    n_known = -1
    while n_known < len(types) + len(inputs):
        n_known = len(types) + len(inputs)
        for predicate, rules in program.rules.items():
            for rule in rules if predicate != target else ():
                _type_one_head(program, rule.clause, types, inputs)
    return inputs


def _type_one_head(
    program: Program, clause: Term, types: dict[Place, ArgumentType], inputs: set[Place]
) -> None:
    is_rule = isinstance(clause, Compound) and clause.name == ":-"
    head, body = clause.args if is_rule and isinstance(clause, Compound) else (clause, "true")
    if not is_callable(head):
        return
    known: dict[Term, ArgumentType] = {}
    generated: set[Term] = set()
    for goal, is_positive in _goals(body):
        if predicate_of(goal) == ("is", 2):
            known.setdefault(
                arguments_of(goal)[0], ArgumentType(predicate_of(head).name, Role.MEASURE)
            )
            generated.add(arguments_of(goal)[0])
        for position, argument in enumerate(arguments_of(goal)):
            place = (predicate_of(goal), position)
            if place in types:
                known.setdefault(argument, types[place])
            if is_positive and program.defines(place[0]) and place not in inputs:
                generated.add(argument)
    for position, argument in enumerate(arguments_of(head)):
        place = (predicate_of(head), position)
        if isinstance(argument, str):
            types.setdefault(place, ArgumentType(f"{place[0].name}_{position + 1}", Role.CATEGORY))
        elif isinstance(argument, Variable):
            if argument in known:
                types.setdefault(place, known[argument])
            if argument not in generated:
                inputs.add(place)


def _goals(body: Term) -> Iterator[tuple[str | Compound, bool]]:
    """Each goal, and whether its bindings last."""
    pending = [(goal, True) for goal in reversed(conjuncts(body))]
    while pending:
        goal, is_positive = pending.pop()
        match goal:
            case Compound("," | ";" | "->", parts):
                pending += [(part, is_positive) for part in reversed(parts)]
            case Compound("\\+" | "not" | "forall", parts):
                pending += [(part, False) for part in parts]
            case Compound("findall" | "aggregate_all", (_, inner, result)):
                pending.append((inner, False))
                if goal.name == "aggregate_all":
                    yield Compound("is", [result, 0]), True
            case Compound("length", (_, result)):
                yield Compound("is", [result, 0]), True
            case _ if is_callable(goal):
                yield goal, is_positive
