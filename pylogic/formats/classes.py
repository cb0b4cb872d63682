"""Which argument of a target, if any, holds its class."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pylogic.base.arrays import Ids, first_occurrences, rows_among
from pylogic.base.errors import InputError, counted, left_out, some_of, warn
from pylogic.data.knowledge_base import Program
from pylogic.data.target import Target
from pylogic.formats.contents import Contents, Dependent
from pylogic.logic.modes import Bias, Marker, Mode, ModeArgument
from pylogic.logic.rules import BUILT_INS
from pylogic.logic.terms import Predicate, subterms
from pylogic.syntax.statements import parse_term

_MOST_UNDECLARED_CLASSES = 50


def class_position(
    contents: Contents,
    bias: Bias,
    program: Program,
    predicate: Predicate,
    training: Callable[[], Target] | None,
) -> int | None:
    """Where the task declares it; or where only a class makes sense, if each example has one.

    What a test part's own examples would decide is decided by `training`.
    """
    true, false = (x.build().table(predicate) for x in (contents.positives, contents.negatives))
    if dependent := contents.bias.dependent:
        return _checked(dependent, predicate)
    own = [mode for mode in bias.modes if mode.predicate == predicate]
    places = [(at, argument) for mode in own for at, argument in enumerate(mode.arguments)]
    for position, argument in places:
        if argument.is_class:
            return position
    if predicate.arity < 2:
        return None
    named = [at for at, each in places if each.marker in (Marker.CONSTANT, Marker.EXACTLY)]
    rows = np.concatenate([true, false])
    foreign = [at for at in _foreign_positions(bias, program, predicate, rows) if at not in named]
    if training and (named or foreign) and training().predicate == predicate:
        return training().class_position
    for position in named:
        is_fixed = (position, Marker.CONSTANT) not in [(at, each.marker) for at, each in places]
        has_choice = not is_fixed or len(np.unique(true[:, position])) > 1
        if has_choice and not len(false) and _has_one_value(true, position):
            return position
    for position in foreign if len(foreign) == 1 and not named else ():
        values = np.unique(true[:, position])
        if (
            1 < len(values) < len(true)
            and _has_one_value(true, position)
            and _are_implied(true, false, position).all()
        ):
            warn(
                f"argument {position + 1} of {predicate} is taken as its class, since no relation"
                f" with a mode has its values: {some_of(contents.symbols.texts_of(values), 5)}."
                " A ! after its type in a mode, or Aleph's set(dependent, N), declares a class."
            )
            return position
    return None


def _checked(dependent: Dependent, predicate: Predicate) -> int:
    if dependent.position >= predicate.arity:
        cause = f"{predicate} has no argument {dependent.position + 1} to be the dependent one"
        raise InputError(cause, dependent.location)
    return dependent.position


def _has_one_value(true: Ids, position: int) -> bool:
    keys = np.delete(true, position, axis=1)
    return len(first_occurrences(keys)) == len(first_occurrences(true))


def _are_implied(true: Ids, false: Ids, position: int) -> np.ndarray:
    """For each negative, whether a positive gives its example another class."""
    keys, known = (np.delete(rows, position, axis=1) for rows in (false, true))
    return rows_among(keys, known) & ~rows_among(false, true)


def report_negatives(predicate: Predicate, true: Ids, false: Ids, position: int) -> None:
    is_implied = _are_implied(true, false, position)
    if n_implied := int(is_implied.sum()):
        what = f"{counted(n_implied, 'negative example')} of {predicate}"
        left_out(what, "the class in a positive example already says as much")
    if n_lost := len(false) - n_implied:
        warn(
            f"{predicate} has classes, and {counted(n_lost, 'negative example')} cannot be used:"
            " no positive gives the same arguments another class"
        )


def _foreign_positions(bias: Bias, program: Program, predicate: Predicate, rows: Ids) -> list[int]:
    """The arguments with a few values, of which no literal in a body could say anything."""
    head, body = bias.head_mode(predicate), bias.body_modes(predicate)
    if head is None or not body:
        return []

    def may_hold(mode: Mode, position: int, values: Ids) -> bool:
        if mode.predicate not in program.rules:
            table = program.table(mode.predicate)
            is_built_in = mode.predicate in BUILT_INS and not len(table)
            return is_built_in or bool(np.isin(values, table[:, position]).any())
        # A rule can compute with a number or look inside a term, but must mention a name.
        names = set(map(parse_term, program.symbols.texts_of(values)))
        return not all(isinstance(name, str) for name in names) or any(
            np.isin(values, program.table(called)).any()
            or any(names.intersection(subterms(x.clause)) for x in program.rules.get(called, ()))
            or called.name.startswith(("atom", "sub_atom", "name", "char"))
            for called in program.called_by({mode.predicate})
        )

    def is_foreign(type_name: str, values: Ids) -> bool:
        return len(values) <= _MOST_UNDECLARED_CLASSES and not any(
            may_hold(mode, position, values)
            for mode in body
            for position, name in enumerate(mode.types)
            if name == type_name
        )

    foreign = [
        position
        for position, name in enumerate(head.types)
        if is_foreign(name, np.unique(rows[:, position]))
    ]
    return foreign if len(foreign) < predicate.arity else []


def with_head_constants(
    bias: Bias, program: Program, predicate: Predicate, true: Ids, false: Ids
) -> Bias:
    """The bias with `#` in the head for an argument that rules can only tell by its values."""
    head = bias.head_mode(predicate)
    if head is None or predicate.arity < 2:
        return bias
    arguments, rows = list(head.arguments), np.concatenate([true, false])
    foreign = _foreign_positions(bias, program, predicate, rows)
    for position, argument in enumerate(arguments):
        if is_fixed := argument.marker is Marker.EXACTLY:
            is_needed = len(np.unique(rows[:, position])) > 1
        elif len(false):  # only that argument tells some negative from a positive
            is_needed = position in foreign and bool(_are_implied(true, false, position).any())
        else:
            is_needed = position in foreign and not _has_one_value(true, position)
        if is_needed and argument.marker is not Marker.CONSTANT:
            is_shared = is_fixed or head.types.count(argument.type) > 1
            name = f"{predicate.name}_{position + 1}" if is_shared else argument.type
            arguments[position] = ModeArgument(Marker.CONSTANT, name)
    changed = replace(head, arguments=tuple(arguments))
    return replace(bias, modes=tuple(changed if mode is head else mode for mode in bias.modes))


def take_dependent_numbers(contents: Contents) -> None:
    """Where Aleph would grow a regression tree, make `f(x, 2.5)` the example `f(x)` of 2.5."""
    bias, dependent = contents.bias, contents.bias.dependent
    if dependent is None or not bias.has_regression_trees:
        return
    bias.dependent = None
    for predicate, table in list(contents.positives.build().tables.items()):
        position = _checked(dependent, predicate)
        shorter = Predicate(predicate.name, predicate.arity - 1)
        contents.positives.remove(predicate)
        contents.positives.add_rows(shorter, np.delete(table, position, axis=1))
        contents.values[shorter] += map(parse_term, contents.symbols.texts_of(table[:, position]))
        bias.modes = [
            replace(mode, arguments=mode.arguments[:position] + mode.arguments[position + 1 :])
            if mode.predicate == predicate
            else mode
            for mode in bias.modes
        ]
        if predicate in bias.determinations:
            bias.determinations[shorter] = bias.determinations.pop(predicate)
