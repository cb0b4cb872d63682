"""Operator tables, as op/3 changes them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from pylogic.base.errors import InputError

ARGUMENT_PRIORITY = 999
MAX_PRIORITY = 1200

Declarations = Iterable[tuple[int, str, str]]

_STANDARD: Declarations = (
    (1200, "xfx", ":- --> =>"),
    (1200, "fx", ":- ?-"),
    (1150, "fx", "discontiguous dynamic initialization meta_predicate module_transparent"),
    (1150, "fx", "multifile public table thread_initialization thread_local volatile"),
    (1105, "xfy", "|"),
    (1100, "xfy", ";"),
    (1050, "xfy", "-> *->"),
    (1000, "xfy", ","),
    (900, "fy", r"\+"),
    (800, "xfx", ":="),
    (700, "xfx", r"< = =.. =:= =< == =@= =\= > >= @< @=< @> @>= \= \== \=@= as is :< >:<"),
    (600, "xfy", ":"),
    (500, "yfx", r"+ - /\ \/"),
    (400, "yfx", "* / // << >> div mod rdiv rem xor"),
    (200, "xfx", "**"),
    (200, "xfy", "^"),
    (200, "fy", "+ - \\"),
    (1, "fx", "$"),
)

# What loading each of these libraries adds, known here so that reading needs no Prolog.
LIBRARY_OPERATORS: dict[str, Declarations] = {
    "clpfd": (
        (760, "yfx", "#<==>"),
        (750, "xfy", "#==>"),
        (750, "yfx", "#<=="),
        (740, "yfx", "#\\/"),
        (730, "yfx", "#\\"),
        (720, "yfx", "#/\\"),
        (710, "fy", "#\\"),
        (700, "xfx", r"#> #< #>= #=< #= #\= in in_set ins"),
        (450, "xfx", ".."),
        (150, "fx", "#"),
    ),
    "clpb": ((300, "fy", "~"), (500, "yfx", "#")),
    "persistency": ((1150, "fx", "persistent"),),
    "record": ((1150, "fx", "record"),),
}


class Operator(NamedTuple):
    """An operator's priority, and the highest priority of each operand; -1 where it has none."""

    priority: int
    left: int
    right: int


class OperatorTable:
    """Starts as SWI-Prolog's own table."""

    def __init__(self) -> None:
        self.prefix: dict[str, Operator] = {}
        self.infix: dict[str, Operator] = {}
        self.postfix: dict[str, Operator] = {}
        self.declared: dict[tuple[int, str, str], None] = {}  # since then, in order
        self.declare_all(_STANDARD)
        self.declared.clear()

    def __contains__(self, name: str) -> bool:
        return name in self.infix or name in self.prefix or name in self.postfix

    def declare_all(self, declarations: Declarations) -> None:
        for priority, kind, names in declarations:
            for name in names.split():
                self.declare(priority, kind, name)

    def declare(self, priority: int, kind: str, name: str) -> None:
        if kind not in ("xfx", "xfy", "yfx", "fx", "fy", "xf", "yf"):
            raise InputError(f"{kind} is no operator type; use xfx, xfy, yfx, fx, fy, xf or yf")
        if not 0 <= priority <= MAX_PRIORITY:
            raise InputError(f"an operator's priority lies between 0 and {MAX_PRIORITY}")
        if name == "," and name in self.infix:
            raise InputError("the comma cannot be redefined")
        self.declared.pop((priority, kind, name), None)
        self.declared[priority, kind, name] = None
        left, right = kind.split("f")
        table = self.infix if left and right else self.prefix if right else self.postfix
        limit = {"": -1, "x": priority - 1, "y": priority}
        if priority:
            table[name] = Operator(priority, limit[left], limit[right])
        else:
            table.pop(name, None)
