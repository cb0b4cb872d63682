"""FindPaths: the ways from the target to a feature.

No path uses a relationship twice, except to turn back through one that is marked important:
if projects matter, so may the others who work on them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from pylogic.base.errors import warn
from pylogic.diagram.model import Attribute, Entity, ERModel, Node, Relationship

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
