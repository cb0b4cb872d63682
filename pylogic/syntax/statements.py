"""Cut a source into statements, so that one error does not hide the next."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from pylogic.base import progress
from pylogic.base.errors import InputError, raise_together
from pylogic.base.limits import MAX_REPORTED_ERRORS, MAX_STATEMENT_CHARS
from pylogic.logic.terms import Term
from pylogic.syntax.grammar import Statement, terminal_pattern
from pylogic.syntax.source import Source
from pylogic.syntax.terms import Syntax, read_term

_COMMENT_BRACKET = re.compile(r"/\*|\*/")
_LINE_END_STOP = re.compile(r"\.[^\S\n]*(?:%[^\n]*)?\n")


@dataclass(frozen=True)
class Dialect:
    """Enough of a format's tokens to tell a full stop from a dot inside something else."""

    line_comment: str
    full_stop: str
    other_token: Callable[[], str]  # lazy, since it may load a grammar
    comments_nest: bool


def _prolog_token() -> str:
    terminals = ("NUMBER", "WORD", "QUOTED", "STRING", "CODES", "SYMBOLS")
    return "|".join(terminal_pattern("prolog", terminal) for terminal in terminals)


PROLOG = Dialect(r"%[^\n]*", r"\.(?=\s|%|\Z)", _prolog_token, comments_nest=True)


class EndOfSource(Exception):
    """Raised by a statement's handler to leave the rest of the source unread."""


@cache
def _scanner(dialect: Dialect) -> re.Pattern[str]:
    return re.compile(
        f"(?P<comment>{dialect.line_comment})|(?P<bracketed>/\\*)|(?P<stop>{dialect.full_stop})"
        f"|{dialect.other_token()}"
    )


class StatementReader:
    def __init__(self, source: Source, dialect: Dialect) -> None:
        self.source = source
        self.dialect = dialect
        self.position = 0
        self.lacks_full_stop = False  # of the statement last read
        self._layout = re.compile(rf"\s+|{dialect.line_comment}")

    def each(
        self,
        handle: Callable[[Statement], None],
        read_plain_facts: Callable[[str, int], int] | None = None,
    ) -> None:
        """Hand over every statement, then raise all the errors that were met.

        `read_plain_facts` is offered the text first, and returns how far it got.
        """
        text = self.source.text
        errors: list[InputError] = []
        while len(errors) < MAX_REPORTED_ERRORS:
            progress.report(f"reading {self.source.name}", self.position, len(text))
            start = self.position
            try:
                if not self.skip_layout():
                    break
                start = self.position
                if read_plain_facts:
                    self.position = read_plain_facts(text, start)
                if self.position == start:
                    handle(self.next_statement())
            except EndOfSource:
                break
            except InputError as error:
                errors.append(error if error.location else self.source.error(error.cause, start))
                self._recover(start)
        raise_together(errors)

    def _recover(self, start: int) -> None:
        # A stray quote swallows the clauses after it, so trust a line that ends in a stop.
        if stop := _LINE_END_STOP.search(self.source.text, start, self.position):
            self.position = stop.end()

    def skip_layout(self) -> bool:
        """Move to the next statement, and tell whether there is one."""
        text = self.source.text
        while True:
            if layout := self._layout.match(text, self.position):
                self.position = layout.end()
            elif text.startswith("/*", self.position):
                self.position = self._end_of_comment(self.position)
            else:
                return self.position < len(text)

    def next_statement(self) -> Statement:
        """The text up to the next full stop, with its comments blanked."""
        text, start = self.source.text, self.position
        limit = min(len(text), start + MAX_STATEMENT_CHARS)
        search = _scanner(self.dialect).search
        pieces, copied, end = [], start, start
        while (token := search(text, end, limit)) and token.lastgroup != "stop":
            end = token.end()
            if token.lastgroup == "bracketed":
                end = self._end_of_comment(token.start())
            if token.lastgroup:
                pieces += [text[copied : token.start()], _blanked(text[token.start() : end])]
                copied = end
        if limit < len(text) and (not token or token.end() == limit):
            self.position = len(text)
            cause = f"no full stop within {MAX_STATEMENT_CHARS:,} characters, a clause's limit"
            raise self.source.error(cause, start)
        self.lacks_full_stop = token is None
        self.position = token.end() if token else limit
        pieces.append(text[copied : token.start() if token else limit])
        return Statement(self.source, start, "".join(pieces))

    def require_full_stop(self, statement: Statement) -> None:
        if self.lacks_full_stop:
            cause = "syntax error: the last clause has no full stop. Is the file cut short?"
            raise statement.error(cause, len(statement.text.rstrip()))

    def _end_of_comment(self, start: int) -> int:
        depth = 1
        for bracket in _COMMENT_BRACKET.finditer(self.source.text, start + 2):
            depth += -1 if bracket[0] == "*/" else self.dialect.comments_nest
            if not depth:
                return bracket.end()
        self.position = len(self.source.text)
        raise self.source.error("syntax error: this comment is never closed; add */", start)


def _blanked(comment: str) -> str:
    # Tabs, since a space between digits would join them into one number.
    return re.sub(r"[^\n]", "\t", comment)


def parse_term(text: str, name: str = "<term>", syntax: Syntax | None = None) -> Term:
    """Read one term, with or without a full stop."""
    reader = StatementReader(Source(text, name), PROLOG)
    reader.skip_layout()
    term = read_term(reader.next_statement(), syntax or _STANDARD_SYNTAX)
    if reader.skip_layout():
        raise reader.source.error("one term is expected, but more follows", reader.position)
    return term


_STANDARD_SYNTAX = Syntax()
