"""Guess the type of every argument from the constants that relations share."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from pylogic.data.knowledge_base import Program
from pylogic.data.symbols import Ids
from pylogic.logic.terms import Predicate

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
