"""Our own diagram file, which the editor also exchanges, as JSON whose shape is not trusted."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

from pylogic.base.errors import InputError, did_you_mean
from pylogic.base.files import PathLike, write_text
from pylogic.diagram.model import Attribute, Entity, ERModel, Feature, Node, Relationship, Values
from pylogic.logic.values import checked_text
from pylogic.syntax.source import Source

_REQUIRED: Any = object()
_LARGEST_NUMBER = 10**9
_WORDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "an object",
}

FORMAT = "pylogic-diagram"
VERSION = 1

_KINDS = {"entity": Entity, "relationship": Relationship, "attribute": Attribute}


def parse_json(source: Source) -> Any:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            keys = [key for key, _ in pairs]
            raise ValueError(f'an object has "{max(keys, key=keys.count)}" twice')
        return found

    try:
        return json.loads(source.text, object_pairs_hook=distinct)
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error.msg}", error.pos) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source.name} cannot be read as JSON: {error}") from None


class Fields:
    """A JSON object. A field that is null counts as absent."""

    def __init__(self, stored: Any, place: str) -> None:
        self._place = place
        if not isinstance(stored, dict):
            raise self.error("expected an object in braces")
        self._stored = stored
        self._asked: set[str] = set()

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._place}: {cause}")

    def get(self, key: str, kind: type, default: Any = _REQUIRED) -> Any:
        self._asked.add(key)
        value = self._stored.get(key)
        if value is None:
            if default is _REQUIRED:
                raise self.error(f'"{key}" is missing')
            return default
        if kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        fits = type(value) is kind or (kind is float and type(value) is int)
        if fits and kind in (int, float) and abs(value) >= _LARGEST_NUMBER:
            raise self.error(f'"{key}" is too large')
        if not fits or (kind is float and math.isnan(value)):
            raise self.error(f'"{key}" must be {_WORDS[kind]}, not {json.dumps(value)[:40]}')
        return checked_text(value) if isinstance(value, str) else value

    def name(self, key: str) -> str:
        name = self.get(key, str)
        if not name.strip():
            raise self.error(f'"{key}" is empty')
        return name

    def choice(self, key: str, choices: Sequence[str], default: Any = _REQUIRED) -> str:
        value = self.get(key, str, default).strip().lower()
        if value not in choices:
            raise self.error(f'"{key}" must be one of {", ".join(choices)}, not {value[:40]}')
        return value

    def texts(self, key: str) -> list[str]:
        items = self.get(key, list, [])
        if not all(isinstance(item, str) for item in items):
            raise self.error(f'"{key}" must be a list of texts')
        return list(map(checked_text, items))

    def object(self, key: str) -> Fields:
        return Fields(self.get(key, dict), self._place)

    def objects(self, key: str) -> list[Fields]:
        return [
            Fields(item, f'{self._place}, item {number} of "{key}"')
            for number, item in enumerate(self.get(key, list), 1)
        ]

    def refuse_others(self) -> None:
        """A misspelt field would otherwise be a silent default."""
        for key in sorted(self._stored.keys() - self._asked):
            shown = json.dumps(key)[:40]
            raise self.error(f"{shown} means nothing here.{did_you_mean(key, self._asked)}")


def write_diagram(diagram: ERModel, path: PathLike) -> None:
    write_text(path, [diagram_text(diagram)])


def diagram_text(diagram: ERModel) -> str:
    """One node to a line, so that a change shows well in a diff."""
    stored = to_json(diagram)
    nodes = ",\n".join(f"    {_dumped(node)}" for node in stored.pop("nodes"))
    fields = "".join(f'  "{key}": {_dumped(value)},\n' for key, value in stored.items())
    return f'{{\n{fields}  "nodes": [\n{nodes}\n  ]\n}}\n'


def _dumped(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def to_json(diagram: ERModel) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "target": diagram.target,
        "important": list(diagram.important),
        "shortest": diagram.shortest,
        "depth": diagram.depth,
        "nodes": [_node_json(node) for node in diagram.nodes],
    }


def _node_json(node: Node) -> dict[str, Any]:
    stored: dict[str, Any] = {"kind": type(node).__name__.lower(), "id": node.id, "name": node.name}
    if isinstance(node, Entity) and node.is_named:
        stored["named"] = True
    if isinstance(node, Relationship):
        stored["entities"] = list(node.entities)
    if isinstance(node, Attribute):
        stored |= {"owner": node.owner, "values": node.values.value}
        stored |= {"column": True} if node.is_column else {}
    if isinstance(node, Feature) and node.relation:
        stored["relation"] = node.relation
    if node.position:
        stored["x"], stored["y"] = map(round, node.position)
    return stored


def from_json(stored: Any, name: str) -> ERModel:
    fields = Fields(stored, name)
    if fields.get("format", str, None) != FORMAT:
        raise fields.error(f'this is not a diagram, which has "format": "{FORMAT}"')
    version = fields.get("version", int)
    if version > VERSION:
        raise InputError(f"{name} is a diagram of version {version}. Upgrade pylogic to read it.")
    nodes: dict[str, Node] = {}
    for each in fields.objects("nodes"):
        node = _node(each)
        if nodes.setdefault(node.id, node) is not node:
            raise each.error(f'another node is also {node.id}; give each its own "id"')
    depth = fields.get("depth", int, None)
    if depth is not None and depth < 0:
        raise fields.error('"depth" must not be negative')
    target = fields.get("target", str, None)
    important = tuple(dict.fromkeys(each for each in fields.texts("important") if each != target))
    shortest = fields.get("shortest", bool, False)
    fields.refuse_others()
    diagram = ERModel(tuple(nodes.values()), target, important, shortest, depth)
    check_references(diagram, name)
    return diagram


def _node(fields: Fields) -> Node:
    kind, name = _KINDS[fields.choice("kind", list(_KINDS))], fields.name("name")
    x, y = fields.get("x", float, None), fields.get("y", float, None)
    parts: dict[str, Any] = {
        "id": fields.get("id", str, None) or name,
        "name": name,
        "position": None if x is None or y is None else (x, y),
    }
    if kind is Entity:
        parts["is_named"] = fields.get("named", bool, False)
    else:
        parts["relation"] = fields.get("relation", str, None)
    if kind is Relationship:
        parts["entities"] = tuple(fields.texts("entities"))
    if kind is Attribute:
        parts["owner"] = fields.get("owner", str, None)
        parts["values"] = Values(fields.choice("values", list(Values), Values.BINARY))
        parts["is_column"] = fields.get("column", bool, False)
    fields.refuse_others()
    return kind(**parts)


def check_references(diagram: ERModel, name: str) -> None:
    def require(reference: str | None, kinds: Any, place: str, wanted: str) -> None:
        if reference is not None and not isinstance(diagram.by_id.get(reference), kinds):
            raise InputError(f"{name}: {place} is {reference}, which is no {wanted} of the diagram")

    for node in diagram.nodes:
        for entity in node.entities if isinstance(node, Relationship) else ():
            require(entity, Entity, f"an argument of {node.name}", "entity")
        if isinstance(node, Attribute):
            place = f"the owner of {node.name}"
            require(node.owner, Entity | Relationship, place, "entity or relationship")
    require(diagram.target, Feature, "the target", "attribute or relationship")
    for each in diagram.important:
        require(each, Node, "an important feature", "part")
