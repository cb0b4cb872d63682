"""Read an atom or a query about a graph, whose names are seldom plain Prolog atoms."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from pylogic.base.errors import InputError, did_you_mean, some_of, warn
from pylogic.data.graph import Graph
from pylogic.formats.graphs.triples import identifier
from pylogic.logic.terms import Compound, Variable, format_atom, format_term, is_ground
from pylogic.logic.values import checked_text
from pylogic.syntax.statements import parse_term

_PART = r"""\s*('(?:[^'\\]|''|\\.)*'|[^\s(),'][^(),]*?)\s*"""
_BARE_ATOM = re.compile(rf"{_PART}\({_PART},{_PART}\)\s*\.?\s*")
_VARIABLE = re.compile(r"_\w*|[A-Z][A-Za-z_]*[0-9]?")
_MOST_NEAR_MATCHES = 50_000


class Question(NamedTuple):
    """The entities are Prolog text, and None stands for a variable."""

    head: str | None
    relation: str
    tail: str | None


def read_question(text: str, graph: Graph, relations: Sequence[str]) -> Question:
    """Names may be bare, as in the graph's files. A capitalised one is a variable unless the
    graph has such an entity. The last part of an IRI will do, where it is unique."""
    text = unicodedata.normalize("NFC", checked_text(text))
    name, *arguments = _parts(text)
    head, tail = (_entity(argument, graph) for argument in arguments)
    return Question(head, relation_named(_name(name), relations), tail)


def relation_named(name: str, relations: Sequence[str]) -> str:
    if name in relations:
        return name
    matches = [each for each in relations if each.endswith((f"/{name}", f"#{name}"))]
    if len(matches) == 1:
        return matches[0]
    hint = did_you_mean(name, relations) or f" There are {some_of(matches or relations, 8)}."
    raise InputError(f"there is no relation {name}.{hint}")


def _parts(text: str) -> Sequence[str]:
    if bare := _BARE_ATOM.fullmatch(text):
        return bare.groups()
    try:
        atom = parse_term(text, "<atom>")
    except InputError:
        atom = ""
    match atom:
        case Compound(name, (_, _) as arguments) if all(
            is_ground(each) or isinstance(each, Variable) for each in arguments
        ):
            return [format_atom(name), *map(format_term, arguments)]
    raise InputError(f"{text} is not an atom of the form relation(head, tail)")


def _name(part: str) -> str:
    return str(parse_term(part, "<atom>")) if part[0] == part[-1] == "'" else identifier(part)


def _entity(part: str, graph: Graph) -> str | None:
    name = _name(part)
    for spelling in (part, format_atom(name)):
        if spelling in graph.numbering.entities:
            return spelling
    endings = tuple(format_atom(f"_{mark}{name}")[2:] for mark in "/#")
    matches = [each for each in graph.entities if each.endswith(endings)]
    if len(matches) == 1 and len(part) > 1:
        return matches[0]
    if _VARIABLE.fullmatch(part):
        return None
    if matches:
        raise InputError(f"{name} may be any of {some_of(matches)}; give the whole name")
    text = format_atom(name)
    warn(f"{text} appears in no triple.{did_you_mean(text, graph.entities[:_MOST_NEAR_MATCHES])}")
    return text
