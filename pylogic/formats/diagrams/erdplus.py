"""Read the JSON that ERDPlus exports. It has no target and no important features."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pylogic.base.errors import some_of, warn
from pylogic.diagram.model import Attribute, Entity, ERModel, Node, Relationship, Values
from pylogic.formats.diagrams.own_format import Fields, check_references

_VERSION = 2


def is_erdplus(stored: Any) -> bool:
    return isinstance(stored, dict) and "shapes" in stored


def from_erdplus(stored: Any, name: str) -> ERModel:
    fields = Fields(stored, name)
    if (version := fields.get("version", int, _VERSION)) != _VERSION:
        raise fields.error(f"this is ERDPlus's version {version}, and only {_VERSION} can be read")
    nodes: dict[str, Node] = {}
    ignored = []
    for shape in fields.objects("shapes"):
        kind = shape.get("type", str)
        if kind in ("Entity", "Relationship", "Attribute"):
            node = _node(kind, shape.object("details"))
            if nodes.setdefault(node.id, node) is not node:
                raise shape.error(f"another shape also has the id {node.id}")
        elif kind != "Label":
            ignored.append(kind)
    links = []
    for connector in fields.objects("connectors"):
        kind = connector.get("type", str)
        if kind == "Connector":
            ends = [str(connector.get(end, int)) for end in ("source", "destination")]
            for end in ends:
                if end not in nodes:
                    raise connector.error(f"there is no shape with the id {end}")
            links.append(ends)
        elif kind != "RelationshipConnector":  # which only repeats a slot
            ignored.append(kind)
    if ignored:
        warn(f"{name}: these are ignored: {some_of(dict.fromkeys(ignored), 8)}")
    _attach(nodes, links, fields)
    diagram = ERModel(tuple(nodes.values()))
    check_references(diagram, name)
    return diagram


def _node(kind: str, details: Fields) -> Node:
    own, name = str(details.get("id", int)), details.name("name").strip()
    if kind == "Entity":
        return Entity(id=own, name=name)
    if kind == "Relationship":
        slots = sorted(details.objects("slots"), key=lambda slot: slot.get("slotIndex", int))
        entities = [slot.get("entityId", int, 0) for slot in slots]  # 0 is a loose end
        return Relationship(id=own, name=name, entities=tuple(map(str, filter(None, entities))))
    values = Values.MULTI_VALUED if details.get("isMultivalued", bool, False) else Values.BINARY
    is_unique = details.get("isUnique", bool, False)
    return Attribute(id=own, name=name, values=Values.UNIQUE if is_unique else values)


def _attach(nodes: dict[str, Node], links: list[list[str]], fields: Fields) -> None:
    """The parts of a composite attribute go to the owner of the whole."""
    for is_part in (False, *[True] * len(links)):
        before = dict(nodes)
        for ends in links:
            for near, far in (ends, reversed(ends)):
                node, other = nodes[near], nodes[far]
                if isinstance(node, Attribute) and isinstance(other, Attribute) == is_part:
                    owner = other.owner if isinstance(other, Attribute) else other.id
                    if node.owner is None:
                        nodes[near] = replace(node, owner=owner)
                    elif owner not in (None, node.owner):
                        raise fields.error(f"the attribute {node.name} has two owners")
        if is_part and nodes == before:
            return
