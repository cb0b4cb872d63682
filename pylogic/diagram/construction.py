"""Guided mode construction: find the paths from the target to each feature, and write their modes.

No path uses a relationship twice, except to turn back through one that is marked important:
if projects matter, so may the others who work on them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from pylogic.base.errors import InputError, some_of, warn
from pylogic.diagram.model import Attribute, Entity, ERModel, Feature, Node, Relationship, Values
from pylogic.logic.modes import Marker, Mode, ModeArgument

DEFAULT_DEPTH = 4

_MOST_PATHS = 100_000


class PathStep(NamedTuple):
    relationship: str
    entered: str  # an entity
    left: str | None = None  # None where the path ends in the relationship


DiagramPath = tuple[PathStep, ...]


class PathFinder:
    def __init__(self, diagram: ERModel, target: Node) -> None:
        self._diagram = diagram
        self._starts = list(dict.fromkeys(diagram.entities(target)))
        self._depth = DEFAULT_DEPTH if diagram.depth is None else diagram.depth
        self._barred = diagram.carrier(target).id  # its facts are the answers
        self._steps: dict[str, list[PathStep]] = defaultdict(list)  # from each entity
        for node in diagram.nodes:
            if isinstance(node, Relationship) and node.id != self._barred:
                for step in _steps_through(node):
                    self._steps[step.entered].append(step)

    def paths(self, feature: Node) -> list[DiagramPath]:
        """Shorter ones first. With no depth given, a far feature still gets its shortest paths."""
        place = self._diagram.owner(feature) or feature
        if not self._diagram.shortest and (found := self._among(self._all, place, self._depth)):
            is_marked = isinstance(feature, Relationship) and feature.id in self._diagram.important
            return sorted([*found, *self._turning_back(found)], key=len) if is_marked else found
        found = self._among(self._shortest, place, self._diagram.depth)
        return [path for path in found if len(path) == len(found[0])]

    def distance(self, feature: Node) -> int | None:
        """The length of the shortest path, however deep."""
        found = self._among(self._shortest, self._diagram.owner(feature) or feature, None)
        return len(found[0]) if found else None

    def random_walk(self, random: np.random.Generator) -> tuple[DiagramPath, Node | None]:
        """At each entity, take any unused relationship, or end in any of its attributes."""
        path: DiagramPath = ()
        entity = self._starts[random.integers(len(self._starts))]
        while True:
            used = {step.relationship for step in path}
            steps = [step for step in self._steps[entity] if step.relationship not in used]
            ways = list(dict.fromkeys(step.relationship for step in steps))
            ways = ways if len(path) < self._depth else []
            ends = [each for each in self._diagram.attributes[entity] if each.id != self._barred]
            if not ways and not ends:
                return path, None
            choice = int(random.integers(len(ends) + len(ways)))
            if choice < len(ends):
                return path, ends[choice]
            steps = [step for step in steps if step.relationship == ways[choice - len(ends)]]
            path += (steps[random.integers(len(steps))],)
            entity = path[-1].left or entity

    def _turning_back(self, paths: list[DiagramPath]) -> list[DiagramPath]:
        return [
            (*before, step, PathStep(step.relationship, step.left))
            for *before, last in paths
            for step in self._steps[last.entered]
            if step.relationship == last.relationship and len(before) + 2 <= self._depth
            if step.left and step.left != step.entered
        ]

    def _among(
        self, walks: dict[str, list[DiagramPath]], place: Node, depth: int | None
    ) -> list[DiagramPath]:
        found = walks[place.id] if isinstance(place, Entity) else []
        if isinstance(place, Relationship) and place.id != self._barred:
            found = [
                (*path, PathStep(place.id, entity))
                for entity in dict.fromkeys(place.entities)
                for path in takewhile(lambda path: len(path) != depth, walks[entity])
                if all(step.relationship != place.id for step in path)
            ]
        return sorted((path for path in found if depth is None or len(path) <= depth), key=len)

    @cached_property
    def _all(self) -> dict[str, list[DiagramPath]]:
        return self._walks(self._depth, only_shortest=False)

    @cached_property
    def _shortest(self) -> dict[str, list[DiagramPath]]:
        return self._walks(len(self._diagram.nodes), only_shortest=True)

    def _walks(self, depth: int, only_shortest: bool) -> dict[str, list[DiagramPath]]:
        """The paths to each entity, breadth first.

        Paths that end at one entity, having used the same relationships, can go on in the same
        ways. Of those, one whose steps are all in the others would add no mode, and is left out.
        """
        level: list[tuple[str, DiagramPath]] = [(entity, ()) for entity in self._starts]
        walks: dict[str, list[DiagramPath]] = defaultdict(
            list, {entity: [()] for entity, _ in level}
        )
        for length in range(depth):
            known: dict[Hashable, set[PathStep]] = defaultdict(set)
            longer = []
            for entity, path in level:
                used = frozenset(step.relationship for step in path)
                for step in self._steps[entity]:
                    if not step.left or step.relationship in used:
                        continue
                    if only_shortest and step.left in walks:
                        continue
                    alike = known[
                        step.left if only_shortest else (step.left, used | {step.relationship})
                    ]
                    if not alike.issuperset(extended := (*path, step)):
                        alike.update(extended)
                        longer.append((step.left, extended))
                if len(longer) > _MOST_PATHS and not only_shortest:
                    warn(
                        f"there are over {_MOST_PATHS:,} paths of {length + 1} relationships, so"
                        f" beyond {length} only the shortest are followed"
                    )
                    return walks
            if not (level := longer):
                break
            for entity, path in level:
                walks[entity].append(path)
        return walks


def place_of(feature: Node) -> Hashable:
    """The same for features that have the same paths: the attributes of one owner."""
    return ("on", feature.owner) if isinstance(feature, Attribute) else feature.id


def _steps_through(relationship: Relationship) -> list[PathStep]:
    """From each argument to each other, which is how a self-relation leads back to its entity."""
    entities = relationship.entities
    if len(entities) == 1:
        return [PathStep(relationship.id, entities[0])]
    steps = (
        PathStep(relationship.id, entered, left)
        for entry, entered in enumerate(entities)
        for way_out, left in enumerate(entities)
        if entry != way_out
    )
    return list(dict.fromkeys(steps))


class Construction(NamedTuple):
    modes: list[Mode]  # the target's comes first
    paths: dict[str, list[DiagramPath]]  # to each feature; none if it cannot be reached


def guided_modes(diagram: ERModel) -> Construction:
    """If no feature is marked important, all are."""
    writer = _ModeWriter(diagram)
    finder = PathFinder(diagram, writer.target)
    modes, paths = [writer.target_mode()], {}
    known: dict[Hashable, tuple[list[DiagramPath], list[PathStep]]] = {}
    for feature in features_of(diagram):
        place = place_of(feature)
        if place not in known:
            found = finder.paths(feature)
            known[place] = found, list(dict.fromkeys(step for path in found for step in path))
            modes += writer.along(known[place][1])
        paths[feature.id], steps = known[place]
        if paths[feature.id] and isinstance(feature, Attribute):
            modes += writer.of_attribute(feature, steps)
    _name_unreached(diagram, finder, [diagram.by_id[each] for each in paths if not paths[each]])
    return Construction(list(dict.fromkeys(modes)), paths)


def random_modes(diagram: ERModel, random: np.random.Generator) -> list[Mode]:
    """The baseline without guidance: as many random walks as there are important features."""
    writer = _ModeWriter(diagram)
    finder = PathFinder(diagram, writer.target)
    modes = [writer.target_mode()]
    for _ in features_of(diagram):
        path, end = finder.random_walk(random)
        modes += writer.along(path)
        for step in path:
            for attribute in diagram.attributes[step.relationship]:
                if attribute is not writer.target:
                    modes += writer.of_attribute(attribute, [step._replace(left=None)])
        if isinstance(end, Attribute):
            modes += writer.of_attribute(end, path)
    return list(dict.fromkeys(modes))


def features_of(diagram: ERModel) -> list[Node]:
    if diagram.important:
        return [diagram.by_id[each] for each in diagram.important]
    barred = diagram.carrier(diagram.by_id[diagram.target]).id if diagram.target else ""
    return [
        node
        for node in diagram.nodes
        if isinstance(node, Relationship)
        or (isinstance(node, Attribute) and node.values is not Values.UNIQUE)
        if barred not in (node.id, (diagram.owner(node) or node).id)
    ]


def _name_unreached(diagram: ERModel, finder: PathFinder, features: list[Node]) -> None:
    target = diagram.label(diagram.by_id[diagram.target or ""])
    if features and not diagram.important:
        within = "" if diagram.depth is None else f" within a depth of {diagram.depth}"
        names = some_of(map(diagram.label, features), 8)
        warn(f"no path leads from {target}{within} to these, so no rule can use them: {names}")
        return
    for feature in features:
        distance = finder.distance(feature)
        cause = (
            "no path leads there"
            if distance is None
            else f"it takes a depth of {distance}, and the limit is {diagram.depth}"
        )
        warn(f"{diagram.label(feature)} is important, but cannot be reached from {target}: {cause}")


class _ModeWriter:
    """CreateMode. The argument by which a path enters is `+`, a value is `#`, and the rest `-`."""

    def __init__(self, diagram: ERModel) -> None:
        self.diagram = diagram
        target = diagram.by_id.get(diagram.target or "")
        if not isinstance(target, Feature):
            names = [diagram.label(node) for node in diagram.nodes if isinstance(node, Feature)]
            choices = f", such as {some_of(names, 6)}" if names else ""
            raise InputError(f"the diagram has no target. Name one with --target{choices}.")
        if not diagram.entities(target):
            raise InputError(f"the target {target.name} is connected to no entity")
        self.target = target
        self.taken: set[PathStep] = set()
        self.entity_names = {node.name for node in diagram.nodes if isinstance(node, Entity)}

    def target_mode(self) -> Mode:
        target, carrier = self.target, self.diagram.carrier(self.target)
        assert isinstance(carrier, Feature)
        arguments = [self._entity(each, Marker.INPUT) for each in self.diagram.entities(target)]
        if isinstance(carrier, Relationship):
            arguments += [
                self._value(each, Marker.CONSTANT if target in (each, carrier) else Marker.INPUT)
                for each in self.diagram.arguments(carrier)
            ]
        elif isinstance(target, Attribute) and target.values not in (Values.BINARY, Values.NUMERIC):
            arguments.append(self._value(target, Marker.CONSTANT))
        return Mode(carrier.relation_name, tuple(arguments), is_head=True)

    def along(self, steps: Iterable[PathStep]) -> Iterator[Mode]:
        """Nothing for a step that was taken before."""
        for step in steps:
            if step in self.taken:
                continue
            self.taken.add(step)
            relationship = self.diagram.by_id[step.relationship]
            assert isinstance(relationship, Relationship)
            name, attributes = relationship.relation_name, self.diagram.arguments(relationship)
            free = [self._value(each, Marker.OUTPUT) for each in attributes]
            for entities in self._entered(relationship, step.entered):
                yield Mode(name, (*entities, *map(self._value, attributes)))
                if step.left:  # a path that only passes through need not fix the values
                    yield Mode(name, (*entities, *free))
                for named in self._naming(relationship, entities):
                    yield Mode(name, (*named, *free))

    def of_attribute(self, attribute: Attribute, steps: Iterable[PathStep]) -> Iterator[Mode]:
        owner = self.diagram.owner(attribute)
        if isinstance(owner, Entity):
            has_value = attribute.is_column or attribute.values is not Values.BINARY
            arguments = (self._entity(owner.id, Marker.INPUT), self._value(attribute))
            yield Mode(attribute.relation_name, arguments[: 1 + has_value])
        elif isinstance(owner, Relationship):
            name, values = attribute.relation_name, [self._value(attribute)]
            if not attribute.is_column:
                name = owner.relation_name
                values = [
                    self._value(each, None if each is attribute else Marker.OUTPUT)
                    for each in self.diagram.arguments(owner)
                ]
            for step in steps:
                for entities in self._entered(owner, step.entered) if not step.left else ():
                    yield Mode(name, (*entities, *values))

    def _entered(self, relationship: Relationship, entity: str) -> Iterator[list[ModeArgument]]:
        """Once for each argument that is of that entity."""
        for entry, entered in enumerate(relationship.entities):
            if entered == entity:
                yield [
                    self._entity(each, Marker.INPUT if position == entry else Marker.OUTPUT)
                    for position, each in enumerate(relationship.entities)
                ]

    def _naming(
        self, relationship: Relationship, arguments: list[ModeArgument]
    ) -> Iterator[list[ModeArgument]]:
        """With a constant for one entity. To name the examples would be to learn them by rote."""
        for position, each in enumerate(relationship.entities):
            entity = self.diagram.by_id[each]
            is_named = isinstance(entity, Entity) and entity.is_named
            is_output = arguments[position].marker is Marker.OUTPUT
            if is_named and is_output and each not in self.diagram.entities(self.target):
                constant = self._entity(each, Marker.CONSTANT)
                yield [*arguments[:position], constant, *arguments[position + 1 :]]

    def _entity(self, entity: str, marker: Marker) -> ModeArgument:
        return ModeArgument(marker, self.diagram.by_id[entity].name)

    def _value(self, attribute: Attribute, marker: Marker | None = None) -> ModeArgument:
        """A number is left as a variable, for the learner to compare with thresholds."""
        usual = Marker.OUTPUT if attribute.values is Values.NUMERIC else Marker.CONSTANT
        name = attribute.relation_name
        while name in self.entity_names:
            name += "_value"
        return ModeArgument(marker or usual, name)
