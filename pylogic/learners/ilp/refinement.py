"""Clauses that generalise the bottom clause, and the ways to lengthen them.

A draft keeps the substitutions that map it into the bottom clause. So the many subsets of the
bottom clause that differ only in their variables' names are one draft, tested once.
"""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from pylogic.learners.ilp.bottom import Bottom, Entry
from pylogic.logic.literals import Body, Literal
from pylogic.logic.modes import Marker
from pylogic.search.vocabulary import INPUTS, OUTPUTS, Vocabulary

_MOST_SUBSTITUTIONS = 64
_MOST_READINGS = 16  # of one literal of the bottom clause

Numbers = tuple[int, ...]  # of variables, or of the bottom clause's terms
# Takes the variables that a literal would use, and the types of those that it would add.
Filter = Callable[[Numbers, tuple[str, ...]], bool]


class Draft(NamedTuple):
    body: Body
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

        return self.longer(test, tuple(test.variables), cache(kept))


class _Reading(NamedTuple):
    """A literal whose first variables are a draft's own, inputs first. Its others are new."""

    literal: Literal
    markers: tuple[Marker, ...]  # of the draft's own
    new_types: tuple[str, ...]


class Refiner:
    def __init__(self, vocabulary: Vocabulary, bottom: Bottom) -> None:
        self._bottom = bottom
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
        self.root = Draft((), (), vocabulary.examples._target.types, lambda: [bottom.head])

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
                    yield draft.longer(literal, inputs, cache(late), reading.new_types)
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
            key, added = (tuple(int(args[at]) for at in places) for places in (old, new))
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
