"""What a theorem prover knows: its symbols, their vectors, and its rules."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pylogic.data.graph import Graph
from pylogic.data.graph_building import binary_table
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.symbols import Ids
from pylogic.learners.ntp.distances import Distances, Vectors, measured
from pylogic.learners.ntp.program import Program, Rule, fact_tables, grouped
from pylogic.learners.ntp.questions import Prover
from pylogic.learners.ntp.states import Workspace
from pylogic.logic.terms import Predicate

MAX_DEPTH = 20

# Where a relation's facts come from. One that is only asked about, or is a rule's head, has none.
STORED, DERIVED, NO_FACTS = SOURCES = "stored", "derived", "none"


@dataclass(frozen=True)
class Language:
    """Symbols and rules. Predicates are numbered with the relations first, then the slots."""

    constants: tuple[str, ...]  # as Prolog text
    relations: tuple[Predicate, ...]
    sources: tuple[str, ...]
    rules: tuple[Rule, ...]
    depth: int = 2
    n_nearest: int | None = None  # how many of each list of `rivals` a predicate may meet

    @cached_property
    def n_predicates(self) -> int:
        return max([len(self.relations), *(atom[0] + 1 for rule in self.rules for atom in rule)])

    @cached_property
    def constant_numbers(self) -> dict[str, int]:
        return {text: number for number, text in enumerate(self.constants)}

    @cached_property
    def relation_numbers(self) -> dict[Predicate, int]:
        return {relation: number for number, relation in enumerate(self.relations)}

    @cached_property
    def rivals(self) -> list[Ids]:
        """The predicates of each arity's facts, and of the heads of each shape of rule."""
        by_arity = defaultdict(list)
        for number, relation in enumerate(self.relations):
            if self.sources[number] != NO_FACTS:
                by_arity[relation.arity].append(number)
        heads = [np.unique(group.symbols[:, 0]) for group in grouped(self.rules)]
        return [*(np.array(each, np.int32) for each in by_arity.values()), *heads]

    def distances(self, vectors: Vectors, index: Ids | None) -> Distances:
        """`vectors` has the constants, then the predicates."""
        constants, predicates = np.split(vectors, [len(self.constants)])
        return measured(constants, predicates, self.rivals, self.n_nearest, index)

    def reading(self, graph: Graph) -> Reading:
        """Put a graph's facts, which it may number in any way, in these terms."""
        numbers = dict(self.constant_numbers)

        def numbered(texts: list[str] | tuple[str, ...]) -> Ids:
            return np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)

        entities, tables = numbered(graph.entities), []
        for number, relation in enumerate(self.relations):
            rows = facts_of(graph.kb, relation, self.sources[number])
            symbols, places = np.unique(rows, return_inverse=True)
            ours = numbered(graph.kb._program.symbols.texts_of(symbols))
            tables.append((number, ours[places].reshape(rows.shape)))
        relations = [self.relation_numbers.get(Predicate(name, 2), -1) for name in graph.relations]
        program = Program(fact_tables(tables), self.rules, len(numbers))
        return Reading(program, tuple(numbers), entities, np.array(relations, np.int32))


class Reading(NamedTuple):
    program: Program
    constants: tuple[str, ...]  # the language's own, then those that have no vector
    entities: Ids  # the constant for each of the graph's entities
    relations: Ids  # the predicate for each of its relations, or -1

    def goals(self, triples: Ids) -> Ids:
        heads, relations, tails = triples.T
        return np.column_stack(
            [self.relations[relations], self.entities[heads], self.entities[tails]]
        )


class Quality(NamedTuple):
    """Of a decoded rule, as plain Prolog on the training facts."""

    n_right: int
    n_derived: int


@dataclass(frozen=True)
class Theory:
    language: Language
    vectors: Vectors  # the constants, then the predicates
    index: Ids | None  # of each constant's neighbours, if they are pruned
    qualities: tuple[Quality, ...] = ()  # one for each rule
    n_counted: int = 0  # how many first arguments those were counted for
    complex_line: tuple[float, float] = (1.0, 0.0)  # from ComplEx's product to a logit

    @cached_property
    def distances(self) -> Distances:
        return self.language.distances(self.vectors, self.index)

    def prover(self, reading: Reading, workspace: Workspace) -> Prover:
        distances = self.distances.with_strangers(reading.program.n_constants)
        return Prover(reading.program, distances, self.language.depth, workspace)

    @property
    def predicate_vectors(self) -> Vectors:
        return self.vectors[len(self.language.constants) :]


def facts_of(kb: KnowledgeBase, relation: Predicate, source: str) -> Ids:
    if source == DERIVED:
        return binary_table(kb, relation.name)
    return kb._program.table(relation)[: None if source == STORED else 0]
