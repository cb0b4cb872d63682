"""The reduced hypergraph (Algorithm 1): true atoms, found through the constants that link them."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pylogic.logic.terms import Predicate
from pylogic.markov_logic.evidence import Evidence
from pylogic.markov_logic.formulas import Atom, Call, Row, Term
from pylogic.markov_logic.theory import Mode
from pylogic.markov_logic.world import World


class Node(NamedTuple):
    """A constant that will become a variable. The distance 34 is not the time point 34."""

    type: str
    value: Term


class Edge(NamedTuple):
    """An atom under one choice of modes. Nodes, or later variables, stand in it for constants."""

    atom: Atom
    fact: Any  # equal for the edges of one ground atom
    inputs: frozenset[Any]  # marked +, and so linked before the edge is added
    links: frozenset[Any]  # marked + or -
    modes: tuple[Mode, ...]  # the predicate's, and those of its functions


class _Reading(NamedTuple):
    terms: tuple[Any, ...] = ()
    inputs: tuple[Node, ...] = ()
    links: tuple[Node, ...] = ()
    modes: tuple[Mode, ...] = ()


class Hypergraph:
    """Only input and output constants are nodes, and template atoms are left out.

    An atom with an input cannot join a path until that input is linked, so it is listed under
    one input alone: the one that has the fewest atoms.
    """

    def __init__(self, world: World, labels: Evidence, modes: Sequence[Mode]) -> None:
        self.theory = world.theory
        self._results = {function.result for function in self.theory.functions.values()}
        self._modes: dict[tuple[Predicate, bool], list[Mode]] = defaultdict(list)
        self._atoms: dict[tuple[str, Term], list[tuple[Mode, Row]]] = defaultdict(list)
        self._edges: dict[Node, list[Edge]] = {}
        self._readings: dict[tuple[Term, str, str], list[_Reading]] = {}
        for mode in modes:
            self._modes[mode.signature, mode.is_function].append(mode)
        for mode in modes:
            if mode.recall and not mode.is_function:
                rows = (world.evidence.true | labels.true).get(mode.signature, [])
                self._index(mode, rows, world)

    def _index(self, mode: Mode, rows: list[Row], world: World) -> None:
        types = self.theory.predicates[mode.signature]
        if inputs := [place for place, marker in enumerate(mode.markers) if marker[-1] == "+"]:
            place = max(inputs, key=lambda place: len(world.domains[types[place]]))
            for row in rows:
                self._atoms[types[place], row[place]].append((mode, row))
            return
        for row in rows:
            for node in {node for edge in self._edges_of(mode, row) for node in edge.links}:
                self._atoms[node].append((mode, row))

    def edges_at(self, node: Node) -> list[Edge]:
        if node not in self._edges:
            self._edges[node] = [
                edge
                for mode, row in self._atoms.get(node, ())
                for edge in self._edges_of(mode, row)
                if all(each.recall for each in edge.modes)
            ]
        return self._edges[node]

    def heads(self, seed: Atom) -> list[Edge]:
        modes = self._modes[seed.signature, False]
        return [edge for mode in modes for edge in self._edges_of(mode, seed.args)]

    def _edges_of(self, mode: Mode, row: Row) -> Iterator[Edge]:
        name, types = mode.signature.name, self.theory.predicates[mode.signature]
        for terms, inputs, links, modes in self._read_all(row, types, mode):
            yield Edge(Atom(name, terms), (name, row), frozenset(inputs), frozenset(links), modes)

    def _read_all(self, row: Row, types: Sequence[str], mode: Mode) -> Iterator[_Reading]:
        choices = [self._read(*each) for each in zip(row, types, mode.markers, strict=True)]
        for parts in itertools.product([_Reading(modes=(mode,))], *choices):
            yield _Reading(*(sum(fields, ()) for fields in zip(*parts, strict=True)))

    def _read(self, value: Term, type_name: str, marker: str) -> list[_Reading]:
        """A function's value brings its arguments along. A plain one in its place is kept."""
        if (known := self._readings.get((value, type_name, marker))) is not None:
            return known
        node = Node(type_name, value)
        inputs, links = (node,) * (marker[-1] == "+"), (node,) * (marker[-1] != ".")
        if not isinstance(value, Call):
            is_kept = marker[0] == "#" or type_name in self._results
            found = [_Reading((value if is_kept else node,), inputs, links)]
        elif function := self.theory.functions.get(value.signature):
            unmarked = Mode(value.signature, True, math.inf, (".",) * len(value.args))
            modes = self._modes.get((value.signature, True), [unmarked])
            found = [
                _Reading(
                    (value if marker[0] == "#" else Call(value.name, inner.terms),),
                    inputs + inner.inputs,
                    links + inner.links,
                    inner.modes,
                )
                for mode in modes
                for inner in self._read_all(value.args, function.types, mode)
            ]
        else:
            found = []
        self._readings[value, type_name, marker] = found
        return found
