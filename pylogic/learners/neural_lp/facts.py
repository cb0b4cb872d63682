"""A graph's edges and numbers by name, as rules and operators ask for them."""

from __future__ import annotations

import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.data.graph import Graph
from pylogic.data.symbols import Floats, Ids, Indices
from pylogic.learners.neural_lp.rules import Formula, Step

Mask = NDArray[np.bool_]

COMPARE = {"<": operator.lt, "=<": operator.le, ">": operator.gt, ">=": operator.ge}


class Pairs(NamedTuple):
    """Sorted pairs of entities."""

    keys: NDArray[np.int64]
    first: Indices  # where each source's pairs start
    targets: Ids

    @classmethod
    def of(cls, sources: NDArray[np.integer], targets: Ids, n_entities: int) -> Pairs:
        keys = np.sort(sources.astype(np.int64) << 31 | targets)
        first = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=n_entities))])
        return cls(keys, first, (keys & (2**31 - 1)).astype(np.int32))

    @property
    def sources(self) -> Ids:
        return (self.keys >> 31).astype(np.int32)

    def has(self, sources: Ids, targets: Ids) -> Mask:
        keys = sources.astype(np.int64) << 31 | targets
        if not len(self.keys):
            return np.zeros(len(keys), bool)
        return self.keys.take(np.searchsorted(self.keys, keys), mode="clip") == keys


def spans(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Every position in some ranges: which range it is in, and the position."""
    owners = np.repeat(np.arange(len(starts)), counts)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(counts) + counts)[owners]


class Facts:
    """A relation or an attribute that the graph lacks is empty."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.n_entities = len(graph.entities)
        self._triples = graph.facts[np.argsort(graph.facts[:, 1], kind="stable")]
        self._starts = np.searchsorted(self._triples[:, 1], np.arange(len(graph.relations) + 1))
        self._pairs: dict[Step, Pairs] = {}
        self._values: dict[str, Floats] = {}

    def edges(self, step: Step) -> tuple[Ids, Ids]:
        number = self.graph._relation_numbers.get(step.relation)
        rows = slice(0) if number is None else slice(*self._starts[number : number + 2])
        sources, _, targets = self._triples[rows, :: -1 if step.is_inverse else 1].T
        if step.attribute is None:
            return sources, targets
        values = self.values(step.attribute)
        is_kept = COMPARE["<" if step.is_rising else ">"](values[sources], values[targets])
        return sources[is_kept], targets[is_kept]

    def pairs(self, step: Step) -> Pairs:
        if step not in self._pairs:
            self._pairs[step] = Pairs.of(*self.edges(step), self.n_entities)
        return self._pairs[step]

    def values(self, attribute: str) -> Floats:
        if attribute not in self._values:
            self._values[attribute] = self.graph._values(attribute)
        return self._values[attribute]

    def formula(self, formula: Formula) -> Floats:
        """Summed from left to right, as Prolog will. NaN where an attribute is missing."""
        total = np.zeros(self.n_entities)
        for coefficient, attribute in formula:
            total += coefficient * self.values(attribute)
        return total
