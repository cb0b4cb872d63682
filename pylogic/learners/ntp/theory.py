"""What a theorem prover knows: its symbols, their vectors and its rules, and their stored form."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.base.errors import ModelFileError
from pylogic.base.limits import MAX_ARITY
from pylogic.data.graph import Graph
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.engine.graphs import binary_table
from pylogic.learners.ntp.program import (
    CodedProgram,
    CodedRule,
    Distances,
    Vectors,
    fact_tables,
    grouped,
    measured,
)
from pylogic.learners.ntp.search import SoftProver, Workspace
from pylogic.logic.terms import Predicate, format_atom
from pylogic.models.model_file import State, checked_constant, checked_numbers

MAX_DEPTH = 20

# Where a relation's facts come from. One that is only asked about, or is a rule's head, has none.
STORED, DERIVED, NO_FACTS = SOURCES = "stored", "derived", "none"

THEORY_VERSION = 1


@dataclass(frozen=True)
class Language:
    """Symbols and rules. Predicates are numbered with the relations first, then the slots."""

    constants: tuple[str, ...]  # as Prolog text
    relations: tuple[Predicate, ...]
    sources: tuple[str, ...]
    rules: tuple[CodedRule, ...]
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

    def reading(self, graph: Graph) -> CodedGraph:
        """Put a graph's facts, which it may number in any way, in these terms."""
        numbers = dict(self.constant_numbers)

        def numbered(texts: list[str] | tuple[str, ...]) -> Ids:
            return np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)

        entities, tables = numbered(graph.entities), []
        for number, relation in enumerate(self.relations):
            rows = facts_of(graph.kb, relation, self.sources[number])
            symbols, places = np.unique(rows, return_inverse=True)
            ours = numbered(graph.kb.program.symbols.texts_of(symbols))
            tables.append((number, ours[places].reshape(rows.shape)))
        relations = [self.relation_numbers.get(Predicate(name, 2), -1) for name in graph.relations]
        program = CodedProgram(fact_tables(tables), self.rules, len(numbers))
        return CodedGraph(program, tuple(numbers), entities, np.array(relations, np.int32))


class CodedGraph(NamedTuple):
    program: CodedProgram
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
class SoftTheory:
    language: Language
    vectors: Vectors  # the constants, then the predicates
    index: Ids | None  # of each constant's neighbours, if they are pruned
    qualities: tuple[Quality, ...] = ()  # one for each rule
    n_counted: int = 0  # how many first arguments those were counted for
    complex_line: tuple[float, float] = (1.0, 0.0)  # from ComplEx's product to a logit

    @cached_property
    def distances(self) -> Distances:
        return self.language.distances(self.vectors, self.index)

    def prover(self, reading: CodedGraph, workspace: Workspace) -> SoftProver:
        distances = self.distances.with_strangers(reading.program.n_constants)
        return SoftProver(reading.program, distances, self.language.depth, workspace)

    @property
    def predicate_vectors(self) -> Vectors:
        return self.vectors[len(self.language.constants) :]


def facts_of(kb: KnowledgeBase, relation: Predicate, source: str) -> Ids:
    if source == DERIVED:
        return binary_table(kb, relation.name)
    return kb.program.table(relation)[: None if source == STORED else 0]


def theory_state(theory: SoftTheory) -> State:
    language = theory.language
    values = {
        "theory_version": THEORY_VERSION,
        "constants": language.constants,
        "relations": [
            [*relation, source]
            for relation, source in zip(language.relations, language.sources, strict=True)
        ],
        "rules": language.rules,
        "depth": language.depth,
        "n_nearest": language.n_nearest,
        "qualities": theory.qualities,
        "n_counted": theory.n_counted,
        "complex_line": theory.complex_line,
    }
    index = {} if theory.index is None else {"neighbours": theory.index}
    return State(values, {"vectors": theory.vectors, **index})


def restored_theory(state: State) -> SoftTheory:
    values, arrays = state
    if values["theory_version"] > THEORY_VERSION:
        raise ModelFileError("this theorem prover is from a newer pylogic. Upgrade pylogic.")
    n_nearest = values["n_nearest"]
    language = Language(
        tuple(map(_constant, values["constants"])),
        tuple(Predicate(str(name), _whole(n, 0, MAX_ARITY)) for name, n, _ in values["relations"]),
        tuple(source for _, _, source in values["relations"]),
        tuple(tuple(tuple(map(_whole, atom)) for atom in rule) for rule in values["rules"]),
        _whole(values["depth"], 1, MAX_DEPTH),
        None if n_nearest is None else _whole(n_nearest, 1),
    )
    _check_language(language)
    vectors, index = arrays["vectors"], arrays.get("neighbours")
    n_constants, (n_vectors, n_dimensions) = len(language.constants), vectors.shape
    if vectors.dtype != np.float32 or not np.isfinite(vectors).all():
        raise ValueError("a vector is not of numbers")
    if n_vectors != n_constants + language.n_predicates or not n_dimensions or n_dimensions % 2:
        raise ValueError("the vectors do not fit the symbols")
    if index is not None:
        rows, places = np.nonzero(index >= 0)
        if index.dtype != np.int32 or len(index) != n_constants or (index >= n_constants).any():
            raise ValueError("a neighbour is no constant")
        others = index[rows, places].astype(np.int64)
        if not np.isin(rows << 32 | others, others << 32 | rows).all():
            raise ValueError("neighbours are not mutual")
    qualities = tuple(
        Quality(_whole(right, 0, n), _whole(n, 0, 2**63)) for right, n in values["qualities"]
    )
    if len(qualities) != len(language.rules):
        raise ValueError("a rule has no counts")
    slope, shift = checked_numbers(values["complex_line"], 2)
    n_counted = _whole(values["n_counted"], 0, n_constants)
    return SoftTheory(language, vectors, index, qualities, n_counted, (slope, shift))


def _whole(value: Any, lowest: int = -(2**20), highest: int = 2**31 - 1) -> int:
    if type(value) is not int or not lowest <= value <= highest:
        raise ValueError(f"{value!r} is out of range")
    return value


def _constant(text: str) -> str:
    # Most are quoted names, which need no parser.
    return text if text == format_atom(text[1:-1]) else checked_constant(text)


def _check_language(language: Language) -> None:
    if not language.constants or len(language.constant_numbers) < len(language.constants):
        raise ValueError("a constant is missing or repeated")
    if not language.relations or len(language.relation_numbers) < len(language.relations):
        raise ValueError("a relation is missing or repeated")
    for relation, source in zip(language.relations, language.sources, strict=True):
        if source not in SOURCES or (source == DERIVED and relation.arity != 2):
            raise ValueError(f"{relation} has no source")
    for rule in language.rules:
        _check_rule(rule, language)


def _check_rule(rule: CodedRule, language: Language) -> None:
    head, first, *rest = rule
    in_body = {term for atom in (first, *rest) for term in atom[1:]}
    if any(term < 0 and term not in in_body for term in head):
        raise ValueError("a rule does not bind its head")
    for predicate, *arguments in rule:
        if predicate < 0 or max(arguments, default=-1) >= len(language.constants):
            raise ValueError("a rule has an unknown symbol")
        if predicate < len(language.relations) and language.relations[predicate].arity != len(
            arguments
        ):
            raise ValueError("a rule gives a relation the wrong number of arguments")
