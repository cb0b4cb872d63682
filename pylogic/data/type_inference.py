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


@dataclass
class _Column:
    place: Place
    values: Ids  # distinct
    n_rows: int
    header: str | None
    is_numeric: bool
    is_whole: bool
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
        name = _name_for(group, program)
        taken[name] += 1
        name += f"_{taken[name]}" if taken[name] > 1 else ""
        found = ArgumentType(name, _role(group, target))
        types.update({column.place: found for column in group})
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
    return _Column(place, values, len(table), header, is_numeric, is_whole, identifies)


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
    smaller, larger = sorted((len(first.values), len(second.values)))
    if not first.is_numeric:
        return n_shared >= _SHARED_ENOUGH * smaller
    # Small integers overlap by chance, so numbers need more evidence than names do.
    if not (first.is_whole and second.is_whole):
        return False
    if first.header and second.header:
        stems = {_stem(first.header), _stem(second.header)}
        if len(stems) == 1:
            return True
        if not (first.identifies and second.identifies):
            return (first.identifies or second.identifies) and _spans(first, second, n_shared)
        return _spans(first, second, n_shared) and _is_loose_reference(first, second)
    if first.identifies and second.identifies:
        return n_shared >= _SHARED_ENOUGH * smaller
    is_set = min(first.place[0].arity, second.place[0].arity) == 1
    if is_set and n_shared >= 0.9 * smaller:
        return first.identifies or second.identifies
    return (
        (first.identifies or second.identifies)
        and n_shared >= 0.5 * larger
        and _spans(first, second, n_shared)
    )


def _spans(first: _Column, second: _Column, n_shared: int) -> bool:
    """Whether one column looks like references to the other: inside it, and over much of it."""
    smaller, larger = sorted((len(first.values), len(second.values)))
    return n_shared >= 0.95 * smaller and n_shared >= 0.5 * larger


def _is_loose_reference(first: _Column, second: _Column) -> bool:
    """Two tables' own keys are two types, though both count from 1."""
    return any(len(column.values) < column.n_rows for column in (first, second))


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


def _name_for(group: list[_Column], program: Program) -> str:
    if headers := [column.header for column in group if column.header]:
        return Counter(map(_stem, headers)).most_common(1)[0][0]
    largest = max(group, key=lambda column: len(column.values))
    for column in group:
        if column.place[0].arity == 1 and len(column.values) == len(largest.values):
            return column.place[0].name
    sample = program.symbols.texts_of(largest.values[:50])
    prefixes = {re.sub(r"_?[0-9].*", "", text) for text in sample}
    if len(prefixes) == 1 and len(sample) > 1 and (prefix := prefixes.pop()).isalpha():
        return prefix
    predicate, position = largest.place
    is_value = predicate.arity == 2 and position == 1
    return predicate.name if is_value else f"{predicate.name}_{position + 1}"
