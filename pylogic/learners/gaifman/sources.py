"""From parameters to an embedding: where its rules come from, and what its graph is made of."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pylogic.base import progress
from pylogic.base.arrays import Indices
from pylogic.base.errors import InputError, did_you_mean
from pylogic.base.files import PathLike
from pylogic.base.parameters import check_choice, check_given, check_whole, generator
from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import Program
from pylogic.data.target import Kind
from pylogic.engine import ENGINES, Engine
from pylogic.formats.rules import read_rules
from pylogic.learners.gaifman import relocc
from pylogic.learners.gaifman.embedding import MOST_SAMPLES, Embedding, distances
from pylogic.learners.gaifman.walks import random_walks
from pylogic.learners.supervised import binary_examples, training_examples
from pylogic.logic.goals import predicates_in
from pylogic.logic.rules import Body, Conjunction, independent_parts, standardised, variant_key
from pylogic.logic.terms import Predicate
from pylogic.search.clause_settings import clause_settings, lenient_settings
from pylogic.search.covering import induce
from pylogic.search.vocabulary import Vocabulary, usable_modes, without_faulty_rules
from pylogic.syntax.source import Source, read_source

SOURCES = ("relocc", "ilp", "walks")

_LONGEST_WALK = 12
_WALKED_PER_CLASS = 1_000


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class EmbeddingParameters:
    """What the transformer and the ready pipeline share."""

    rules: PathLike | Sequence[PathLike] = "relocc+walks"
    radius: int | None = None
    size: int | None = None
    n_samples: int = 5
    relocc_trees: int = 5
    walk_length: int = 3
    max_walks: int = 300
    engine: str = "auto"
    random_state: Any = 0

    def _learn_embedding(self, examples: Examples, random: np.random.Generator) -> Embedding:
        self._check_parameters()
        n_head = len(examples.signature.types)
        # The user's own are read first, so that a slip in them is met before any long work.
        entries = [
            entry if isinstance(entry, str) else read_rules(entry, examples)
            for entry in _entries(self.rules)
        ]
        seed = int(random.integers(2**31))

        def learn(faulty: set[Predicate]) -> dict[Body, Conjunction]:
            found: dict[Body, Conjunction] = {}
            for entry in entries:
                bodies = (
                    self._from(entry, examples, faulty, seed) if isinstance(entry, str) else entry
                )
                for body in bodies:
                    found.setdefault(variant_key(body, n_head), body)
            return found

        rules = tuple(without_faulty_rules(learn).values())
        whole = Embedding(examples.signature, rules, _graph_relations(examples, rules), self.radius)
        if self.size is None:
            return whole
        radius = self.radius or _reach(rules, n_head)
        return dataclasses.replace(
            whole, radius=radius, size=self.size, n_samples=self.n_samples, seed=seed
        )

    def _from(
        self, name: str, examples: Examples, faulty: set[Predicate], seed: int
    ) -> list[Conjunction]:
        engine, random = Engine(examples.kb, self.engine), generator(seed)
        if name != "walks":
            examples, _ = training_examples(binary_examples(examples, f"the source {name}"), None)
        with progress.within(f"rules from {name}"):
            if name == "ilp":
                return _ilp_rules(examples, engine, random)
            vocabulary = Vocabulary(examples, engine, without=faulty)
            if name == "relocc":
                return list(_relocc_rules(vocabulary, self.relocc_trees, random))
            rows = examples.rows[some_of_each_class(examples, _WALKED_PER_CLASS, random)]
            return random_walks(vocabulary, rows, self.walk_length, self.max_walks, random)

    def _check_parameters(self) -> None:
        check_given(self, "n_samples", "relocc_trees", "walk_length", "max_walks")
        check_choice("engine", self.engine, ENGINES)
        for name in ("radius", "size", "relocc_trees", "max_walks"):
            check_whole(name, getattr(self, name))
        check_whole("n_samples", self.n_samples, 1, MOST_SAMPLES)
        check_whole("walk_length", self.walk_length, 1, _LONGEST_WALK)


def some_of_each_class(examples: Examples, most: int, random: np.random.Generator) -> Indices:
    is_binary = examples.signature.kind is Kind.BINARY
    is_positive = examples.raw_labels == 1 if is_binary else np.zeros(len(examples), bool)
    sides = (np.flatnonzero(side) for side in (is_positive, ~is_positive))
    return np.sort(np.concatenate([random.permutation(side)[:most] for side in sides]))


def _entries(rules: object) -> Iterator[str | Source]:
    """Each source's name, or text of the user's own."""
    items: list[Any] = list(rules) if isinstance(rules, list | tuple | np.ndarray) else [rules]
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(
            f"rules takes {', '.join(SOURCES)}, a file, or clauses as text, not {rules!r:.80}"
        )
    for number, item in enumerate(items, 1):
        if not isinstance(item, str):
            yield read_source(item)
        elif ":-" in item:
            # A lone clause may lack its full stop, as the names of features do.
            is_open = "\n" not in item.strip() and not item.rstrip().endswith(".")
            yield Source(
                item + "\n." * is_open, f"<rules {number}>" if len(items) > 1 else "<rules>"
            )
        else:
            for name in [item] if os.path.isfile(item) and item not in SOURCES else item.split("+"):
                yield _named(name.strip())


def _named(name: str) -> str | Source:
    if name.lower() in SOURCES:
        return name.lower()
    if os.path.isfile(name) or Path(name).suffix:
        return read_source(name)
    hint = did_you_mean(name, SOURCES) or f" The sources are {', '.join(SOURCES)}."
    raise InputError(f"{name[:80]!r} is no source of rules, no file and no clause.{hint}")


def _relocc_rules(
    vocabulary: Vocabulary, n_trees: int, random: np.random.Generator
) -> Iterator[Conjunction]:
    """From the density of the positives, and then from that of the negatives."""
    examples, finder = vocabulary.examples, relocc.split_finder(vocabulary, 2)
    n_head = len(examples.signature.types)
    for label in (1, 0):
        density = relocc.learn_density(
            finder, examples.labels == label, relocc.Shape(n_trees), random
        )
        yield from _with_parts(relocc.rules_of(density.trees, n_head), n_head)


def _ilp_rules(
    examples: Examples, engine: Engine, random: np.random.Generator
) -> list[Conjunction]:
    given = {"engine": engine.choice}
    settings = lenient_settings(given, examples) or clause_settings(given, examples)
    clauses, _ = induce(examples, settings, engine, True, random)
    return list(_with_parts((each.body for each in clauses), len(examples.signature.types)))


def _with_parts(bodies: Iterable[Conjunction], n_head: int) -> Iterator[Conjunction]:
    """A rule's count is a product, from which no classifier could recover the factors."""
    for body in bodies:
        yield body
        yield from (standardised(part, n_head)[0] for part in independent_parts(body, n_head))


def _reach(rules: Iterable[Conjunction], n_head: int) -> int:
    steps = (distances(body, n_head, [True] * len(body)).values() for body in rules)
    return int(max([1, *(each for own in steps for each in own if each < math.inf)]))


def _graph_relations(examples: Examples, rules: Iterable[Conjunction]) -> tuple[Predicate, ...]:
    """The stored relations that the modes or the rules can reach, which leaves the target out."""
    program = examples.kb.program
    named = {mode.predicate for mode in usable_modes(examples)}
    named.update(each.predicate for body in rules for each in body)
    return tuple(sorted(each for each in _called(program, named) if each in program.tables))


def _called(program: Program, predicates: set[Predicate]) -> set[Predicate]:
    found, pending = set(predicates), list(predicates)
    while pending:
        for rule in program.rules.get(pending.pop(), ()):
            new = set(predicates_in(rule.clause)) - found
            found |= new
            pending += new
    return found
