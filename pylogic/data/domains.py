"""The constants of each type."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import Program
from pylogic.data.symbols import Ids
from pylogic.logic.modes import Marker
from pylogic.logic.terms import Predicate

# For each type, the name, arity and position of each relation's argument that has it.
Columns = Mapping[str, Sequence[tuple[str, int, int]]]


def distinct_in_order(ids: Ids) -> Ids:
    return ids[np.sort(np.unique(ids, return_index=True)[1])]


def typed_columns(examples: Examples) -> dict[str, list[tuple[str, int, int]]]:
    columns: dict[str, dict[tuple[str, int, int], None]] = defaultdict(dict)
    program = examples.kb._program
    for mode in examples._bias.body_modes(examples._target.predicate):
        if program.defines(mode.predicate):
            for position, argument in enumerate(mode.arguments):
                if argument.marker is not Marker.EXACTLY:
                    columns[argument.type][(*mode.predicate, position)] = None
    return {name: list(places) for name, places in columns.items()}


def stored_values(program: Program, columns: Columns, type_name: str) -> Ids:
    """What the facts hold in a type's columns, with repeats."""
    places = columns.get(type_name, ())
    stored = [program.table(Predicate(name, arity))[:, at] for name, arity, at in places]
    return np.concatenate([np.empty(0, np.int32), *stored])


def domain(examples: Examples, type_name: str) -> Ids:
    """The constants of a type in the facts, the examples and `range:`, in order of appearance."""
    program = examples.kb._program
    declared = examples._bias.ranges.get(type_name, ())
    parts = [np.array([program.symbols.intern_text(text) for text in declared], np.int32)]
    parts.append(stored_values(program, typed_columns(examples), type_name))
    for position, own_type in enumerate(examples._target.types):
        if own_type == type_name:
            parts.append(examples._rows[:, position])
    return distinct_in_order(np.concatenate(parts))
