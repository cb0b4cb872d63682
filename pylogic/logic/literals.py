"""The flat literals that learned rules are made of.

An argument is a variable's number or a constant's Prolog text. Text keeps 1, 1.0 and '1' apart,
and means the same in every knowledge base. A rule's head has the lowest-numbered variables.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pylogic.logic.goals import prolog_name
from pylogic.logic.printing import format_goal
from pylogic.logic.terms import Predicate

Argument = int | str

NUMERIC_COMPARISONS = ("<", "=<", ">", ">=", "=:=", "=\\=")
TERM_COMPARISONS = ("=", "==", "\\=", "\\==")
COMPARISONS = frozenset(Predicate(name, 2) for name in NUMERIC_COMPARISONS + TERM_COMPARISONS)

# A mode or a model file can reach these of Prolog's own predicates and no others:
# none has a side effect.
BUILT_INS = COMPARISONS | {
    Predicate(name, arity)
    for arity, names in {
        1: "atom float integer is_list number",
        2: "@< @=< @> @>= atom_length dif last length max_list member memberchk min_list"
        " msort reverse sort succ sum_list",
        3: "append between nth0 nth1 plus select",
    }.items()
    for name in names.split()
}


class Literal(NamedTuple):
    name: str
    args: tuple[Argument, ...]
    is_built_in: bool = False  # Prolog's own predicate, not a relation that bears its name

    @property
    def predicate(self) -> Predicate:
        return Predicate(self.name, len(self.args))

    @property
    def variables(self) -> list[int]:
        return [arg for arg in self.args if isinstance(arg, int)]

    @property
    def is_comparison(self) -> bool:
        return self.is_built_in and self.predicate in COMPARISONS

    def renamed(self, rename: Callable[[int], Argument]) -> Literal:
        args = tuple(rename(arg) if isinstance(arg, int) else arg for arg in self.args)
        return Literal(self.name, args, self.is_built_in)

    def format(self, name_of: Callable[[int], str]) -> str:
        texts = [name_of(arg) if isinstance(arg, int) else arg for arg in self.args]
        # Operands that are not plain words or numbers could bind to the operator wrongly.
        if self.is_comparison and all(text.strip("-").replace(".", "").isalnum() for text in texts):
            return f"{texts[0]} {self.name} {texts[1]}"
        return format_goal(self.name, texts, ", ")


Body = tuple[Literal, ...]


class Condition(NamedTuple):
    """Holds when its literals have this many distinct solutions.

    Above 1 it is a count test, which reads the head's variables and keeps its others to itself.
    """

    literals: Body
    at_least: int = 1


def variables_in(literals: Iterable[Literal]) -> list[int]:
    """The variables, in order of first use."""
    return list(dict.fromkeys(variable for literal in literals for variable in literal.variables))


def variable_name(number: int) -> str:
    cycle, letter = divmod(number, 26)
    return chr(ord("A") + letter) + (str(cycle) if cycle else "")


def runtime_text(literal: Literal, name_of: Callable[[int], str] = variable_name) -> str:
    """A literal as prolog/runtime/bodies.pl takes it."""
    if not literal.is_built_in:
        return literal._replace(name=prolog_name(literal.predicate)).format(name_of)
    text = literal.format(name_of)
    return text if literal.is_comparison else f"built_in({text})"


def independent_parts(literals: Sequence[Literal], n_bound: int) -> list[Body]:
    """Split a conjunction into parts that share only the first `n_bound` variables."""
    parts: list[tuple[set[int], list[int]]] = []
    for position, literal in enumerate(literals):
        free = {variable for variable in literal.variables if variable >= n_bound}
        linked = [part for part in parts if part[0] & free]
        parts = [part for part in parts if not part[0] & free]
        positions = [earlier for _, group in linked for earlier in group]
        parts.append((free.union(*(part[0] for part in linked)), [*sorted(positions), position]))
    groups = sorted(group for _, group in parts)
    return [tuple(literals[position] for position in group) for group in groups]


def standardised(literals: Body, n_bound: int) -> tuple[Body, dict[int, int]]:
    """Number the free variables in order of use, so that variants become equal."""
    free = (variable for variable in variables_in(literals) if variable >= n_bound)
    numbers = {old: new for new, old in enumerate((*range(n_bound), *free))}
    return tuple(literal.renamed(numbers.__getitem__) for literal in literals), numbers
