"""Rules from walks over the schema, whose nodes are types and whose edges are relations.

A closed walk leads from one of the target's arguments to another. An open one leads away from an
argument, and may end in a property of where it arrives.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pylogic.base import progress
from pylogic.base.arrays import Ids
from pylogic.engine.coverage import measures
from pylogic.engine.probes import Probe
from pylogic.logic.modes import Marker
from pylogic.logic.rules import (
    Argument,
    Body,
    Conjunction,
    Literal,
    standardised,
    variables_in,
    variant_key,
)
from pylogic.logic.terms import format_number
from pylogic.search.thresholds import round_number
from pylogic.search.vocabulary import INPUTS, OUTPUTS, ModeTemplate, Vocabulary

T = TypeVar("T")

_MOST_PATHS = 2_000  # of one length, that are walked on from
_MOST_MOVES = 20_000
_MOST_CONSTANTS = 32
_MOST_CUTS = 8
_TRIES_PER_RULE = 5


class _Step(NamedTuple):
    """Literals over variable 0, where it starts, and 1, where it arrives if it has a type."""

    literals: Conjunction
    type: str | None


class _Path(NamedTuple):
    body: Conjunction
    start: int
    end: int
    type: str | None


def random_walks(
    vocabulary: Vocabulary, rows: Ids, max_length: int, max_rules: int, random: np.random.Generator
) -> list[Conjunction]:
    """The walks that hold for some row: all the short ones, and a random choice of the rest."""
    types = vocabulary.examples.signature.types
    found: dict[Body, Conjunction] = {}
    for length, walks in _walks_by_length(_schema(vocabulary), types, max_length, random):
        progress.report("walking the schema", length, max_length)
        room = max_rules - len(found)
        distinct = {variant_key(body, len(types)): body for body in walks}
        keys = _some([key for key in distinct if key not in found], _TRIES_PER_RULE * room, random)
        probes = [Probe(distinct[key]) for key in keys]
        holding = sorted(at for at, hits in measures(vocabulary.engine, probes, rows) if hits.any())
        found |= {keys[at]: distinct[keys[at]] for at in _some(holding, room, random)}
        if len(found) == max_rules:
            break
    return list(found.values())


def _walks_by_length(
    schema: dict[str, list[_Step]],
    types: Sequence[str],
    max_length: int,
    random: np.random.Generator,
) -> Iterator[tuple[int, list[Conjunction]]]:
    """Where walks can close, those of each length come before the open ones of one step less."""
    n_head = len(types)
    paths = [_Path((), number, number, name) for number, name in enumerate(types)]
    for length in range(1, max_length + 1):
        shorter = [path.body for path in paths if path.body]
        live = _some([path for path in paths if path.type is not None], _MOST_PATHS, random)
        moves = [(path, step) for path in live for step in schema[str(path.type)]]
        paths = [_extended(*move, n_head) for move in _some(moves, _MOST_MOVES, random)]
        if n_head == 1:
            yield length, [path.body for path in paths]
        else:
            yield length, [body for path in paths for body in _closings(path, types)]
            yield length, shorter if max_length > 1 else [path.body for path in paths]


def _extended(path: _Path, step: _Step, n_head: int) -> _Path:
    last = max([n_head - 1, *variables_in(path.body)])
    literals = (each.renamed(lambda x: last + x if x else path.end) for each in step.literals)
    body, numbers = standardised((*path.body, *literals), n_head)
    return _Path(body, path.start, numbers.get(last + 1, path.end), step.type)


def _closings(path: _Path, types: Sequence[str]) -> Iterator[Conjunction]:
    for other in range(path.start + 1, len(types)):
        if types[other] == path.type:
            renaming = {each: each for each in variables_in(path.body)} | {path.end: other}
            body = tuple(literal.renamed(renaming.__getitem__) for literal in path.body)
            yield standardised(body, len(types))[0]


def _schema(vocabulary: Vocabulary) -> dict[str, list[_Step]]:
    """The steps from each type. A number is not walked on from, but compared."""
    steps: dict[str, dict[_Step, None]] = defaultdict(dict)
    for template in vocabulary.templates:
        for origin, step in _steps_of(template):
            if origin not in vocabulary.thresholds or step.type is None:
                steps[origin][step] = None
            for test in _comparisons(vocabulary, step.type, 1):
                steps[origin][_Step((*step.literals, test), None)] = None
    for name in vocabulary.examples.signature.types:
        steps[name] |= {_Step((test,), None): None for test in _comparisons(vocabulary, name, 0)}
    return defaultdict(list, {name: list(own) for name, own in steps.items()})


def _comparisons(vocabulary: Vocabulary, type_name: str | None, variable: int) -> Iterator[Literal]:
    if type_name in vocabulary.thresholds:
        cuts = vocabulary.thresholds[type_name].tolist()
        numbers = vocabulary.program.symbols.numbers()[vocabulary.values_of(type_name)]
        for cut in cuts[:: -(-len(cuts) // _MOST_CUTS)]:
            above = numbers[np.isfinite(numbers) & (numbers > cut)]
            plain = round_number(cut, float(above.min())) if len(above) else cut
            yield Literal(">", (variable, format_number(plain)), True)


def _steps_of(template: ModeTemplate) -> Iterator[tuple[str, _Step]]:
    """Facts are followed either way. A rule is only called as its mode says."""
    arguments = template.mode.arguments
    places = [at for at, each in enumerate(arguments) if each.marker in INPUTS + OUTPUTS]
    origins = [at for at in places if arguments[at].marker in INPUTS]
    is_code = template.runs_code or template.is_built_in
    if is_code and len(origins) != 1:
        return
    has_constants = any(each.marker is Marker.CONSTANT for each in arguments)
    for origin in origins if is_code else places:
        if has_constants or len(places) == 1:
            for constants in template.constants[:_MOST_CONSTANTS]:
                literal = _literal(template, {origin: 0}, constants)
                yield arguments[origin].type, _Step((literal,), None)
        for end in places if not (is_code and has_constants) else ():
            if end != origin:
                literal = _literal(template, {origin: 0, end: 1}, ())
                yield arguments[origin].type, _Step((literal,), arguments[end].type)


def _literal(template: ModeTemplate, ends: dict[int, int], constants: Sequence[str]) -> Literal:
    others, remaining = itertools.count(2), list(constants)
    args: list[Argument] = []
    for position, argument in enumerate(template.mode.arguments):
        if argument.marker is Marker.EXACTLY:
            args.append(argument.type)
        elif argument.marker is Marker.CONSTANT and remaining:
            args.append(remaining.pop(0))
        else:
            args.append(ends[position] if position in ends else next(others))
    return Literal(template.mode.name, tuple(args), template.is_built_in)


def _some(items: list[T], most: int, random: np.random.Generator) -> list[T]:
    if len(items) <= most:
        return items
    return [items[at] for at in np.sort(random.choice(len(items), most, replace=False)).tolist()]
