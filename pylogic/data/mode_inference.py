"""Modes for a task that declares none, with types from the constants that relations share."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.data.knowledge_base import Program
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

Place = tuple[Predicate, int]

_MOST_CATEGORIES = 50
_SHARED_ENOUGH = 0.3  # of the smaller column's constants


class Role(Enum):
    ENTITY = auto()  # joined on
    CATEGORY = auto()  # named in rules
    MEASURE = auto()  # compared with thresholds


@dataclass(frozen=True)
class ArgumentType:
    name: str
    role: Role
    may_be_measure: bool = False  # integers that only look like references


@dataclass
class _Column:
    place: Place
    values: Ids  # distinct
    n_rows: int
    header: str | None
    is_numeric: bool
    is_whole: bool
    span: float  # from its lowest number to its highest
    identifies: bool  # its place or its header says that it names things


def infer_types(program: Program, target: Predicate, rows: Ids) -> dict[Place, ArgumentType]:
    """Type the target's arguments and those of every table. Columns that overlap share a type."""
    tables = {**program.tables, target: rows}
    columns = [
        _describe(program, (predicate, position), table, predicate == target)
        for predicate, table in tables.items()
        if predicate not in program.redundant
        for position in range(table.shape[1])
    ]
    types: dict[Place, ArgumentType] = {}
    taken: Counter[str] = Counter()
    for group in _groups(columns):
        role = _role(group, target)
        name = _name_for(group, role, program)
        taken[name] += 1
        name += f"_{taken[name]}" if taken[name] > 1 else ""
        for column in group:
            is_doubtful = role is Role.ENTITY and column.is_numeric and not column.identifies
            types[column.place] = ArgumentType(name, role, is_doubtful)
    return types


def _describe(program: Program, place: Place, table: Ids, is_target: bool) -> _Column:
    predicate, position = place
    values = np.unique(table[:, position])
    numbers = program.symbols.numbers()[values]
    numbers = numbers[np.isfinite(numbers)]
    is_numeric = 2 * len(numbers) > len(values)
    header = program.headers[predicate][position] if predicate in program.headers else None
    identifies = is_target or (position == 0 and predicate.arity > 1) or _is_id_header(header)
    is_whole = bool((numbers == np.round(numbers)).all())
    span = float(np.ptp(numbers)) if len(numbers) else 0.0
    return _Column(place, values, len(table), header, is_numeric, is_whole, span, identifies)


def _is_id_header(header: str | None) -> bool:
    return bool(header and re.search(r"(?i:(?:^|[\W_])(?:id|key))$|[a-z]I[dD]$", header))


def _groups(columns: list[_Column]) -> list[list[_Column]]:
    leader = list(range(len(columns)))

    def find(index: int) -> int:
        while leader[index] != index:
            leader[index] = index = leader[leader[index]]
        return index

    for (first, second), n_shared in _overlaps(columns).items():
        if _are_one_type(columns[first], columns[second], n_shared):
            leader[find(second)] = find(first)
    groups = defaultdict(list)
    for index, column in enumerate(columns):
        groups[find(index)].append(column)
    return list(groups.values())


def _overlaps(columns: list[_Column]) -> Mapping[tuple[int, int], int]:
    overlaps = {}
    size = max((int(column.values[-1]) + 1 for column in columns if len(column.values)), default=0)
    is_member = np.zeros(size, bool)
    for first, column in enumerate(columns):
        is_member[column.values] = True
        for second in range(first + 1, len(columns)):
            if n_shared := int(np.count_nonzero(is_member[columns[second].values])):
                overlaps[first, second] = n_shared
        is_member[column.values] = False
    return overlaps


def _are_one_type(first: _Column, second: _Column, n_shared: int) -> bool:
    if first.is_numeric != second.is_numeric:
        return False
    smaller, larger = sorted((first, second), key=lambda column: len(column.values))
    overlap = n_shared / len(smaller.values)
    if not first.is_numeric:
        return overlap >= _SHARED_ENOUGH
    # Small integers overlap by chance, so numbers need more evidence than names do.
    if not (first.is_whole and second.is_whole):
        return False
    if first.header and second.header and _stem(first.header) == _stem(second.header):
        return True
    if first.identifies and second.identifies:
        if not (first.header and second.header):
            return overlap >= _SHARED_ENOUGH
        if all(len(column.values) == column.n_rows for column in (first, second)):
            return False  # two tables' own keys, though both count from 1
    is_set = not first.header and min(first.place[0].arity, second.place[0].arity) == 1
    refers = overlap >= 0.95 and (is_set or smaller.span >= 0.7 * larger.span)
    return refers and (first.identifies or second.identifies)


def _stem(header: str) -> str:
    return re.sub(r"(?:[\W_]?(?:id|key)|s)*[\W_]?[0-9]?$", "", header.lower()) or header.lower()


def _role(group: list[_Column], target: Predicate) -> Role:
    if any(column.place[0] == target for column in group):
        return Role.ENTITY if all(column.is_whole for column in group) else Role.MEASURE
    if group[0].is_numeric:
        is_key = len(group) > 1 and any(column.identifies for column in group)
        return Role.ENTITY if is_key else Role.MEASURE
    n_values = len(np.unique(np.concatenate([column.values for column in group])))
    repeats = any(column.n_rows >= 2 * len(column.values) for column in group)
    is_only_a_value = not any(column.identifies for column in group)
    if repeats and (n_values <= _MOST_CATEGORIES or is_only_a_value):
        return Role.CATEGORY
    return Role.ENTITY


def _name_for(group: list[_Column], role: Role, program: Program) -> str:
    """After a header, the constants' common prefix, a relation, or else one of the constants."""
    if headers := [column.header for column in group if column.header]:
        return Counter(map(_stem, headers)).most_common(1)[0][0]
    largest = max(group, key=lambda column: len(column.values))
    sample = program.symbols.texts_of(largest.values[:50])
    prefixes = {re.sub(r"_?[0-9].*", "", text) for text in sample}
    if len(prefixes) == 1 and len(sample) > 1 and (prefix := prefixes.pop()).isalpha():
        return prefix
    n_values = len(np.unique(np.concatenate([column.values for column in group])))
    for column in group:
        predicate, position = column.place
        is_the_set = predicate.arity == 1 and len(column.values) == n_values
        is_its_value = role is not Role.ENTITY and 0 < position == predicate.arity - 1
        if is_the_set or is_its_value:
            return predicate.name
    return "like_" + re.sub(r"\W+", "_", sample[0] if sample else "").strip("_")[:16]


def with_inferred_modes(
    bias: Bias, program: Program, target: Predicate, rows: Ids
) -> tuple[Bias, list[str]]:
    """The bias with modes, and the type of each column of the examples' `rows`."""
    whole = program.with_private_predicates()  # which tell the types of a module's exports
    types = infer_types(whole, target, rows)
    head_types = [types[target, position].name for position in range(rows.shape[1])]
    head = tuple(ModeArgument(Marker.INPUT, name) for name in head_types)
    modes = [Mode(target.name, head, is_head=True)] if len(head) == target.arity else []
    inputs = _type_rule_heads(whole, types, target)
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
