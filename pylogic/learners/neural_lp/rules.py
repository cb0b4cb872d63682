"""What a rule's body can say: a path from the head entity to the tail, and conditions.

The nodes of a path are numbered from 0, which is the head. A body with no path has the two nodes
0 and 1, and one condition. An *end* is HEAD or TAIL.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

HEAD, TAIL = 0, 1
MAX_DEPTH = 8
SIGNS = ("<", "=<", ">", ">=")

_MIRRORED_SIGNS = {"<": ">", "=<": ">=", ">": "<", ">=": "=<"}

# A weighted sum of an entity's attributes. The first coefficient is 1 or -1.
Formula = tuple[tuple[float, str], ...]


class Step(NamedTuple):
    """One edge. With an attribute, only an edge along which that strictly rises, or falls."""

    relation: str
    is_inverse: bool = False
    attribute: str | None = None
    is_rising: bool = False

    @property
    def inverse(self) -> Step:
        is_rising = self.attribute is not None and not self.is_rising
        return Step(self.relation, not self.is_inverse, self.attribute, is_rising)


@dataclass(frozen=True)
class Same:
    """The head is the tail."""


@dataclass(frozen=True)
class Compared:
    """An attribute of the head against one of the tail."""

    left: str
    sign: str
    right: str


@dataclass(frozen=True)
class Above:
    """A node's formula reaches the cut."""

    node: int
    formula: Formula
    cut: float


@dataclass(frozen=True)
class Linked:
    """The step also leads straight from the head to the tail."""

    step: Step


@dataclass(frozen=True)
class Unlinked:
    """The step leads somewhere from this end, but not to the other end."""

    end: int
    step: Step


@dataclass(frozen=True)
class Connected:
    """The step leads from this end to anywhere. Each such edge is a proof."""

    end: int
    step: Step


@dataclass(frozen=True)
class Leading:
    """Of all that the rest of the body reaches from this end, at most `n_ahead` have a greater
    formula than the other end has. It comes last."""

    end: int
    formula: Formula
    n_ahead: int = 0


Condition = Same | Compared | Above | Linked | Unlinked | Connected | Leading
Path = tuple[Step, ...]


@dataclass(frozen=True)
class Body:
    path: Path = ()
    conditions: tuple[Condition, ...] = ()

    @property
    def length(self) -> int:
        n_ordered = sum(step.attribute is not None for step in self.path)
        return len(self.path) + n_ordered + len(self.conditions)

    @property
    def last_node(self) -> int:
        return max(1, len(self.path))

    @property
    def steps(self) -> Iterator[Step]:
        yield from self.path
        for each in self.conditions:
            if isinstance(each, Linked | Unlinked | Connected):
                yield each.step

    @property
    def attributes(self) -> Iterator[str]:
        yield from (step.attribute for step in self.steps if step.attribute is not None)
        for each in self.conditions:
            if isinstance(each, Compared):
                yield from (each.left, each.right)
            elif isinstance(each, Above | Leading):
                yield from (name for _, name in each.formula)

    @property
    def only_end(self) -> int | None:
        """The end that it speaks of, if it says nothing of the other."""
        match self:
            case Body((), (Connected(end, _) | Above(end, _, _),)):
                return end
        return None

    def plus(self, condition: Condition) -> Body:
        return Body(self.path, (*self.conditions, condition))

    def relaxations(self) -> Iterator[Body]:
        """The body with only one of its steps' comparisons, or with none."""
        plain = tuple(Step(step.relation, step.is_inverse) for step in self.path)
        yield Body(plain, self.conditions)
        for at, step in enumerate(self.path):
            yield Body((*plain[:at], step, *plain[at + 1 :]), self.conditions)

    def mirrored(self) -> Body:
        """The body that holds of (tail, head) exactly when this holds of (head, tail)."""
        path = tuple(step.inverse for step in reversed(self.path))
        return Body(path, tuple(map(self._mirrored, self.conditions)))

    def _mirrored(self, condition: Condition) -> Condition:
        match condition:
            case Compared(left, sign, right):
                return Compared(right, _MIRRORED_SIGNS[sign], left)
            case Above():
                return replace(condition, node=self.last_node - condition.node)
            case Linked(step):
                return Linked(step.inverse)
            case Unlinked() | Connected() | Leading():
                return replace(condition, end=1 - condition.end)
        return condition


class Rule(NamedTuple):
    """With n proofs, it adds `weight * log2(1 + n)` to an atom's log-odds."""

    body: Body
    weight: float
    support: int  # how many of the measured triples it proves, each with its own fact hidden
    precision: float  # the share of true pairs among those it proves, for those triples' heads


class Definition(NamedTuple):
    """A relation's rules, the most useful first."""

    bias: float
    n_measured: int
    rules: tuple[Rule, ...]
