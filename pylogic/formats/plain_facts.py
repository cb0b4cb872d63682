"""The fast lane: runs of flat ground facts, read in bulk without the parser."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from functools import cache

import numpy as np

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
_PLAIN_WORD = r"(?:[a-z][A-Za-z0-9_]*+|[1-9][0-9]{0,17}+|0)"
_PRINTED_CONSTANT = r"[a-z][A-Za-z0-9_]*+|-?[0-9]++(?:\.[0-9]++)?|'[^'\\\n]*+'"
_PRINTED_NAME = rf"(?!regressionExample\(){_ATOM_NAME}"


@cache
def _run_pattern(name: str, constant: str, wrapper: str = "") -> re.Pattern[str]:
    arguments = rf"(?:{constant})(?: ?, *(?:{constant})){{0,{MAX_ARITY - 1}}}"
    fact = rf"{wrapper}{name}\({arguments}\)" + r"\)" * bool(wrapper)
    return re.compile(rf"(?:{fact}\.(?:\s+|\Z)){{1,{_FACTS_PER_RUN}}}")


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
        facts = run[0]
        if "'" in facts or '"' in facts:
            self._tokens += _QUOTED_OR_BARE.findall(_without_full_stops(facts))
        else:
            self._tokens += facts.replace(").", " ").replace("(", "( ").replace(",", " ").split()
        if len(self._tokens) > _TOKENS_PER_BATCH:
            self.flush()
        return run.end()

    def _read_wrapped(self, text: str, start: int) -> int:
        """Each wrapped atom is one constant, so it is held as one token, as it prints."""
        if not text.startswith(("pos", "neg"), start):
            return start
        if not (run := _run_pattern(_ATOM_NAME, self._constant, _WRAPPER).match(text, start)):
            return start
        if _run_pattern(_ATOM_NAME, _PLAIN_WORD, _WRAPPER).fullmatch(run[0]):
            pairs = _WRAPPED.findall(run[0].replace(" ", ""))
        else:
            pairs = [(wrapper, self._reprinted(atom)) for wrapper, atom in _WRAPPED.findall(run[0])]
        self._tokens += itertools.chain.from_iterable(pairs)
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
        cells = np.fromiter(map(self._numbers.__getitem__, tokens), np.int32, len(tokens))
        starts = np.flatnonzero(cells < 0)
        arities = np.diff(starts, append=len(cells)) - 1
        kinds = (-1 - cells[starts].astype(np.int64)) * (MAX_ARITY + 1) + arities
        order = np.argsort(kinds, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
        for group in sorted(groups, key=lambda group: int(group[0])):
            name, arity = divmod(int(kinds[group[0]]), MAX_ARITY + 1)
            rows = cells[starts[group, None] + np.arange(1, arity + 1)]
            self._builder.add_rows(Predicate(self._numbers.names[name], arity), rows)


def add_printed_atoms(
    texts: list[str], builder: ProgramBuilder, add_other: Callable[[str], None]
) -> None:
    """Add atoms, as `format_term` prints them, in order. `add_other` gets those not flat."""
    # A variable prints as its name, so a token is taken as it stands.
    facts = PlainFacts(builder, _PRINTED_NAME, _PRINTED_CONSTANT, Variable)
    lines, position = ".\n".join([*texts, ""]), 0
    while position < len(lines):
        if (end := facts.read(lines, position)) == position:
            facts.flush()
            end = lines.index("\n", position) + 1
            add_other(lines[position : end - 2])
        position = end
    facts.flush()


def _without_full_stops(facts: str) -> str:
    return re.sub(r"""('[^']*'|"[^"]*")|\)\.""", r"\1 ", facts)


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
