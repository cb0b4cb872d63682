"""Read Walk-ER's .mayukh diagrams.

Real ones repeat nodes, omit them, and keep free text in the last section. So the edges say who
owns an attribute, and that section says only whether it has a value.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from pylogic.base.errors import did_you_mean, warn
from pylogic.diagram.model import Attribute, Entity, ERModel, Node, Relationship, Values
from pylogic.syntax.source import Source

_SECTIONS = ("Nodes", "Edges", "Important", "Target", "RelatedEntities", "AttributeEntityMapping")
_HEADING = re.compile(r"^[^\S\n]*(\w+)[^\S\n]*:", re.MULTILINE)
_ITEM = re.compile(r"(?:[^,\[\]]|\[[^\[\]]*\])+|(?P<stray>[\[\]])")
_STYLES = {
    "EntityNodeStyle": Entity,
    "RelationNodeStyle": Relationship,
    "AttributeNodeStyle": Attribute,
}


class _Item(NamedTuple):
    key: str
    values: list[str]
    offset: int


def is_mayukh(source: Source) -> bool:
    return any(heading[1].lower() == "nodes" for heading in _HEADING.finditer(source.text))


def read_mayukh(source: Source) -> ERModel:
    return _Reader(source.composed()).read()


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.nodes: dict[str, Node] = {}
        self.spans: dict[str, tuple[int, int]] = {}
        self.joined: dict[str, list[str]] = defaultdict(list)  # each relationship's entities
        headings = list(_HEADING.finditer(source.text))
        ends = [*(heading.start() for heading in headings[1:]), len(source.text)]
        known = {name.lower(): name for name in _SECTIONS}
        for heading, end in zip(headings, ends, strict=True):
            name = known.get(heading[1].lower())
            if name is None:
                cause = f"there is no section {heading[1]}.{did_you_mean(heading[1], _SECTIONS)}"
                raise source.error(cause, heading.start(1))
            if name in self.spans:
                raise source.error(f"this is a second {name} section", heading.start(1))
            self.spans[name] = heading.end(), end

    def read(self) -> ERModel:
        if "Edges" not in self.spans:
            raise self.source.error("the Edges section is missing", len(self.source.text))
        for item in self.items("Nodes", "{}"):
            self.declare(item)
        for item in self.items("Edges", "{}"):
            self.connect(item)
        listed = {item.key: item for item in self.items("RelatedEntities", "{}")}
        for item in listed.values():
            self.known(item.key, item, Relationship)
        for node in list(self.nodes.values()):
            if isinstance(node, Relationship):
                self.order(node, listed.get(node.id))
        for key, values, _ in self.items("AttributeEntityMapping", "{}"):
            if isinstance(attribute := self.nodes.get(key), Attribute) and len(values) > 1:
                self.nodes[key] = replace(attribute, values=Values.MULTI_VALUED)
        target = self.target()
        important = [self.known(item.key, item).id for item in self.items("Important", "[]")]
        features = tuple(each for each in dict.fromkeys(important) if each != target)
        return ERModel(tuple(self.nodes.values()), target, features)

    def items(self, section: str, brackets: str = "") -> list[_Item]:
        start, end = self.spans.get(section, (0, 0))
        text = self.source.text[start:end]
        start, end = end - len(text.lstrip()), start + len(text.rstrip())
        if brackets and start < end:
            for offset, bracket in zip((start, end - 1), brackets, strict=True):
                if self.source.text[offset] != bracket:
                    raise self.source.error(f"{section} lacks a {bracket} here", offset)
            start, end = start + 1, end - 1
        found = []
        for match in _ITEM.finditer(self.source.text, start, end):
            if match["stray"]:
                raise self.source.error(f"this {match[0]} has no partner", match.start())
            key, _, rest = match[0].partition("=")
            values = [value.strip() for value in rest.strip().strip("[]").split(",")]
            if match[0].strip():
                offset = match.end() - len(match[0].lstrip())
                found.append(_Item(key.strip(), list(filter(None, values)), offset))
        return found

    def declare(self, item: _Item) -> None:
        kind = _STYLES.get("".join(item.values))
        if kind is None or not item.key:
            cause = f"a node is NAME=STYLE, with one of {', '.join(_STYLES)}"
            raise self.source.error(cause, item.offset)
        if not isinstance(self.nodes.setdefault(item.key, kind(id=item.key, name=item.key)), kind):
            raise self.source.error(f"{item.key} is already another kind of node", item.offset)

    def known(self, name: str, item: _Item, kind: type[Node] = Node) -> Node:
        if name not in self.nodes:
            cause = f"{name} is not among the Nodes.{did_you_mean(name, self.nodes)}"
            raise self.source.error(cause, item.offset)
        if not isinstance(self.nodes[name], kind):
            raise self.source.error(f"{name} is no {kind.__name__.lower()}", item.offset)
        return self.nodes[name]

    def connect(self, item: _Item) -> None:
        names = [name.strip() for name in item.key.split("|")]
        is_edge = item.values in (["RelationEdge"], ["AttributeEdge"])
        if len(names) != 2 or not all(names) or not is_edge:
            raise self.source.error("an edge is A|B=RelationEdge or A|B=AttributeEdge", item.offset)
        if item.values == ["AttributeEdge"]:
            for name, partner in (names, reversed(names)):
                if name not in self.nodes and isinstance(
                    self.nodes.get(partner), Entity | Relationship
                ):
                    near = did_you_mean(name, self.nodes)
                    message = f"{name} is not among the Nodes, and is read as an attribute.{near}"
                    warn(message, self.source.locate(item.offset))
                    self.nodes[name] = Attribute(id=name, name=name)
        first, second = (self.known(name, item) for name in names)
        for node, other in ((first, second), (second, first)):
            if isinstance(node, Attribute) and not isinstance(other, Attribute):
                if node.owner not in (None, other.id):
                    cause = f"{node.name} already belongs to {node.owner}"
                    raise self.source.error(cause, item.offset)
                self.nodes[node.id] = replace(node, owner=other.id)
                return
            if isinstance(node, Relationship) and isinstance(other, Entity):
                self.joined[node.id].append(other.id)
                return
        raise self.source.error("an edge cannot join two nodes of one kind", item.offset)

    def order(self, relationship: Relationship, item: _Item | None) -> None:
        """Settle its arguments. One entity alone means a self-relation."""
        entities = list(dict.fromkeys(self.joined[relationship.id]))
        if item is not None:
            listed = [self.known(name, item) for name in item.values]
            values = [node for node in listed if isinstance(node, Attribute)]
            named = [self.known(node.id, item, Entity).id for node in listed if node not in values]
            if listed[len(named) :] != values:
                cause = f"the attributes of {relationship.name} must follow its entities"
                raise self.source.error(cause, item.offset)
            for attribute in values:
                if attribute.owner not in (None, relationship.id):
                    cause = f"{attribute.name} already belongs to {attribute.owner}"
                    raise self.source.error(cause, item.offset)
                del self.nodes[attribute.id]  # so that they come in the order given here
                self.nodes[attribute.id] = replace(attribute, owner=relationship.id)
            if left_out := [entity for entity in entities if entity not in named]:
                message = f"an edge joins {relationship.name} to {left_out[0]}, which is not listed"
                warn(message, self.source.locate(item.offset))
            entities = named
        entities *= 2 if len(entities) == 1 else 1
        self.nodes[relationship.id] = replace(relationship, entities=tuple(entities))

    def target(self) -> str | None:
        items = [item for item in self.items("Target") if item.key != "null"]
        if len(items) > 1:
            raise self.source.error("there can be only one target", items[1].offset)
        if items and isinstance(self.known(items[0].key, items[0]), Entity):
            cause = "the target is an attribute or a relationship, not an entity"
            raise self.source.error(cause, items[0].offset)
        return items[0].key if items else None
