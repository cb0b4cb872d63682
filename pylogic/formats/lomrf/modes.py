"""Read LoMRF's mode declarations."""

from __future__ import annotations

import math
from typing import Any

from pylogic.errors import InputError, did_you_mean, warn
from pylogic.formats.grammar import Statement
from pylogic.formats.lomrf.statements import (
    each_statement,
    name_of,
    parse_statement,
    predicate_name,
)
from pylogic.formats.text import Source
from pylogic.logic.terms import Predicate
from pylogic.markov_logic.theory import Mode, Theory, title


def parse_modes(source: Source, theory: Theory | None = None) -> list[Mode]:
    """With a theory, a mode for something that it does not declare is left out with a warning."""
    modes = []

    def read(statement: Statement) -> None:
        mode = _mode(*parse_statement(statement, "mode").children[:5])
        if theory is None:
            modes.append(mode)
            return
        declared = theory.functions if mode.is_function else theory.predicates
        if mode.signature in declared:
            modes.append(mode)
            return
        spell = str if mode.is_function else title
        name, arity = mode.signature
        for other in declared:
            if other.name == name:
                raise InputError(f"{spell(other)} needs {other.arity} markers, not {arity}")
        hint = did_you_mean(spell(mode.signature), map(spell, declared))
        message = f"{spell(mode.signature)} is not in the theory, so its mode is not used.{hint}"
        warn(message, source.locate(statement.offset))

    each_statement(source, read)
    return modes


def _mode(kind: str, recall: str, name: Any, markers: Any, barred: Any) -> Mode:
    is_function = kind == "modeF"
    # The prefixes n, o and p say what sort of value it is, which the search has no use for.
    places = tuple("#" * ("#" in marker) + marker[-1] for marker in markers.children)
    return Mode(
        Predicate(name_of(name) if is_function else predicate_name(name), len(places)),
        is_function,
        math.inf if recall == "*" else int(recall),
        places,
        tuple(_signature(*each.children) for each in barred.children),
    )


def _signature(name: Any, arity: str) -> Predicate:
    if arity == "*":
        raise InputError(f"{name}/* needs a number of arguments")
    return Predicate(predicate_name(name) if name[0].isupper() else name_of(name), int(arity))
