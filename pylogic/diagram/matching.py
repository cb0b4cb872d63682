"""Hold a diagram against its data. Each difference is told, and mended if the data settles it."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.base.errors import did_you_mean, some_of, warn
from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import Program
from pylogic.diagram.model import Attribute, Entity, ERModel, Feature, Relationship, Values
from pylogic.logic.terms import Predicate

_MOST_REORDERED = 5  # arguments


def folded(name: str) -> str:
    """What is left of a name without its case, spaces and underscores."""
    return re.sub(r"[\W_]", "", name.casefold()) or name


def matched(diagram: ERModel, examples: Examples) -> ERModel:
    """The diagram with the data's spellings, values and order of arguments."""
    program, target = examples.kb.program, examples.signature.predicate
    known = [target, *program.tables, *program.rules, *sorted(program.dynamic)]
    predicates = list(dict.fromkeys(known))
    # Attributes go first, since one that turns out to be a column shortens its relationship.
    for kind in (Attribute, Relationship):
        diagram = diagram.with_nodes(
            _matched_feature(diagram, node, predicates, examples)
            if isinstance(node, kind) and diagram.entities(node)
            else node
            for node in diagram.nodes
        )
    drawn = {node.relation_name for node in diagram.nodes if isinstance(node, Feature)}
    undrawn = [each for each in program.tables if each.name not in drawn]
    if undrawn := [each for each in undrawn if each not in program.redundant]:
        warn(f"the data also has these, which the diagram lacks: {some_of(undrawn, 8)}")
    return _reordered(diagram, examples)


def _matched_feature(
    diagram: ERModel, node: Feature, predicates: list[Predicate], examples: Examples
) -> Feature:
    owner, is_argument = diagram.owner(node), diagram.carrier(node) is not node
    spellings = [node.relation_name, *([f"{owner.name}_{node.name}"] if owner else [])]
    namesakes = [each for each in predicates if each.name == node.relation_name]
    for spelling in spellings:
        namesakes = namesakes or [
            each for each in predicates if folded(each.name) == folded(spelling)
        ]
    n_entities = len(diagram.entities(node))
    if is_argument and not any(
        each.arity == n_entities + 1 or each == examples.signature.predicate for each in namesakes
    ):
        return node
    if not namesakes:
        near = did_you_mean(node.relation_name, [each.name for each in predicates])
        warn(f"the diagram has {node.relation_name}, and the data does not.{near}")
        return node
    if namesakes[0].name != node.relation_name:
        warn(
            f"the diagram's {node.relation_name} is {namesakes[0].name} in the data,"
            " so that is used"
        )
        node = replace(node, relation=namesakes[0].name)
    arities = [each.arity for each in namesakes]
    if isinstance(node, Attribute):
        node = replace(node, is_column=True) if is_argument else node
        is_target = node.id == diagram.target
        if is_target and len(examples.signature.types) == n_entities:
            return _with_values(node, Values.of(examples.signature.kind))
        has_value = node.is_column or node.values is not Values.BINARY
        wanted = n_entities + has_value
        if wanted not in arities and not is_target and isinstance(owner, Entity):
            if n_entities in arities:
                return _with_values(replace(node, is_column=False), Values.BINARY)
            if n_entities + 1 in arities:
                facts = Predicate(node.relation_name, n_entities + 1)
                return _with_values(node, _values_in(examples.kb.program, facts))
    else:
        assert isinstance(node, Relationship)
        wanted = n_entities + len(diagram.arguments(node))
    if wanted not in arities:
        drawn = Predicate(node.relation_name, wanted)
        warn(f"arity clash: the diagram has {drawn}, and the data has {some_of(namesakes)}")
    return node


def _with_values(attribute: Attribute, values: Values) -> Attribute:
    if attribute.values is not values:
        warn(
            f"{attribute.relation_name} is {attribute.values} in the diagram and {values} in the"
            f" data, so it is taken as {values}"
        )
    return replace(attribute, values=values)


def _values_in(program: Program, predicate: Predicate) -> Values:
    numbers = program.symbols.numbers()[np.unique(program.table(predicate)[:, -1])]
    is_numeric = len(numbers) > 2 and not np.isnan(numbers).any()
    return Values.NUMERIC if is_numeric else Values.MULTI_VALUED


def _reordered(diagram: ERModel, examples: Examples) -> ERModel:
    """Work outwards from the examples, learning which constants belong to each entity."""
    program = examples.kb.program
    members: dict[str, Ids] = defaultdict(lambda: np.empty(0, np.int32))

    def learn(entities: tuple[str, ...], rows: Ids) -> None:
        for entity, column in zip(entities, rows.T, strict=False):
            members[entity] = np.union1d(members[entity], column)

    nodes, waiting = dict(diagram.by_id), {}
    for node in diagram.nodes:
        if node.id == diagram.target:
            learn(diagram.entities(node), examples.rows)
        elif isinstance(node, Relationship) and 0 < len(node.entities) <= _MOST_REORDERED:
            arity = len(node.entities) + len(diagram.arguments(node))
            if len(rows := program.table(Predicate(node.relation_name, arity))):
                waiting[node] = rows
    while ready := [node for node in waiting if any(len(members[each]) for each in node.entities)]:
        for node in ready:
            rows = waiting.pop(node)
            order = _best_order(node.entities, rows, members)
            if order != node.entities:
                drawn, found = (
                    f"{node.relation_name}({', '.join(nodes[each].name for each in entities)})"
                    for entities in (node.entities, order)
                )
                warn(f"the diagram's {drawn} is {found} in the data, so that is used")
                nodes[node.id] = replace(node, entities=order)
            learn(order, rows)
    return diagram.with_nodes(nodes.values())


def _best_order(entities: tuple[str, ...], rows: Ids, members: dict[str, Ids]) -> tuple[str, ...]:
    """Another order is taken only if it puts some entity where it is found and was not before."""
    shares = {
        (entity, position): float(np.isin(np.unique(rows[:, position]), members[entity]).mean())
        for entity in set(entities)
        for position in range(len(entities))
    }

    def fit(order: tuple[str, ...]) -> list[float]:
        return [shares[entity, position] for position, entity in enumerate(order)]

    best = max(itertools.permutations(entities), key=lambda order: sum(fit(order)))
    is_astray = any(
        not shares[entity, position] and shares[entity, best.index(entity)]
        for position, entity in enumerate(entities)
    )
    return best if is_astray else entities
