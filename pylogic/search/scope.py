"""What a node of a tree inherits: the tests passed above it, and their variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pylogic.logic.literals import Body, Condition

Test = tuple[Condition, ...]


class Scope(NamedTuple):
    n_head: int
    types: tuple[str, ...]  # of every variable so far, by number
    literals: Body = ()  # without count tests, whose variables are their own

    def after(self, test: Test, new_types: Sequence[str] = ()) -> Scope:
        passed = tuple(literal for each in test if each.at_least == 1 for literal in each.literals)
        return Scope(self.n_head, (*self.types, *new_types), self.literals + passed)
