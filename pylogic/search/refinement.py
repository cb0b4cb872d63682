"""The conjunctions that the modes allow over a few given variables."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pylogic.logic.modes import Marker
from pylogic.logic.rules import Argument, Conjunction, Literal, standardised, variables_in
from pylogic.search.vocabulary import INPUTS, OUTPUTS, ModeTemplate, Vocabulary

_HOLE = "#"  # stands for a constant until the conjunction is complete
_MOST_SHAPES = 20_000  # of one length
_MOST_LITERALS = 2_000  # from one mode, in one place
_MOST_FILLINGS = 256  # of a conjunction's holes, where it has several literals
_MOST_COMPUTED_FILLINGS = 32


class TypedVariable(NamedTuple):
    type: str
    in_head: bool = False


class Candidate(NamedTuple):
    """A conjunction whose first variables are the given ones."""

    literals: Conjunction
    variables: tuple[TypedVariable, ...]
    size: int  # its literals, less a bridger and comparisons


class _Shape(NamedTuple):
    candidate: Candidate
    templates: tuple[ModeTemplate, ...]


def literals_for(
    template: ModeTemplate, variables: Sequence[TypedVariable]
) -> Iterator[tuple[Literal, tuple[TypedVariable, ...]]]:
    """Each way to use a mode, with `#` for its constants, and the variables that it adds."""
    choices: list[list[Argument | None]] = []
    for argument in template.mode.arguments:
        known: list[Argument | None] = [
            number
            for number, variable in enumerate(variables)
            if variable.type == argument.type
            and not (variable.in_head and argument.marker is Marker.NOT_IN_HEAD)
        ]
        if argument.marker in INPUTS:
            choices.append(known)
        elif argument.marker in OUTPUTS:
            choices.append([None, *known] if argument.marker is Marker.OUTPUT else [None])
        else:
            choices.append([_HOLE if argument.marker is Marker.CONSTANT else argument.type])
    for chosen in itertools.islice(itertools.product(*choices), _MOST_LITERALS):
        added: list[TypedVariable] = []
        args: list[Argument] = []
        for choice, argument in zip(chosen, template.mode.arguments, strict=True):
            args.append(len(variables) + len(added) if choice is None else choice)
            if choice is None:
                added.append(TypedVariable(argument.type))
        yield Literal(template.mode.name, tuple(args), template.is_built_in), tuple(added)


def candidates(
    vocabulary: Vocabulary, given: tuple[TypedVariable, ...], max_size: int
) -> Iterator[Candidate]:
    """The conjunctions that use all the given variables and hang together by their own.

    Shorter ones come first.
    """
    level = [_Shape(Candidate((), given, 0), ())]
    complete = []
    while level:
        longer: dict[tuple[Conjunction, tuple[TypedVariable, ...]], _Shape] = {}
        for shape in level:
            for extended in _extensions(vocabulary, shape, len(given), max_size):
                longer.setdefault(_canonical(extended.candidate, len(given)), extended)
            if len(longer) >= _MOST_SHAPES:
                break
        level = list(longer.values())
        complete += [shape for shape in level if _uses_all(shape.candidate.literals, len(given))]
    if len(given) == 2:
        complete += _contrasts(vocabulary, given, max_size)
    for shape in sorted(complete, key=lambda shape: shape.candidate.size):
        yield from _filled(shape)


def _extensions(
    vocabulary: Vocabulary, shape: _Shape, n_given: int, max_size: int
) -> Iterator[_Shape]:
    literals, variables, size = shape.candidate
    has_bridger = any(template.is_bridger for template in shape.templates)
    bridger_may_follow = not has_bridger and any(each.is_bridger for each in vocabulary.templates)
    own_types = {variable.type for variable in variables[n_given:]}
    unused = set(range(n_given)).difference(variables_in(literals))
    unused_types = {variables[number].type for number in unused}
    for template in vocabulary.templates:
        new_size = size + (has_bridger or not template.is_bridger)
        if new_size > max_size or (literals and own_types.isdisjoint(template.mode.types)):
            continue
        may_grow = new_size < max_size or (bridger_may_follow and not template.is_bridger)
        if not (may_grow or unused_types.issubset(template.mode.types)):
            continue
        for literal, added in literals_for(template, variables):
            used = literal.variables
            if literals and not any(n_given <= number < len(variables) for number in used):
                continue
            is_new = _HOLE in literal.args or literal not in literals
            if is_new and (may_grow or unused.issubset(used)) and not _is_trivial(literal):
                candidate = Candidate((*literals, literal), variables + added, new_size)
                yield _Shape(candidate, (*shape.templates, template))


def _is_trivial(literal: Literal) -> bool:
    return literal.is_comparison and literal.args[0] == literal.args[1]


def _uses_all(literals: Conjunction, n_given: int) -> bool:
    return set(range(n_given)).issubset(variables_in(literals))


def _canonical(candidate: Candidate, n_given: int) -> tuple[Conjunction, tuple[TypedVariable, ...]]:
    """The same for conjunctions that differ only in order. A rare miss costs only time."""

    def order(literal: Literal) -> tuple[str, list[str]]:
        masked = [
            "" if isinstance(arg, int) and arg >= n_given else str(arg) for arg in literal.args
        ]
        return literal.name, masked

    literals, numbers = standardised(tuple(sorted(candidate.literals, key=order)), n_given)
    return literals, tuple(candidate.variables[number] for number in numbers)


def _contrasts(
    vocabulary: Vocabulary, given: tuple[TypedVariable, ...], max_size: int
) -> Iterator[_Shape]:
    """One measure of two things, compared: `age(A, X), age(B, Y), X > Y`."""
    if given[0].type != given[1].type:
        return
    orders = ((0, 1), (1, 0))
    if given[0].type in vocabulary.thresholds:
        for pair in orders:
            yield _Shape(Candidate((Literal(">", pair, True),), given, 1), ())
    for template in vocabulary.templates if max_size > 1 else ():
        for literal, added in literals_for(template, given[:1]):
            is_attribute = sorted(literal.variables) == [0, 1] and _HOLE not in literal.args
            if is_attribute and added[0].type in vocabulary.thresholds:
                both = [literal.renamed({0: n, 1: n + 2}.__getitem__) for n in (0, 1)]
                for left, right in orders:
                    literals = (*both, Literal(">", (left + 2, right + 2), True))
                    yield _Shape(Candidate(literals, given + added * 2, 2), ())


def _filled(shape: _Shape) -> Iterator[Candidate]:
    """The shape with constants in its holes: the best few for each literal, if there are many."""
    counts = [len(template.constants) for template in shape.templates]
    if all(template.constants == ((),) for template in shape.templates):
        yield shape.candidate
        return
    runs_code = any(template.runs_code for template in shape.templates)
    if shape.candidate.size > 1:
        while math.prod(counts) > (_MOST_COMPUTED_FILLINGS if runs_code else _MOST_FILLINGS):
            counts[counts.index(max(counts))] = max(counts) * 3 // 4
    options = [
        [_with_constants(literal, template, values) for values in template.constants[:count]]
        for literal, template, count in zip(
            shape.candidate.literals, shape.templates, counts, strict=True
        )
    ]
    for literals in itertools.product(*options):
        yield shape.candidate._replace(literals=literals)


def _with_constants(literal: Literal, template: ModeTemplate, values: tuple[str, ...]) -> Literal:
    remaining = iter(values)
    args = (
        next(remaining) if argument.marker is Marker.CONSTANT else arg
        for arg, argument in zip(literal.args, template.mode.arguments, strict=True)
    )
    return literal._replace(args=tuple(args))
