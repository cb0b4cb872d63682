"""The fast lane: runs of flat ground facts, read in bulk without the parser."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache

import numpy as np

from pylogic.base.limits import MAX_ARITY
from pylogic.data.knowledge_base import ProgramBuilder
from pylogic.logic.terms import Predicate, Term, format_term

_FACTS_PER_RUN = 5_000  # the regex engine keeps a record of each repetition
_TOKENS_PER_BATCH = 1_000_000
_QUOTED_OR_BARE = re.compile(r"""'[^']*'|"[^"]*"|[^\s(),]+\(?""")
_PRINTS_AS_ITSELF = re.compile(r"[a-z][A-Za-z0-9_]*|[1-9][0-9]{0,17}")


@cache
def _run_pattern(name: str, constant: str) -> re.Pattern[str]:
    arguments = rf"(?:{constant})(?: ?, *(?:{constant})){{0,{MAX_ARITY - 1}}}"
    return re.compile(rf"(?:{name}\({arguments}\)\.(?:\s+|\Z)){{1,{_FACTS_PER_RUN}}}")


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

    def accept(self, name: str, constant: str) -> None:
        self._run = _run_pattern(name, constant)

    def read(self, text: str, start: int) -> int:
        """Take the plain facts that begin at `start`, and return where they end."""
        run = self._run.match(text, start)
        if run is None:
            return start
        facts = run[0]
        if "'" in facts or '"' in facts:
            self._tokens += _QUOTED_OR_BARE.findall(_without_full_stops(facts))
        else:
            self._tokens += facts.replace(").", " ").replace("(", "( ").replace(",", " ").split()
        if len(self._tokens) > _TOKENS_PER_BATCH:
            self.flush()
        return run.end()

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


def _without_full_stops(facts: str) -> str:
    return re.sub(r"""('[^']*'|"[^"]*")|\)\.""", r"\1 ", facts)


class _TokenNumbers(dict[str, int]):
    """A constant's id, or for `name(` a negative number."""

    def __init__(self, builder: ProgramBuilder, value_of: Callable[[str], Term]) -> None:
        self.names: list[str] = []
        self._intern = builder.symbols.intern_text
        self._value_of = value_of

    def __missing__(self, token: str) -> int:
        if _PRINTS_AS_ITSELF.fullmatch(token):
            number = self._intern(token)
        elif token.endswith("("):
            self.names.append(token[:-1])
            number = -len(self.names)
        else:
            number = self._intern(format_term(self._value_of(token)))
        self[token] = number
        return number
