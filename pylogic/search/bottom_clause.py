"""The bottom clause, which says all that the modes allow of one example, and its generalisations.

A draft keeps the substitutions that map it into the bottom clause. So the many subsets of the
bottom clause that differ only in their variables' names are one draft, tested once.
"""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.engine import Engine
from pylogic.engine.probes import Probe
from pylogic.logic.modes import Marker
from pylogic.logic.rules import Argument, Conjunction, Literal
from pylogic.search.vocabulary import INPUTS, OUTPUTS, ModeTemplate, Vocabulary

# For one mode in one layer.
_MOST_CALLS = 500
_MOST_ANSWERS = 1_000
_MOST_COMBINATIONS = 200_000
_DEFAULT_RECALL = 50
_MOST_COMPARED_CONSTANTS = 24

_MOST_SUBSTITUTIONS = 64
_MOST_READINGS = 16  # of one literal of the bottom clause

Numbers = tuple[int, ...]  # of variables, or of the bottom clause's terms
# Takes the variables that a literal would use, and the types of those that it would add.
Filter = Callable[[Numbers, tuple[str, ...]], bool]


class TypedConstant(NamedTuple):
    """A constant in one type. Each is a variable of the bottom clause."""

    type: str
    symbol: int


class Entry(NamedTuple):
    """A literal over the terms' numbers, and the mode that gave it."""

    literal: Literal
    template: ModeTemplate


class BottomClause:
    """Saturates an example layer by layer: each layer's inputs are the outputs of those before."""

    def __init__(self, vocabulary: Vocabulary, row: Ids, n_layers: int) -> None:
        # Facts are always read by the join, so both engines keep the same ones of too many.
        is_forced = vocabulary.engine.choice == "compiled"
        self._engine = vocabulary.engine if is_forced else Engine(vocabulary.engine.kb)
        self._symbols = vocabulary.program.symbols
        self._numbers: dict[TypedConstant, int] = {}
        self.terms: list[TypedConstant] = []
        self.entries: list[Entry] = []
        types = vocabulary.examples.signature.types
        self.head = tuple(map(self._number, map(TypedConstant, types, row.tolist())))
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

    def _number(self, term: TypedConstant) -> int:
        if term not in self._numbers:
            self._numbers[term] = len(self.terms)
            self.terms.append(term)
        return self._numbers[term]

    def _saturate(self, template: ModeTemplate, by_type: dict[str, list[int]], newest: int) -> None:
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
                self._number(TypedConstant(each.type, value))
                if each.marker in INPUTS + OUTPUTS
                else self._symbols.texts[value]
                for each, value in zip(arguments, values, strict=True)
            )
            literal = Literal(template.mode.name, args, template.is_built_in)
            self.entries.append(Entry(literal, template))

    def _answers(
        self, template: ModeTemplate, inputs: list[int], calls: Ids
    ) -> Iterator[list[int]]:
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
        self, template: ModeTemplate, bound: list[int], calls: Ids, recall: int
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
            [row[arg] if isinstance(arg, int) else intern(str(arg)) for arg in args]
            for row in values[(values >= 0).all(axis=1)].tolist()
        ]


class Draft(NamedTuple):
    body: Conjunction
    inputs: tuple[frozenset[int], ...]  # the variables that each literal needs bound
    types: tuple[str, ...]  # of every variable
    # Each gives every variable a term. Most drafts are never refined, so they are found late.
    substitutions: Callable[[], list[Numbers]]
    size: int = 0  # its literals, less the thresholds that came with another literal

    def longer(
        self,
        literal: Literal,
        inputs: Numbers,
        substitutions: Callable[[], list[Numbers]],
        new_types: tuple[str, ...] = (),
    ) -> Draft:
        return Draft(
            (*self.body, literal),
            (*self.inputs, frozenset(inputs)),
            self.types + new_types,
            substitutions,
            self.size + 1,
        )

    def where(self, test: Literal, holds: Callable[[Numbers], bool]) -> Draft:
        def kept() -> list[Numbers]:
            return list(filter(holds, self.substitutions()))

        return self.longer(test, tuple(test.variables), _once(kept))


class _Reading(NamedTuple):
    """A literal whose first variables are a draft's own, inputs first. Its others are new."""

    literal: Literal
    markers: tuple[Marker, ...]  # of the draft's own
    new_types: tuple[str, ...]


