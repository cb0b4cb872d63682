"""An entity-relationship diagram, with its target and its important features."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from pylogic.base.errors import InputError, did_you_mean, some_of
from pylogic.data.target import Kind


class Values(StrEnum):
    BINARY = "binary"
    MULTI_VALUED = "multi-valued"
    NUMERIC = "numeric"
    UNIQUE = "unique"  # names and serial numbers, which are used only if marked important

    @classmethod
    def of(cls, kind: Kind) -> Values:
        return {Kind.BINARY: cls.BINARY, Kind.REGRESSION: cls.NUMERIC}.get(kind, cls.MULTI_VALUED)


@dataclass(frozen=True, kw_only=True)
class Node:
    id: str  # names need not be distinct: two entities may each have an `age`
    name: str
    position: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Entity(Node):
    is_named: bool = False  # rules may mention its members, as `warfarin` among drugs


@dataclass(frozen=True, kw_only=True)
class Feature(Node):
    relation: str | None = None  # what the facts call it, if not by its name

    @property
    def relation_name(self) -> str:
        return self.relation or self.name


@dataclass(frozen=True, kw_only=True)
class Relationship(Feature):
    entities: tuple[str, ...] = ()  # in the order of its arguments; a self-relation repeats one


@dataclass(frozen=True, kw_only=True)
class Attribute(Feature):
    """A relationship's attribute is one more argument of it, unless it is a column.

    A column is a relation of its own, which ends in the value even if that is true or false.
    """

    owner: str | None = None
    values: Values = Values.BINARY
    is_column: bool = False


@dataclass(frozen=True)
class ERModel:
    """Nodes, with the marks that guide the modes. `target` and `important` hold nodes' ids."""

    nodes: tuple[Node, ...] = ()
    target: str | None = None
    important: tuple[str, ...] = ()
    shortest: bool = False
    depth: int | None = None

    def marked(self, target: str | None = None, important: Sequence[str] | None = None) -> ERModel:
        """A copy with this target, or these important features, each as NAME or OWNER.NAME."""
        chosen = self.target if target is None else self._find(target).id
        if target is not None and isinstance(self.by_id[chosen or ""], Entity):
            raise InputError(
                f"{target} is an entity. The target is an attribute or a relationship."
            )
        if important is None:
            features = [each for each in self.important if each != chosen]
        else:
            names = [important] if isinstance(important, str) else important
            features = [self._find(name).id for name in names]
        if chosen in features:
            name = self.label(self.by_id[chosen])
            raise InputError(f"{name} is the target, so it cannot help to predict the target")
        return replace(self, target=chosen, important=tuple(dict.fromkeys(features)))

    @cached_property
    def by_id(self) -> dict[str, Node]:
        return {node.id: node for node in self.nodes}

    @cached_property
    def attributes(self) -> dict[str | None, list[Attribute]]:
        """By owner."""
        found = defaultdict(list)
        for node in self.nodes:
            if isinstance(node, Attribute):
                found[node.owner].append(node)
        return found

    def owner(self, node: Node) -> Node | None:
        return self.by_id[node.owner] if isinstance(node, Attribute) and node.owner else None

    def carrier(self, node: Node) -> Node:
        """The node whose facts hold this one: itself, or the relationship it is an argument of."""
        owner = self.owner(node)
        is_own = not isinstance(node, Attribute) or node.is_column
        return owner if isinstance(owner, Relationship) and not is_own else node

    def arguments(self, relationship: Relationship) -> list[Attribute]:
        """The attributes that follow its entities."""
        return [each for each in self.attributes[relationship.id] if not each.is_column]

    def entities(self, node: Node) -> tuple[str, ...]:
        """Those that a node is about."""
        node = self.owner(node) or node
        if isinstance(node, Relationship):
            return node.entities
        return (node.id,) if isinstance(node, Entity) else ()

    def label(self, node: Node) -> str:
        """Its name, with more where that alone would be ambiguous."""
        if sum(type(other) is type(node) and other.name == node.name for other in self.nodes) < 2:
            return node.name
        if owner := self.owner(node):
            return f"{owner.name}.{node.name}"
        return node.relation_name if isinstance(node, Feature) else node.name

    def with_nodes(self, nodes: Iterable[Node]) -> ERModel:
        """The marks on nodes that are gone go too."""
        kept = {node.id: node for node in nodes}
        return replace(
            self,
            nodes=tuple(kept.values()),
            target=self.target if self.target in kept else None,
            important=tuple(each for each in self.important if each in kept),
        )

    def _find(self, name: str) -> Node:
        def spellings(node: Node) -> list[str]:
            owner = self.owner(node)
            return [
                node.name,
                *([f"{owner.name}.{node.name}"] if owner else []),
                *([node.id, node.relation] if isinstance(node, Feature) and node.relation else []),
            ]

        folds: tuple[Callable[[str], str], ...] = (str, str.casefold)
        for fold in folds:
            found = [node for node in self.nodes if fold(name) in map(fold, spellings(node))]
            found = [node for node in found if isinstance(node, Feature)] or found
            if len(found) > 1:
                choices = some_of(map(self.label, found), 6)
                raise InputError(f"the diagram has more than one {name}: {choices}")
            if found:
                return found[0]
        near = did_you_mean(name, [each for node in self.nodes for each in spellings(node)])
        features = [node.name for node in self.nodes if isinstance(node, Feature)]
        others = f" It has {some_of(features, 8)}." if features else ""
        raise InputError(f"the diagram has no {name}.{near or others}")
