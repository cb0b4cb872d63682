"""Load the Lark grammars, and turn Lark's errors into ours."""

from __future__ import annotations

import re
import unicodedata
from functools import cache
from typing import TYPE_CHECKING

from pylogic.base.errors import InputError
from pylogic.base.files import resource
from pylogic.syntax.source import Source

if TYPE_CHECKING:
    from lark import Lark, ParseTree


_CLOSERS = {"RPAR": ")", "RSQB": "]", "RBRACE": "}"}


class Statement:
    """One statement's text, without its full stop, and where it came from."""

    __slots__ = ("offset", "source", "text")

    def __init__(self, source: Source, offset: int, text: str) -> None:
        self.source = source
        self.offset = offset
        self.text = text

    @classmethod
    def whole(cls, text: str, name: str) -> Statement:
        source = Source(text, name)
        return cls(source, 0, source.text)

    def after(self, position: int) -> Statement:
        return Statement(self.source, self.offset + position, self.text[position:])

    def error(self, cause: str, position: int | None = 0) -> InputError:
        return self.source.error(cause, self.offset + (position or 0))


@cache
def grammar(name: str) -> Lark:
    from lark import Lark

    text = resource("grammars", f"{name}.lark").read_text(encoding="utf-8")
    starts = re.search(r"^// Start rules: (.+)", text, re.MULTILINE)
    return Lark(
        text,
        parser="lalr",
        lexer="basic" if name == "prolog" else "contextual",
        start=starts[1].split() if starts else "start",
    )


def terminal_pattern(grammar_name: str, terminal: str) -> str:
    return grammar(grammar_name).get_terminal(terminal).pattern.to_regexp()


def parse(name: str, statement: Statement, start: str = "start", advice: str = "") -> ParseTree:
    from lark import UnexpectedCharacters, UnexpectedToken

    try:
        return grammar(name).parse(statement.text, start=start)
    except UnexpectedCharacters as error:
        cause, position = _describe_character(error.char), error.pos_in_stream
    except UnexpectedToken as error:
        closers = [closer for key, closer in _CLOSERS.items() if key in error.expected]
        if error.token.type == "$END":
            cause = f"a bracket is not closed; add {closers[0]}" if closers else "this ends early"
            position = len(statement.text.rstrip())
        else:
            cause, position = f"unexpected {error.token[:40]}", error.token.start_pos
            if re.search(r"\)\s*\n\s*\Z", statement.text[:position]):
                cause += "; the line before may lack its full stop"
    raise statement.error(f"syntax error: {cause}.{advice}", position)


def _describe_character(char: str) -> str:
    if char in "'\"`":
        return f"this {char} is never closed"
    if char in "\u2018\u2019\u201c\u201d":
        return f"{char} is a typographic quote; use a straight one"
    shown = char if char.isascii() and char.isprintable() else unicodedata.name(char, repr(char))
    return f"unexpected character {shown}"
