"""From files of triples and attributes to a training and a test graph."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.base.errors import InputError, some_of, warn
from pylogic.base.files import PathLike
from pylogic.data.graph import Graph, no_triples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.engine.graphs import distinct
from pylogic.formats.contents import Contents
from pylogic.formats.graphs.rdf import read_rdf
from pylogic.formats.graphs.triples import Statements, read_attributes, read_facts, read_separated
from pylogic.formats.prolog import read_prolog
from pylogic.logic.terms import Compound, Predicate, String, format_atom
from pylogic.syntax.source import read_source

_READERS = {".nl": read_facts, ".nt": read_rdf, ".ttl": read_rdf}


def read_graphs(
    train: PathLike,
    valid: PathLike | None = None,
    test: PathLike | None = None,
    attributes: PathLike | None = None,
) -> tuple[Graph, Graph]:
    """Both number entities alike. With no test file, the second graph is the first."""
    parts = [_read(path) if path else Statements() for path in (train, valid, test)]
    if not parts[0].triples and not parts[0].prolog:
        raise InputError(f"{train} has no triples")
    for part in parts[1:]:
        if part.prolog:
            start = len(part.prolog.text) - len(part.prolog.text.lstrip())
            raise part.prolog.error("expected a fact such as relation(head, tail).", start)
    entities: dict[str, int] = {}
    relations: dict[str, int] = {}
    facts, validation, queries = (_numbered(part, entities, relations) for part in parts)

    contents = Contents()
    texts = tuple(map(format_atom, entities))
    for text in texts:  # first, so that an entity's number is its id
        contents.symbols.intern_text(text)
    for name, number in relations.items():
        contents.background.add_rows(Predicate(name, 2), facts[facts[:, 1] == number][:, ::2])
    if attributes:
        parts.append(_read_values(attributes, entities))
    measured = _add_values(parts, contents, relations)
    if parts[0].prolog:
        read_prolog(parts[0].prolog, contents, folder=Path(train).parent)

    kb = KnowledgeBase(contents.background.build())
    known = distinct(np.concatenate([facts, validation]))
    graph = Graph(kb, texts, tuple(relations), facts, facts, known, validation, measured)
    graph = replace(graph, folder=Path(train).parent)
    if not test:
        return graph, graph
    return graph, replace(graph, queries=queries, known=distinct(np.concatenate([known, queries])))


def _read(path: PathLike) -> Statements:
    return _READERS.get(Path(path).suffix.lower(), read_separated)(read_source(path).composed())


def _read_values(path: PathLike, entities: dict[str, int]) -> Statements:
    reader = read_rdf if Path(path).suffix.lower() in (".nt", ".ttl") else read_attributes
    found = reader(read_source(path).composed())
    if found.triples:
        warn(f"{path}: its {len(found.triples):,} triples between entities are not attributes")
    if not found.values:
        raise InputError(f"{path} has no values")
    if not any(entity in entities for entity, _, _ in found.values):
        raise InputError(
            f"{path} names none of the graph's entities: it has {found.values[0][0]},"
            f" and the graph has {some_of(entities)}"
        )
    return found


def _numbered(part: Statements, entities: dict[str, int], relations: dict[str, int]) -> Ids:
    rows = [
        (
            entities.setdefault(head, len(entities)),
            relations.setdefault(relation, len(relations)),
            entities.setdefault(tail, len(entities)),
        )
        for head, relation, tail in part.triples
    ]
    return distinct(np.array(rows, np.int32)) if rows else no_triples()


def _add_values(
    parts: list[Statements], contents: Contents, relations: dict[str, int]
) -> tuple[str, ...]:
    """Store each value as a fact, and give the names of the attributes that have numbers."""
    has_numbers: dict[str, bool] = defaultdict(bool)
    for entity, attribute, value in dict.fromkeys(row for part in parts for row in part.values):
        # Under a relation's own name, Prolog would take the value for an entity.
        name = f"{attribute}_value" if attribute in relations else attribute
        contents.background.add_fact(Compound(name, (entity, value)))
        has_numbers[name] |= not isinstance(value, String)
    return tuple(name for name, is_measured in has_numbers.items() if is_measured)