class Refiner:
    def __init__(self, vocabulary: Vocabulary, bottom: BottomClause) -> None:
        self._n_head = len(bottom.head)
        self.measures = vocabulary.thresholds.keys()
        numbers = vocabulary.program.symbols.numbers()
        self._values = numbers[[term.symbol for term in bottom.terms]].tolist()
        # The pairs of types that some literal takes together as inputs.
        self.joined_types = {(name, name) for name in self.measures}
        for template in vocabulary.templates:
            inputs = [each.type for each in template.mode.arguments if each.marker in INPUTS]
            self.joined_types.update(itertools.permutations(inputs, 2))
        # From the terms of a reading's old variables, to those that it can give its new ones.
        self._readings: dict[Numbers, dict[_Reading, list[Numbers]]] = defaultdict(dict)
        for entry in bottom.entries:
            self._index(entry)
        self._prefixes = {key[:n] for key in self._readings for n in range(len(key) + 1)}
        self._typed_prefixes = {tuple(bottom.terms[x].type for x in key) for key in self._prefixes}
        self.root = Draft((), (), vocabulary.examples.signature.types, lambda: [bottom.head])

    def refinements(self, draft: Draft, is_wanted: Filter) -> Iterator[Draft]:
        """The draft with one more literal, in each way that still covers the seed."""
        n_variables = len(draft.types)
        for old, keys in self._anchors(draft):
            for reading in dict.fromkeys(x for key in keys for x in self._readings.get(key, ())):
                if not is_wanted(old, reading.new_types):
                    continue
                pairs = list(zip(old, reading.markers, strict=True))
                if any(x < self._n_head and marker is Marker.NOT_IN_HEAD for x, marker in pairs):
                    continue
                new = range(n_variables, n_variables + len(reading.new_types))
                literal = reading.literal.renamed([*old, *new].__getitem__)
                inputs = tuple(x for x, marker in pairs if marker in INPUTS)
                late = partial(self._substitutions, draft, old, reading)
                if self._says_more(draft, literal, self._extended(draft, old, reading)):
                    yield draft.longer(literal, inputs, _once(late), reading.new_types)
        yield from self._contrasts(draft, is_wanted)

    def with_threshold(self, draft: Draft, variable: int, sign: int, text: str) -> Draft:
        """`X > t`, or `X =< t` if the sign is -1."""
        limit = float(text)
        test = Literal(">" if sign > 0 else "=<", (variable, text), True)
        return draft.where(
            test, lambda terms: (self._values[terms[variable]] > limit) == (sign > 0)
        )

    def _index(self, entry: Entry) -> None:
        """An output may be a new variable even where the seed happens to repeat a constant."""
        (name, args, is_built_in), arguments = entry.literal, entry.template.mode.arguments
        inputs = [at for at, each in enumerate(arguments) if each.marker in INPUTS]
        outputs = [at for at, each in enumerate(arguments) if each.marker in OUTPUTS]
        reusable = [at for at in outputs if arguments[at].marker is Marker.OUTPUT]
        subsets = (x for n in range(len(reusable) + 1) for x in itertools.combinations(reusable, n))
        for reused in itertools.islice(subsets, _MOST_READINGS):
            old, new = [*inputs, *reused], [at for at in outputs if at not in reused]
            numbers = {at: number for number, at in enumerate(old + new)}
            reading = _Reading(
                Literal(name, tuple(numbers.get(*each) for each in enumerate(args)), is_built_in),
                tuple(arguments[at].marker for at in old),
                tuple(arguments[at].type for at in new),
            )
            key, added = (tuple(cast(int, args[at]) for at in places) for places in (old, new))
            self._readings[key].setdefault(reading, []).append(added)

    def _anchors(self, draft: Draft) -> Iterator[tuple[Numbers, dict[Numbers, None]]]:
        """The tuples of variables that a literal could use, each with the terms that they take."""
        pending: list[tuple[Numbers, list[tuple[Numbers, Numbers]]]]
        pending = [((), [(terms, ()) for terms in draft.substitutions()])]
        for old, matches in pending:
            yield old, dict.fromkeys(key for _, key in matches)
            types = tuple(draft.types[each] for each in old)
            for variable, name in enumerate(draft.types):
                if (*types, name) in self._typed_prefixes:
                    longer = [(terms, (*key, terms[variable])) for terms, key in matches]
                    if longer := [match for match in longer if match[1] in self._prefixes]:
                        pending.append(((*old, variable), longer))

    def _extended(self, draft: Draft, old: Numbers, reading: _Reading) -> Iterator[Numbers]:
        for terms in draft.substitutions():
            key = tuple(terms[each] for each in old)
            for added in self._readings.get(key, {}).get(reading, ()):
                yield terms + added

    def _substitutions(self, draft: Draft, old: Numbers, reading: _Reading) -> list[Numbers]:
        found = list(self._extended(draft, old, reading))
        if len(found) <= _MOST_SUBSTITUTIONS:
            return found
        return random.Random(0).sample(found, _MOST_SUBSTITUTIONS)

    def _says_more(self, draft: Draft, literal: Literal, extended: Iterator[Numbers]) -> bool:
        """Whether it can stand for a literal of the bottom clause that the body does not."""
        alike = [each for each in draft.body if each.name == literal.name]
        if not alike or literal in alike:
            return not alike
        return any(
            literal.renamed(terms.__getitem__) not in (x.renamed(terms.__getitem__) for x in alike)
            for terms in extended
        )

    def _contrasts(self, draft: Draft, is_wanted: Filter) -> Iterator[Draft]:
        measured = [number for number, name in enumerate(draft.types) if name in self.measures]
        for left, right in itertools.permutations(measured, 2):
            test = Literal(">", (left, right), True)
            is_alike = draft.types[left] == draft.types[right]
            if is_alike and test not in draft.body and is_wanted((left, right), ()):
                longer = draft.where(test, partial(self._is_greater, left, right))
                if longer.substitutions():
                    yield longer

    def _is_greater(self, left: int, right: int, terms: Numbers) -> bool:
        return bool(self._values[terms[left]] > self._values[terms[right]])


def _once(find: Callable[[], list[Numbers]]) -> Callable[[], list[Numbers]]:
    """As `functools.cache`, which takes longer to set up than most drafts live."""
    found: list[Numbers] = []

    def remembered() -> list[Numbers]:
        if not found:
            found.extend(find())
        return found

    return remembered
