"""The tests on offer at a node, as blocks of features."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from pylogic.data.symbols import Indices
from pylogic.engine.coverage import Coverage
from pylogic.logic.literals import Body, independent_parts, standardised, variables_in
from pylogic.logic.modes import Marker
from pylogic.search.bindings import Bindings, Block
from pylogic.search.families import Family
from pylogic.search.head import Head
from pylogic.search.refinement import Variable
from pylogic.search.scope import Scope
from pylogic.search.vocabulary import Vocabulary

_MOST_GIVEN = 4  # variables from above that one test may use
_CACHE_BYTES = 256 << 20


class Offer(NamedTuple):
    block: Block
    bindings: Bindings
    variables: tuple[int, ...]  # the block's, as the scope numbers them
    parts: frozenset[int]  # the independent parts of the path that they belong to


class SearchSpace:
    """A test may use the head's variables, and those of one independent part of the path.

    It may join two parts, or use more than two variables from above, only with a single literal.
    """

    def __init__(self, vocabulary: Vocabulary, head: Head, node_size: int, counts: bool) -> None:
        self.vocabulary = vocabulary
        self.head = head
        self.coverage = Coverage(vocabulary.engine, head.rows)
        self.node_size = node_size
        self._counts = counts
        self._n_head = len(head.types)
        self._families: dict[tuple[tuple[Variable, ...], int], Family] = {}
        self._bindings: dict[tuple[Body, tuple[str, ...], int], Bindings] = {}
        markers = {
            each.marker for template in vocabulary.templates for each in template.mode.arguments
        }
        self._modes_tell_head_apart = Marker.NOT_IN_HEAD in markers
        arities = [template.mode.predicate.arity for template in vocabulary.templates]
        self._most_given = min(max([2, self._n_head, *arities]), _MOST_GIVEN)

    def offers(self, scope: Scope, examples: Indices) -> list[Offer]:
        parts = [
            part
            for part in independent_parts(scope.literals, self._n_head)
            if max(variables_in(part), default=-1) >= self._n_head
        ]
        found = []
        for n_parts in range(3):
            for chosen in itertools.combinations(range(len(parts)), n_parts):
                bindings, numbers = self._bindings_of(scope, [parts[index] for index in chosen])
                bindings.prepare(examples)
                found += [
                    Offer(
                        block,
                        bindings,
                        tuple(numbers[each] for each in block.variables),
                        frozenset(chosen),
                    )
                    for block in bindings.blocks
                ]
        return found

    def trim(self) -> None:
        """Forget what has been worked out, if it has grown large."""
        allowance = _CACHE_BYTES + 200 * len(self.coverage.rows)
        if sum(each.n_bytes for each in self._bindings.values()) > allowance // 2:
            self._bindings = {key: each for key, each in self._bindings.items() if not key[0]}
        if sum(each.n_bytes for each in self._families.values()) > 2 * allowance:
            self._bindings.clear()
            self._families.clear()

    def _bindings_of(self, scope: Scope, parts: list[Body]) -> tuple[Bindings, list[int]]:
        literals, renumbering = standardised(sum(parts, ()), self._n_head)
        numbers = list(renumbering)
        types = tuple(scope.types[number] for number in numbers)
        second_part = len(standardised(parts[0], self._n_head)[1]) if len(parts) == 2 else 0
        key = (literals, types, second_part)
        if key not in self._bindings:
            blocks = list(self._blocks(types, second_part))
            self._bindings[key] = Bindings(self.coverage, literals, len(types), blocks)
        return self._bindings[key], numbers

    def _blocks(self, types: tuple[str, ...], second_part: int) -> Iterator[Block]:
        """`second_part` is where the variables of a second part start, or 0."""
        n_head = self._n_head
        is_head_only = len(types) == n_head
        for size in range(1, self._most_given + 1):
            for chosen in itertools.combinations(range(len(types)), size):
                if not is_head_only and chosen[-1] < max(n_head, second_part):
                    continue
                if second_part and not any(n_head <= each < second_part for each in chosen):
                    continue
                is_free = is_head_only or (size <= 2 and not second_part)
                # In a fixed order, so that fewer families serve more blocks.
                variables = sorted(chosen, key=types.__getitem__)
                is_own = not self.head.opening
                given = tuple(Variable(types[each], is_own and each < n_head) for each in variables)
                family = self._family(given, self.node_size if is_free else 1)
                if family.probes:
                    yield Block(family, tuple(variables))

    def _family(self, given: tuple[Variable, ...], max_size: int) -> Family:
        counts = self._counts and all(variable.in_head for variable in given)
        if not (counts or self._modes_tell_head_apart):
            given = tuple(Variable(variable.type) for variable in given)
        if (given, max_size) not in self._families:
            self._families[given, max_size] = Family(self.vocabulary, given, max_size, counts)
        return self._families[given, max_size]
