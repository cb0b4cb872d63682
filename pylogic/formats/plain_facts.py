"""The fast lane: runs of flat ground facts, read in bulk without the parser."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from pylogic.base.arrays import Ids, Indices
from pylogic.base.limits import MAX_ARITY
from pylogic.data.knowledge_base import ProgramBuilder
from pylogic.logic.operators import OperatorTable
from pylogic.logic.terms import Predicate, Term, Variable, format_term

_FACTS_PER_RUN = 5_000  # the regex engine keeps a record of each repetition
_TOKENS_PER_BATCH = 1_000_000
_QUOTED_OR_BARE = re.compile(r"""'[^']*'|"[^"]*"|[^\s(),]+\(?""")
_PRINTS_AS_ITSELF = re.compile(r"[a-z][A-Za-z0-9_]*|[1-9][0-9]{0,17}")

# An example is often wrapped, as in pos(east(t1)). One with an operator's name prints otherwise.
_WRAPPER = r"(?:pos(?:itive)?|neg(?:ative)?)\("
_OPERATORS = "|".join(filter(str.isalpha, [*OperatorTable().infix, *OperatorTable().prefix]))
_ATOM_NAME = rf"(?!(?:{_OPERATORS})\()[a-z][A-Za-z0-9_]{{0,999}}"
_WRAPPED = re.compile(rf"""({_WRAPPER})((?:[^'")]++|'[^']*'|"[^"]*")*+\))\)\.""")
_PRINTED_CONSTANT = r"[a-z][A-Za-z0-9_]*+|-?[0-9]++(?:\.[0-9]++)?|'[^'\\\n]*+'"
_EXAMPLE_NAME = rf"(?!regressionExample\(){_ATOM_NAME}"
# With lists and compounds, but no quotes, and no operators that could need brackets.
_NESTED_ATOM = re.compile(
    rf"({_EXAMPLE_NAME})\(((?:[\w,.)\[\]]|(?<=\w)\(|(?<=[(,\[])-(?=[0-9]))+)\)"
)


@cache
def _run_pattern(name: str, constant: str, wrapper: str = "") -> re.Pattern[str]:
    arguments = rf"(?:{constant})(?: ?, *(?:{constant})){{0,{MAX_ARITY - 1}}}"
    fact = rf"{wrapper}{name}\({arguments}\)" + r"\)" * bool(wrapper)
    return re.compile(rf"(?:{fact}\.(?:\s+|\Z)){{1,{_FACTS_PER_RUN}}}")


class HeldRun(NamedTuple):
    """Lines such as `pos(east(t1)).`, and the reader whose tokens they are made of."""

    text: str
    n_before: tuple[int, int]  # the facts of pos/1 and of neg/1 that came another way
    reader: PlainFacts


class TaskBackground(ProgramBuilder):
    """Keeps wrapped examples as text while `held` is a list: as constants they cost far more."""

    held: list[HeldRun] | None = None

    def hold(self, text: str, reader: PlainFacts) -> None:
        assert self.held is not None
        n_before = self._n_facts[Predicate("pos", 1)], self._n_facts[Predicate("neg", 1)]
        self.held.append(HeldRun(text, n_before, reader))

    def checkpoint(self) -> Callable[[], None]:
        restore, held = super().checkpoint(), copy.copy(self.held)

        def restore_all() -> None:
            restore()
            self.held = held

        return restore_all


