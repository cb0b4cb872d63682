"""A knowledge graph: numbered entities and relations, and triples of their numbers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.rows import rows_among
from pylogic.data.symbols import Floats, Ids
from pylogic.data.task import DEFAULT_FOLDS
from pylogic.errors import InputError
from pylogic.files import PathLike
from pylogic.logic.printing import format_goal
from pylogic.logic.terms import Predicate


def no_triples() -> Ids:
    return np.empty((0, 3), np.int32)


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """What a graph task's `train` and `test` are. Or use `from_files` or `from_kb`.

    A triple is a row `(head, relation, tail)` of positions in `entities` and `relations`, and no
    array repeats one. `kb` holds the facts and the attributes, and no other triple.
    """

    kb: KnowledgeBase
    entities: tuple[str, ...]  # as Prolog text; these are the candidates in a ranking
    relations: tuple[str, ...]
    facts: Ids  # to reason from
    queries: Ids  # to learn from in a training graph, and to rank in a test graph
    known: Ids  # all that are true, for filtering; a training graph knows no test triple
    validation: Ids = field(default_factory=no_triples)
    attributes: tuple[str, ...] = ()  # the relations of `kb` that give an entity a number
    templates: PathLike | None = None
    folder: Path | None = None

    @classmethod
    def from_files(
        cls,
        train: PathLike,
        valid: PathLike | None = None,
        test: PathLike | None = None,
        *,
        attributes: PathLike | None = None,
    ) -> tuple[Graph, Graph]:
        """Read files of triples, whatever their names, as a training and a test graph."""
        from pylogic.formats.graphs.files import read_graphs

        return read_graphs(train, valid, test, attributes)

    @classmethod
    def from_kb(cls, kb: KnowledgeBase) -> Graph:
        """Take every binary relation, stored or derived. One that gives numbers is an attribute."""
        from pylogic.data.graph_building import graph_of_kb

        return graph_of_kb(kb)

    def split(self, test_size: float = 0.1, random_state: int = 0) -> tuple[Graph, Graph]:
        """A training and a test graph, with this share of the triples held out at random."""
        if not 0 < test_size < 1:
            raise InputError(f"test_size must lie between 0 and 1, not {test_size!r}")
        places = np.random.default_rng(random_state).permutation(len(self))
        return self._holding_out(places < max(1, round(test_size * len(self))))

    @property
    def atoms(self) -> list[str]:
        """Each of `queries` as Prolog text."""
        return [self._atom(*triple) for triple in self.queries.tolist()]

    def __len__(self) -> int:
        return len(self.queries)

    def __repr__(self) -> str:
        return (
            f"<Graph: {len(self.entities):,} entities, {len(self.relations):,} relations,"
            f" {len(self.facts):,} facts, {len(self):,} queries>"
        )

    def _atom(self, head: int, relation: int, tail: int, separator: str = ",") -> str:
        arguments = (self.entities[head], self.entities[tail])
        return format_goal(self.relations[relation], arguments, separator)

    @cached_property
    def _entity_numbers(self) -> dict[str, int]:
        return {text: number for number, text in enumerate(self.entities)}

    @cached_property
    def _relation_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.relations)}

    @cached_property
    def _symbols(self) -> Ids:
        """Each entity's id in the knowledge base."""
        return np.array(list(map(self.kb._program.symbols.intern_text, self.entities)), np.int32)

    def _values(self, attribute: str) -> Floats:
        """Each entity's value: NaN where it has none, and the median where it has several."""
        from pylogic.data.graph_building import binary_table, medians

        rows = binary_table(self.kb, attribute)
        own, symbols = self._symbols, self.kb._program.symbols
        return medians(rows[:, 0], symbols.numbers()[rows[:, 1]], len(symbols))[own]

    def _including(self, entities: Iterable[str] = (), relations: Iterable[str] = ()) -> Graph:
        """The same graph, with any of these that it lacks numbered after its own."""
        new_entities = [each for each in entities if each not in self._entity_numbers]
        new_relations = [each for each in relations if each not in self._relation_numbers]
        if not (new_entities or new_relations):
            return self
        return replace(
            self,
            entities=(*self.entities, *dict.fromkeys(new_entities)),
            relations=(*self.relations, *dict.fromkeys(new_relations)),
        )

    def _holding_out(self, is_held: np.ndarray) -> tuple[Graph, Graph]:
        held = self.queries[is_held]
        tables = dict(self.kb._program.tables)
        for relation in np.unique(held[:, 1]).tolist():
            predicate = Predicate(self.relations[relation], 2)
            if predicate in tables:
                pairs = self._symbols[held[held[:, 1] == relation][:, ::2]]
                tables[predicate] = tables[predicate][~rows_among(tables[predicate], pairs)]
        train = replace(
            self,
            kb=KnowledgeBase(replace(self.kb._program, tables=tables)),
            facts=self.facts[~rows_among(self.facts, held)],
            queries=self.queries[~is_held],
            known=self.known[~rows_among(self.known, held)],
        )
        return train, replace(train, queries=held, known=self.known)

    def _folds(self, n_folds: int | None, seed: int) -> Iterator[tuple[Graph, Graph]]:
        n_folds = DEFAULT_FOLDS if n_folds is None else n_folds
        if not 2 <= n_folds <= len(self):
            raise InputError(f"{len(self):,} triples cannot be cut into {n_folds} folds")
        folds = np.random.default_rng(seed).permutation(len(self)) % n_folds
        for fold in range(n_folds):
            yield self._holding_out(folds == fold)
