"""Graphs from a knowledge base's binary relations, and from examples of a binary target."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pylogic.base.arrays import Floats, Ids, distinct_in_order, first_occurrences
from pylogic.base.errors import InputError, RuleError, warn
from pylogic.data.examples import Examples
from pylogic.data.graph import Graph, including, no_triples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.engine import Engine
from pylogic.logic.terms import Predicate


def distinct(triples: Ids) -> Ids:
    return triples[first_occurrences(triples)]


def triples_of(pairs: Ids, relation: int) -> Ids:
    return np.insert(pairs, 1, relation, axis=1).astype(np.int32)


def medians(owners: Ids, values: Floats, n_owners: int) -> Floats:
    """The median of each owner's distinct finite values, or NaN."""
    found = np.full(n_owners, np.nan)
    pairs = np.unique(np.column_stack([owners, values])[np.isfinite(values)], axis=0)
    each, starts, counts = np.unique(pairs[:, 0], return_index=True, return_counts=True)
    lower, upper = pairs[starts + (counts - 1) // 2, 1], pairs[starts + counts // 2, 1]
    found[each.astype(np.intp)] = lower / 2 + upper / 2
    return found


def binary_table(kb: KnowledgeBase, name: str) -> Ids:
    """The pairs of a relation, with those that its rules derive."""
    predicate = Predicate(name, 2)
    if predicate not in kb.program.rules:
        return kb.program.table(predicate)
    if (rows := Engine(kb).all_answers(predicate)) is None:
        raise RuleError(f"the rules for {predicate} do not give a finite list of pairs", predicate)
    return rows


def attribute_values(graph: Graph, attribute: str) -> Floats:
    """Each entity's value: NaN where it has none, and the median where it has several."""
    rows = binary_table(graph.kb, attribute)
    own, symbols = graph.numbering.symbols, graph.kb.program.symbols
    return medians(rows[:, 0], symbols.numbers()[rows[:, 1]], len(symbols))[own]


def graph_of_kb(
    kb: KnowledgeBase,
    hidden: Collection[Predicate] = (),
    links: Collection[str] = (),
    more_entities: Ids | None = None,
) -> Graph:
    """`links` are relations between entities even where they look like attributes."""
    program = kb.program
    tables = {}
    for predicate in dict.fromkeys([*program.tables, *program.rules]):
        if predicate.arity == 2 and predicate not in hidden:
            try:
                tables[predicate.name] = binary_table(kb, predicate.name)
            except RuleError as error:
                warn(f"{error}. The graph goes without {predicate}.")
    extra = np.empty(0, np.int32) if more_entities is None else more_entities
    subjects = np.concatenate([extra, *(rows[:, 0] for rows in tables.values())])
    is_number = ~np.isnan(program.symbols.numbers())
    attributes = [
        name
        for name, rows in tables.items()
        if name not in links and 2 * is_number[rows[:, 1]].sum() > len(rows)
    ]
    # Numbers that stand as subjects too may be identifiers, so such a relation is taken both ways.
    relations = [
        name
        for name, rows in tables.items()
        if name not in attributes or np.isin(rows[:, 1], subjects).mean() > 0.5
    ]
    mentioned = [*(tables[name].ravel() for name in relations), subjects]
    symbols = distinct_in_order(np.concatenate(mentioned))
    numbers = np.zeros(len(program.symbols), np.int32)
    numbers[symbols] = np.arange(len(symbols))
    blocks = [triples_of(numbers[tables[name]], at) for at, name in enumerate(relations)]
    facts = distinct(np.concatenate([no_triples(), *blocks]))
    entities = tuple(program.symbols.texts_of(symbols))
    return Graph(kb, entities, tuple(relations), facts, facts, facts, attributes=tuple(attributes))


def graph_of_examples(
    examples: Examples, hides_target: bool = True, links: Collection[str] = ()
) -> tuple[Graph, Ids]:
    """A graph whose queries are the positives, and every example as one of its triples."""
    target = examples.signature
    if target.kind != "binary" or len(target.types) != 2:
        raise InputError(
            "a graph learner needs a knowledge graph, or true and false examples of a relation with"
            f" two arguments, and {target.predicate} is {target.kind}"
            + (f" with {len(target.types)}" if target.kind == "binary" else "")
        )
    # Where numbers are identifiers, the modes say so: they have the type of some subject.
    modes = [mode for mode in examples.bias.modes if len(mode.arguments) == 2]
    subjects = {*target.types, *(mode.arguments[0].type for mode in modes)}
    links = {*links, *(mode.name for mode in modes if mode.arguments[1].type in subjects)}
    hidden = {target.predicate, *examples.kb.program.dependants(target.predicate)}
    graph = graph_of_kb(examples.kb, hidden if hides_target else (), links, examples.rows.ravel())
    graph = including(graph, relations=[target.name])
    numbers = np.zeros(len(examples.kb.program.symbols), np.int32)
    numbers[graph.numbering.symbols] = np.arange(len(graph.entities))
    triples = triples_of(numbers[examples.rows], graph.numbering.relations[target.name])
    positives = distinct(triples[examples.is_labelled & (examples.raw_labels == 1)])
    known = distinct(np.concatenate([graph.facts, positives]))
    return replace(graph, queries=positives, known=known), triples


def with_derived_facts(graph: Graph) -> Graph:
    """The graph, with what the rules of its knowledge base derive among its facts."""
    texts = graph.kb.program.symbols.texts_of
    blocks = [graph.facts]
    for name in graph.relations:
        if Predicate(name, 2) in graph.kb.program.rules and len(
            rows := binary_table(graph.kb, name)
        ):
            graph = including(graph, mentioned := texts(rows.ravel()))
            pairs = np.array([graph.numbering.entities[text] for text in mentioned], np.int32)
            blocks.append(triples_of(pairs.reshape(-1, 2), graph.numbering.relations[name]))
    return replace(graph, facts=distinct(np.concatenate(blocks))) if blocks[1:] else graph
