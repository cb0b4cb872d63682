"""What is to be predicted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeVar

from pylogic.logic.printing import format_goal
from pylogic.logic.terms import Predicate

T = TypeVar("T")


class Kind(StrEnum):
    BINARY = "binary"
    MULTICLASS = "multiclass"
    REGRESSION = "regression"


@dataclass(frozen=True)
class Target:
    """A relation whose atoms are examples.

    `types` has one type for each argument that identifies an example. A multi-class atom has one
    more argument, at `class_position`, which holds the class.
    """

    name: str
    types: tuple[str, ...]
    kind: Kind = Kind.BINARY
    class_position: int | None = None

    @property
    def predicate(self) -> Predicate:
        return Predicate(self.name, len(self.types) + (self.class_position is not None))

    def with_class(self, arguments: Sequence[T], label: T) -> list[T]:
        """All the arguments of an atom. The label is left out unless the target has classes."""
        if self.class_position is None:
            return list(arguments)
        return [*arguments[: self.class_position], label, *arguments[self.class_position :]]

    def atom(self, arguments: Sequence[str], label: str = "_", separator: str = ",") -> str:
        """An atom as Prolog text, from parts that are already printed."""
        return format_goal(self.name, self.with_class(arguments, label), separator)

    def to_json(self) -> dict[str, Any]:
        return {**self.__dict__, "types": list(self.types), "kind": self.kind.value}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Target:
        types, position = tuple(map(str, stored["types"])), stored["class_position"]
        if position is not None and position not in range(len(types) + 1):
            raise ValueError(f"the target has no argument {position!r}")
        return cls(str(stored["name"]), types, Kind(stored["kind"]), position)
