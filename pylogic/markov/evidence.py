"""Ground atoms: one micro-batch."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from pylogic.base.errors import Location
from pylogic.logic.terms import Predicate
from pylogic.markov.formulas import Call, Row

Tables = dict[Predicate, list[Row]]


@dataclass(frozen=True, eq=False)
class Evidence:
    name: str
    true: Tables = field(default_factory=dict)
    false: Tables = field(default_factory=dict)
    unknown: Tables = field(default_factory=dict)
    names: dict[str, Call] = field(default_factory=dict)  # as from `Walking_A = walking(A)`
    places: dict[Predicate, Location] = field(default_factory=dict)  # where each is first used

    def __len__(self) -> int:
        return sum(len(rows) for _, rows in self.tables())

    def tables(self) -> Iterator[tuple[Predicate, list[Row]]]:
        for tables in (self.true, self.false, self.unknown):
            yield from tables.items()

    def mapped(self, change: Callable[[Predicate, list[Row]], list[Row]]) -> Evidence:
        true, false, unknown = (
            {key: rows for key, old in tables.items() if (rows := change(key, old))}
            for tables in (self.true, self.false, self.unknown)
        )
        return replace(self, true=true, false=false, unknown=unknown)

    def without(self, predicates: Collection[Predicate]) -> Evidence:
        return self.mapped(lambda predicate, rows: [] if predicate in predicates else rows)

    def only(self, predicates: Collection[Predicate]) -> Evidence:
        return self.mapped(lambda predicate, rows: rows if predicate in predicates else [])


def joined(parts: Sequence[Evidence]) -> Evidence:
    if len(parts) == 1:
        return parts[0]
    whole = Evidence(f"{parts[0].name} to {parts[-1].name}")
    for part in parts:
        pairs = ((whole.true, part.true), (whole.false, part.false), (whole.unknown, part.unknown))
        for ours, theirs in pairs:
            for predicate, rows in theirs.items():
                ours.setdefault(predicate, []).extend(rows)
        whole.names.update(part.names)
        whole.places.update(part.places | whole.places)
    return whole