class PlainFacts:
    """`name` and `constant` are patterns for the tokens that may take this lane.

    No token may hold a space, a comma or a bracket, except between quotes that have no escapes.
    Facts are held back until `flush`, which must come before anything else is added.
    """

    def __init__(
        self, builder: ProgramBuilder, name: str, constant: str, value_of: Callable[[str], Term]
    ) -> None:
        self._builder = builder
        self.accept(name, constant)
        self._numbers = _TokenNumbers(builder, value_of)
        self._tokens: list[str] = []
        self._printed = cache(lambda token: format_term(value_of(token)))

    def accept(self, name: str, constant: str) -> None:
        self._run = _run_pattern(name, constant)
        self._constant = constant

    def read(self, text: str, start: int) -> int:
        """Take the plain facts that begin at `start`, and return where they end."""
        run = self._run.match(text, start)
        if run is None:
            return self._read_wrapped(text, start)
        self._tokens += _tokens_of(run[0], ").")
        if len(self._tokens) > _TOKENS_PER_BATCH:
            self.flush()
        return run.end()

    def _read_wrapped(self, text: str, start: int) -> int:
        """Each wrapped atom is one constant, so it is held as one token, as it prints."""
        if not text.startswith(("pos", "neg"), start):
            return start
        builder = self._builder
        if isinstance(builder, TaskBackground) and builder.held is not None:
            pattern = _run_pattern(_EXAMPLE_NAME, self._constant, r"(?:pos|neg)\(")
            if run := pattern.match(text, start):
                self.flush()
                builder.hold(run[0], self)
                return run.end()
        if not (run := _run_pattern(_ATOM_NAME, self._constant, _WRAPPER).match(text, start)):
            return start
        for wrapper, atom in _WRAPPED.findall(run[0]):
            self._tokens += wrapper, self._reprinted(atom)
        if len(self._tokens) > _TOKENS_PER_BATCH:
            self.flush()
        return run.end()

    def _reprinted(self, atom: str) -> str:
        name, *tokens = _QUOTED_OR_BARE.findall(atom)
        texts = [x if _PRINTS_AS_ITSELF.fullmatch(x) else self._printed(x) for x in tokens]
        return f"{name}{','.join(texts)})"

    def flush(self) -> None:
        if not self._tokens:
            return
        tokens, self._tokens = self._tokens, []
        self._add(self._builder, *self._cells(tokens))

    def unwrap(self, run: str, positives: ProgramBuilder, negatives: ProgramBuilder) -> None:
        """Add the atoms of a held run to the examples."""
        cells, starts, arities = self._cells(_tokens_of(run, "))."))
        is_positive = cells[starts[::2]] == self._numbers["pos("]  # names alternate with wrappers
        for examples, is_own in ((positives, is_positive), (negatives, ~is_positive)):
            if is_own.any():
                self._add(examples, cells, starts[1::2][is_own], arities[1::2][is_own])

    def _cells(self, tokens: list[str]) -> tuple[Ids, Indices, Indices]:
        """The tokens' numbers, where the names are among them, and how many follow each."""
        cells = np.fromiter(map(self._numbers.__getitem__, tokens), np.int32, len(tokens))
        starts = np.flatnonzero(cells < 0)
        return cells, starts, np.diff(starts, append=len(cells)) - 1

    def _add(self, builder: ProgramBuilder, cells: Ids, starts: Indices, arities: Indices) -> None:
        kinds = (-1 - cells[starts].astype(np.int64)) * (MAX_ARITY + 1) + arities
        order = np.argsort(kinds, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
        for group in sorted(groups, key=lambda group: int(group[0])):
            name, arity = divmod(int(kinds[group[0]]), MAX_ARITY + 1)
            rows = cells[starts[group, None] + np.arange(1, arity + 1)]
            builder.add_rows(Predicate(self._numbers.names[name], arity), rows)


def add_printed_atoms(
    texts: list[str], builder: ProgramBuilder, add_other: Callable[[str], None]
) -> None:
    """Add atoms, as `format_term` prints them, in order. `add_other` gets the unusual."""
    # A variable prints as its name, so a token is taken as it stands.
    facts = PlainFacts(builder, _EXAMPLE_NAME, _PRINTED_CONSTANT, Variable)
    lines, position = ".\n".join([*texts, ""]), 0
    while position < len(lines):
        if (end := facts.read(lines, position)) == position:
            facts.flush()
            end = lines.index("\n", position) + 1
            if nested := _NESTED_ATOM.fullmatch(text := lines[position : end - 2]):
                row = list(map(builder.symbols.intern_text, _arguments_in(nested[2])))
                builder.add_row(Predicate(nested[1], len(row)), row)
            else:
                add_other(text)
        position = end
    facts.flush()


def _arguments_in(text: str) -> Iterator[str]:
    depth = start = 0
    for mark in re.finditer(r"[][(),]", text):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if mark[0] == "," and not depth:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def _tokens_of(facts: str, ending: str) -> list[str]:
    """Constants, and names with their opening brackets."""
    if "'" in facts or '"' in facts:
        unstopped = re.sub(rf"""('[^']*'|"[^"]*")|{re.escape(ending)}""", r"\1 ", facts)
        return _QUOTED_OR_BARE.findall(unstopped)
    return facts.replace(ending, " ").replace("(", "( ").replace(",", " ").split()


class _TokenNumbers(dict[str, int]):
    """A constant's id, or for `name(` a negative number."""

    def __init__(self, builder: ProgramBuilder, value_of: Callable[[str], Term]) -> None:
        self.names: list[str] = []
        self._intern = builder.symbols.intern_text
        self._value_of = value_of

    def __missing__(self, token: str) -> int:
        if token[-1] == ")" or _PRINTS_AS_ITSELF.fullmatch(token):
            number = self._intern(token)
        elif token.endswith("("):
            self.names.append(token[:-1])
            number = -len(self.names)
        else:
            number = self._intern(format_term(self._value_of(token)))
        self[token] = number
        return number
