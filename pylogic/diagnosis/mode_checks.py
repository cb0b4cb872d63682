"""Modes that do not fit the facts, or each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pylogic.data.examples import Examples
from pylogic.data.symbols import Ids
from pylogic.diagnosis.findings import Finding
from pylogic.errors import did_you_mean, some_of
from pylogic.logic.modes import Marker, Mode
from pylogic.logic.terms import Predicate
from pylogic.search.vocabulary import INPUTS, OUTPUTS, is_built_in, usable_modes

_BINDS = (*OUTPUTS, Marker.OUTPUT_OR_CONSTANT)
_UNJOINED = (Marker.CONSTANT, Marker.EXACTLY)


def mode_findings(examples: Examples) -> Iterator[Finding]:
    yield from _missing_relations(examples)
    if not examples._bias.is_inferred:
        yield from _type_clashes(examples)
    yield from _unreachable(examples)
    yield from _relations_without_modes(examples)


def reachable_modes(examples: Examples) -> list[Mode]:
    """Those that some chain of modes connects with the target's arguments."""
    types, waiting = set(examples._target.types), usable_modes(examples)
    reached: list[Mode] = []

    def is_ready(mode: Mode) -> bool:
        inputs = {each.type for each in mode.arguments if each.marker in INPUTS}
        joined = {each.type for each in mode.arguments if each.marker not in _UNJOINED}
        return inputs <= types and not types.isdisjoint(joined)

    while ready := list(filter(is_ready, waiting)):
        reached += ready
        waiting = [mode for mode in waiting if mode not in ready]
        types.update(
            each.type for mode in ready for each in mode.arguments if each.marker in _BINDS
        )
    return reached


def _at(mode: Mode) -> str:
    return f"{mode.location.source}:{mode.location.line}: " if mode.location else ""


def _missing_relations(examples: Examples) -> Iterator[Finding]:
    program, bias = examples.kb._program, examples._bias
    defined = [*program.tables, *program.rules]
    modes = bias.body_modes(examples._target.predicate)
    unused = set(defined).difference(mode.predicate for mode in bias.modes)
    for predicate, mode in {mode.predicate: mode for mode in reversed(modes)}.items():
        if program.defines(predicate) or is_built_in(predicate, program):
            continue
        if predicate.name in bias.may_be_empty or predicate in program.dynamic:
            continue
        if namesakes := [each for each in defined if each.name == predicate.name]:
            yield Finding(
                f"{_at(mode)}arity clash: the mode is for {predicate},"
                f" but the facts are {some_of(namesakes)}."
            )
        else:
            near = did_you_mean(predicate.name, [each.name for each in unused])
            yield Finding(f"{_at(mode)}the mode {mode} has no facts.{near}")
    arities = defaultdict(list)
    for predicate in program.tables:
        arities[predicate.name].append(predicate)
    for predicates in arities.values():
        if len(predicates) > 1 and (bias.is_inferred or not unused.isdisjoint(predicates)):
            counts = [f"{len(program.tables[each]):,} of {each}" for each in predicates]
            yield Finding(f"arity clash: the facts have {some_of(counts)}.")


def _type_clashes(examples: Examples) -> Iterator[Finding]:
    """An argument whose constants are all foreign to its type, and at home in another."""
    program, target = examples.kb._program, examples._target
    columns: dict[tuple[Predicate, int, str], Ids] = {}
    for position, type_name in enumerate(target.types):
        columns[target.predicate, position, type_name] = np.unique(examples._rows[:, position])
    for mode in usable_modes(examples):
        for position, argument in enumerate(mode.arguments):
            place = (mode.predicate, position, argument.type)
            if (
                argument.marker not in _UNJOINED
                and mode.predicate in program.tables
                and place not in columns
            ):
                columns[place] = np.unique(program.tables[mode.predicate][:, position])
    counts: dict[str, Ids] = defaultdict(lambda: np.zeros(len(program.symbols), np.int32))
    for (_, _, type_name), values in columns.items():
        counts[type_name][values] += 1
    is_number = ~np.isnan(program.symbols.numbers())
    for (predicate, position, type_name), values in columns.items():
        if not len(values) or (counts[type_name][values] > 1).any() or is_number[values].all():
            continue
        shares = {
            other: np.mean(seen[values] > 0) for other, seen in counts.items() if other != type_name
        }
        home = max(shares, key=lambda other: shares[other], default="")
        is_alone = counts[type_name].sum() == len(values)
        if home and shares[home] >= 0.8 and (not is_alone or did_you_mean(type_name, [home])):
            sample = some_of(program.symbols.texts_of(values[:2]))
            yield Finding(
                f"type clash: argument {position + 1} of {predicate} has the type {type_name},"
                f" but its constants, such as {sample}, are of the type {home}."
            )


def _unreachable(examples: Examples) -> Iterator[Finding]:
    reached = reachable_modes(examples)
    types = {*examples._target.types, *(name for mode in reached for name in mode.types)}
    predicates = {mode.predicate for mode in reached}
    for mode in usable_modes(examples):
        if mode.predicate not in predicates:
            predicates.add(mode.predicate)
            needed = [
                each.type
                for each in mode.arguments
                if each.marker in INPUTS and each.type not in types
            ]
            cause = (
                f": nothing gives a value of the type {needed[0]}.{did_you_mean(needed[0], types)}"
                if needed
                else "."
            )
            message = (
                f"{_at(mode)}no chain of modes reaches {mode.predicate} from the target{cause}"
            )
            yield Finding(message, is_serious=not examples._bias.is_inferred)


def _relations_without_modes(examples: Examples) -> Iterator[Finding]:
    program = examples.kb._program
    known = {mode.predicate for mode in examples._bias.modes} | program.redundant
    left_out = [
        each for each in program.tables if each not in known and each != examples._target.predicate
    ]
    if left_out:
        yield Finding(
            f"these have facts but no mode, so no learned rule names them: {some_of(left_out, 8)}.",
            False,
        )
