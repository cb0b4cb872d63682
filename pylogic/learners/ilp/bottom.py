"""The bottom clause: all that the modes let one say about one example."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pylogic.data.symbols import Ids
from pylogic.engine import Engine
from pylogic.engine.probes import Probe
from pylogic.logic.literals import Argument, Literal
from pylogic.logic.modes import Marker
from pylogic.search.vocabulary import INPUTS, OUTPUTS, Template, Vocabulary

# For one mode in one layer.
_MOST_CALLS = 500
_MOST_ANSWERS = 1_000
_MOST_COMBINATIONS = 200_000
_DEFAULT_RECALL = 50
_MOST_COMPARED_CONSTANTS = 24


class Term(NamedTuple):
    """A constant in one type. Each is a variable of the bottom clause."""

    type: str
    symbol: int


class Entry(NamedTuple):
    """A literal over the terms' numbers, and the mode that gave it."""

    literal: Literal
    template: Template


class Bottom:
    """Saturates an example layer by layer: each layer's inputs are the outputs of those before."""

    def __init__(self, vocabulary: Vocabulary, row: Ids, n_layers: int) -> None:
        # Facts are always read by the join, so both engines keep the same ones of too many.
        is_forced = vocabulary.engine.choice == "compiled"
        self._engine = vocabulary.engine if is_forced else Engine(vocabulary.engine.kb)
        self._symbols = vocabulary.program.symbols
        self._numbers: dict[Term, int] = {}
        self.terms: list[Term] = []
        self.entries: list[Entry] = []
        types = vocabulary.examples._target.types
        self.head = tuple(map(self._number, map(Term, types, row.tolist())))
        n_old = -1  # so the first layer also calls the modes that have no input
        for _ in range(n_layers):
            by_type = defaultdict(list)
            for number, term in enumerate(self.terms):
                by_type[term.type].append(number)
            newest, n_old = n_old, len(self.terms)
            for template in vocabulary.templates:
                self._saturate(template, by_type, newest)
            if len(self.terms) == n_old:
                break

    def _number(self, term: Term) -> int:
        if term not in self._numbers:
            self._numbers[term] = len(self.terms)
            self.terms.append(term)
        return self._numbers[term]

    def _saturate(self, template: Template, by_type: dict[str, list[int]], newest: int) -> None:
        arguments = template.mode.arguments
        inputs = [at for at, each in enumerate(arguments) if each.marker in INPUTS]
        choices = itertools.product(*(by_type[arguments[at].type] for at in inputs))
        fresh = (
            [self.terms[number].symbol for number in call]
            for call in itertools.islice(choices, _MOST_COMBINATIONS)
            if max(call, default=-1) >= newest
        )
        if not (calls := list(itertools.islice(fresh, _MOST_CALLS))):
            return
        answers = self._answers(template, inputs, np.array(calls, np.int32))
        for values in dict.fromkeys(map(tuple, answers)):
            args = tuple(
                self._number(Term(each.type, value))
                if each.marker in INPUTS + OUTPUTS
                else self._symbols.texts[value]
                for each, value in zip(arguments, values, strict=True)
            )
            literal = Literal(template.mode.name, args, template.is_built_in)
            self.entries.append(Entry(literal, template))

    def _answers(self, template: Template, inputs: list[int], calls: Ids) -> Iterator[list[int]]:
        """The values of all the arguments, for each answer to each call."""
        mode = template.mode
        is_comparison = template.is_built_in and not template.runs_code
        markers = [argument.marker for argument in mode.arguments]
        if is_comparison and len(inputs) == 1 and Marker.CONSTANT in markers:
            # A comparison gives no constant back, so it is asked about likely ones.
            known = template.constants[:_MOST_COMPARED_CONSTANTS]
            others = [self._symbols.intern_text(text) for (text,) in known]
            pairs = [(own, other) for (own,) in calls.tolist() for other in (own, *others)]
            yield from self._solve(template, [inputs[0], 1 - inputs[0]], np.array(pairs), 1)
            return
        recall = max(1, mode.recall or _DEFAULT_RECALL) if template.runs_code else _MOST_ANSWERS
        found = self._solve(template, inputs, calls, recall)
        if len(found) < _MOST_ANSWERS:
            yield from found
            return
        # There are too many. Keep a few for each call, and those that lead back to the head.
        for position, argument in enumerate(mode.arguments):
            for term in (self.terms[number] for number in self.head):
                if argument == (Marker.OUTPUT, term.type, False):
                    closing = np.column_stack([calls, np.full(len(calls), term.symbol)])
                    yield from self._solve(template, [*inputs, position], closing, 1)
        yield from self._solve(template, inputs, calls, min(recall, _MOST_ANSWERS // len(calls)))

    def _solve(
        self, template: Template, bound: list[int], calls: Ids, recall: int
    ) -> list[list[int]]:
        free = itertools.count(len(bound))
        args: list[Argument] = [
            each.type
            if each.marker is Marker.EXACTLY
            else bound.index(at)
            if at in bound
            else next(free)
            for at, each in enumerate(template.mode.arguments)
        ]
        literal = Literal(template.mode.name, tuple(args), template.is_built_in)
        calls = calls.astype(np.int32)
        if next(free) == len(bound):
            values = calls[self._engine.measure(Probe((literal,)), calls) > 0]
        else:
            found = self._engine.solutions((literal,), calls, _MOST_ANSWERS, recall)
            values = np.column_stack([calls[found[:, 0]], found[:, 1:]])
        intern = self._symbols.intern_text
        return [
            [row[arg] if isinstance(arg, int) else intern(arg) for arg in args]
            for row in values[(values >= 0).all(axis=1)].tolist()
        ]
