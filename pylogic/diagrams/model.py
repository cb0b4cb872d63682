"""An entity-relationship diagram, with its target and its important features."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from pylogic.data.target import Kind
from pylogic.errors import InputError, did_you_mean, some_of
from pylogic.files import PathLike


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


@dataclass(frozen=True, repr=False)
class Diagram:
    """Made by `load_diagram`."""

    _nodes: tuple[Node, ...] = ()
    _target: str | None = None
    _important: tuple[str, ...] = ()
    _shortest: bool = False
    _depth: int | None = None

    def modes(
        self,
        dialect: str = "boostsrl",
        *,
        shortest: bool | None = None,
        depth: int | None = None,
        random_walk: bool = False,
        random_state: int = 0,
    ) -> list[str]:
        """The lines of a mode file, which `load_task` also takes as its `modes`.

        dialect: "boostsrl", "aleph" or "popper".
        shortest: follow only the shortest paths to each important feature, and not all.
        depth: the most relationships on a path. This and `shortest` default to the diagram's own.
        random_walk: ignore which features are important, and take one random walk for each.
        """
        from pylogic.diagrams.construction import guided_modes, random_modes
        from pylogic.formats.diagrams.modes import mode_lines
        from pylogic.learners.parameters import check_whole, generator

        check_whole("depth", depth, 0)
        if random_walk and shortest:
            raise InputError("choose either shortest paths or random walks")
        diagram = replace(
            self,
            _shortest=self._shortest if shortest is None else shortest,
            _depth=self._depth if depth is None else depth,
        )
        if random_walk:
            return mode_lines(random_modes(diagram, generator(random_state)), dialect)
        return mode_lines(guided_modes(diagram).modes, dialect)

    def marked(self, target: str | None = None, important: Sequence[str] | None = None) -> Diagram:
        """A copy with this target, or these important features, each as NAME or OWNER.NAME."""
        chosen = self._target if target is None else self._find(target).id
        if target is not None and isinstance(self._by_id[chosen or ""], Entity):
            raise InputError(
                f"{target} is an entity. The target is an attribute or a relationship."
            )
        if important is None:
            features = [each for each in self._important if each != chosen]
        else:
            names = [important] if isinstance(important, str) else important
            features = [self._find(name).id for name in names]
        if chosen in features:
            name = self._label(self._by_id[chosen])
            raise InputError(f"{name} is the target, so it cannot help to predict the target")
        return replace(self, _target=chosen, _important=tuple(dict.fromkeys(features)))

    def save(self, path: PathLike) -> None:
        """Write it as JSON, which `load_diagram` and the editor read."""
        from pylogic.formats.diagrams.own_format import write_diagram

        write_diagram(self, path)

    def __repr__(self) -> str:
        entities, relationships, attributes = (
            sum(isinstance(node, kind) for node in self._nodes)
            for kind in (Entity, Relationship, Attribute)
        )
        return (
            f"<Diagram: {entities} entities, {relationships} relationships,"
            f" {attributes} attributes>"
        )

    @cached_property
    def _by_id(self) -> dict[str, Node]:
        return {node.id: node for node in self._nodes}

    @cached_property
    def _attributes(self) -> dict[str | None, list[Attribute]]:
        """By owner."""
        found = defaultdict(list)
        for node in self._nodes:
            if isinstance(node, Attribute):
                found[node.owner].append(node)
        return found

    def _owner(self, node: Node) -> Node | None:
        return self._by_id[node.owner] if isinstance(node, Attribute) and node.owner else None

    def _carrier(self, node: Node) -> Node:
        """The node whose facts hold this one: itself, or the relationship it is an argument of."""
        owner = self._owner(node)
        is_own = not isinstance(node, Attribute) or node.is_column
        return owner if isinstance(owner, Relationship) and not is_own else node

    def _arguments(self, relationship: Relationship) -> list[Attribute]:
        """The attributes that follow its entities."""
        return [each for each in self._attributes[relationship.id] if not each.is_column]

    def _entities(self, node: Node) -> tuple[str, ...]:
        """Those that a node is about."""
        node = self._owner(node) or node
        if isinstance(node, Relationship):
            return node.entities
        return (node.id,) if isinstance(node, Entity) else ()

    def _label(self, node: Node) -> str:
        """Its name, with more where that alone would be ambiguous."""
        if sum(type(other) is type(node) and other.name == node.name for other in self._nodes) < 2:
            return node.name
        if owner := self._owner(node):
            return f"{owner.name}.{node.name}"
        return node.relation_name if isinstance(node, Feature) else node.name

    def _with(self, nodes: Iterable[Node]) -> Diagram:
        """The marks on nodes that are gone go too."""
        kept = {node.id: node for node in nodes}
        return replace(
            self,
            _nodes=tuple(kept.values()),
            _target=self._target if self._target in kept else None,
            _important=tuple(each for each in self._important if each in kept),
        )

    def _find(self, name: str) -> Node:
        def spellings(node: Node) -> list[str]:
            owner = self._owner(node)
            return [
                node.name,
                *([f"{owner.name}.{node.name}"] if owner else []),
                *([node.id, node.relation] if isinstance(node, Feature) and node.relation else []),
            ]

        folds: tuple[Callable[[str], str], ...] = (str, str.casefold)
        for fold in folds:
            found = [node for node in self._nodes if fold(name) in map(fold, spellings(node))]
            found = [node for node in found if isinstance(node, Feature)] or found
            if len(found) > 1:
                choices = some_of(map(self._label, found), 6)
                raise InputError(f"the diagram has more than one {name}: {choices}")
            if found:
                return found[0]
        near = did_you_mean(name, [each for node in self._nodes for each in spellings(node)])
        features = [node.name for node in self._nodes if isinstance(node, Feature)]
        others = f" It has {some_of(features, 8)}." if features else ""
        raise InputError(f"the diagram has no {name}.{near or others}")
