"""Turn what prolog.lark finds into a term: tokens' values, grouped by the operators in force."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from pylogic.base import trampoline
from pylogic.base.errors import InputError
from pylogic.base.limits import MAX_ARITY, MAX_NESTING, MAX_NUMBER_CHARS, MAX_TOKEN_CHARS
from pylogic.base.trampoline import Recursive
from pylogic.logic.operators import MAX_PRIORITY, Operator, OperatorTable
from pylogic.logic.terms import Compound, List, Number, String, Term, Variable
from pylogic.syntax.grammar import Statement, parse

_ESCAPE = (
    r"\\(?:x(?P<hex>[0-9a-fA-F]+)\\?|(?P<octal>[0-7]+)\\?"
    r"|(?P<unicode>u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})|(?P<skipped>c\s*|\n[^\S\n]*)|(?P<named>.))"
)
_NAMED_ESCAPES = dict(zip("abefnrstv\\'\"`", "\a\b\x1b\f\n\r \t\v\\'\"`", strict=True))
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]*")
_PLAIN_FLOAT = re.compile(
    r"-?(?:(?:0|[1-9][0-9]*)?\.[0-9]+(?:[eE][+-]?[0-9]+)?|[1-9][0-9]*[eE][+-][0-9]+)"
)

Item = Any  # a Lark token, or a Lark tree for a bracketed run of items

TOO_DEEP = f"terms may nest at most {MAX_NESTING:,} deep"
_NAMES = frozenset({"WORD", "SYMBOLS", "SOLO", "COMMA", "BAR"})


def unquote(token: str) -> str:
    """The text between a token's quotes, with its escapes read as SWI-Prolog reads them."""
    mark, text = token[0], token[1:-1]
    if "\\" not in text:
        return text.replace(mark * 2, mark)
    return re.sub(f"{_ESCAPE}|{mark}{mark}", _unescape, text)


def _unescape(escape: re.Match[str]) -> str:
    match escape.lastgroup:
        case None:
            return escape[0][0]
        case "skipped":
            return ""
        case "named":
            if escape["named"] not in _NAMED_ESCAPES:
                raise InputError(f"{escape[0]} is no escape; write \\\\ for a backslash")
            return _NAMED_ESCAPES[escape["named"]]
    code = int(escape[escape.lastgroup].lstrip("uU"), 8 if escape["octal"] else 16)
    if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        raise InputError(f"{escape[0][:20]} is no character")
    return chr(code)


def prolog_number(token: str) -> Number:
    """The value of a NUMBER token of prolog.lark."""
    if len(token) > MAX_NUMBER_CHARS + 2:
        raise InputError(f"a number may have at most {MAX_NUMBER_CHARS:,} digits")
    if token.startswith("0'"):
        character = "'" if token[2] == "'" else unquote(f"'{token[2:]}'")
        if len(character) != 1:
            raise InputError(f"{token} is no character")
        return ord(character)
    digits = re.sub(r"[_\s]", "", token)
    try:
        number = _unseparated_number(digits)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{token[:40]} is not a number that Prolog can hold") from None
    if isinstance(number, int) and number >= 10**MAX_NUMBER_CHARS:
        raise InputError(f"a number may have at most {MAX_NUMBER_CHARS:,} digits")
    return number


def _unseparated_number(digits: str) -> Number:
    if "'" in digits:
        radix, _, rest = digits.partition("'")
        return int("0" + "0" + rest, int(radix))  # the zeros keep int() from seeing a 0x prefix
    if digits[:2] in ("0x", "0o", "0b"):
        return int(digits, 0)
    if digits.isdigit():
        return int(digits)
    if "r" in digits:
        ratio = Fraction(*map(int, digits.split("r")))
        return ratio.numerator if ratio.denominator == 1 else ratio
    if digits == "1.0Inf":
        return math.inf
    if digits.startswith("1.") and digits.endswith("NaN"):
        return math.nan
    if math.isinf(value := float(digits)):
        raise ValueError(digits)
    return value


def bare_constant(word: str) -> str | int | float:
    """A word from a format that does not quote: a number only if it is plainly one.

    007, 1_000 and 2e1 are identifiers, which must stay distinct from 7, 1000 and 20.0.
    """
    if len(word) <= MAX_NUMBER_CHARS:
        if _PLAIN_INTEGER.fullmatch(word):
            return int(word)
        if _PLAIN_FLOAT.fullmatch(word) and math.isfinite(value := float(word)):
            return value
    return word


@dataclass
class Syntax:
    """What directives can change about how later clauses are read."""

    operators: OperatorTable = field(default_factory=OperatorTable)
    double_quotes: str = "string"


def read_term(statement: Statement, syntax: Syntax) -> Term:
    items = parse("prolog", statement).children
    return trampoline.run(_TermReader(statement, syntax).term(items, None, 0))


def _kind(item: Item) -> str:
    return item.type if hasattr(item, "type") else item.data


def _first_token(item: Item) -> Any:
    return item if isinstance(item, str) else item.children[0]


def _split(items: list[Item], separator: str) -> list[list[Item]]:
    runs: list[list[Item]] = [[]]
    for item in items:
        if _kind(item) == separator:
            runs.append([])
        else:
            runs[-1].append(item)
    return runs


def _is_variable(word: str) -> bool:
    return word[0] == "_" or word[0].isupper()


def _tags_dict(item: Item, following: Item) -> bool:
    could_tag = _kind(item) in ("WORD", "SYMBOLS") and _kind(following) == "braces"
    return could_tag and item.end_pos == following.children[0].start_pos


class _Waiting(NamedTuple):
    """An operator that has been read but not yet applied."""

    name: str
    operator: Operator
    item: Item


class _TermReader:
    def __init__(self, statement: Statement, syntax: Syntax) -> None:
        self.statement = statement
        self.syntax = syntax
        self.operators = syntax.operators

    def error(self, cause: str, item: Item | None) -> InputError:
        position = 0 if item is None else _first_token(item).start_pos
        return self.statement.error(f"syntax error: {cause}", position)

    def term(self, items: list[Item], opener: Item | None, depth: int) -> Recursive[Term]:
        """Read a run of items from left to right, keeping operators until their turn."""
        if depth > MAX_NESTING:
            raise self.error(TOO_DEEP, opener)
        if not items:
            raise self.error("a term is missing here", opener)
        stack = _Stack(self)
        position = 0
        while position < len(items):
            item = items[position]
            position += 1
            kind = _kind(item)
            if stack.wants_operand and position < len(items) and _tags_dict(item, items[position]):
                raise self.error("dicts are not read; if this is none, put a space before {", item)
            if stack.wants_operand and position < len(items) and self.signs(item, items[position]):
                stack.push(-self.token_value(items[position]))
                position += 1
            elif self.may_be_operator(item, stack) and stack.shift(self.name_of(item), item):
                continue
            elif stack.wants_operand:
                is_token = isinstance(item, str)
                stack.push(self.token_value(item) if is_token else (yield self.group(item, depth)))
            elif kind == "compound" and stack.shift_infix(item.children[0][:-1], item):
                stack.push((yield self.term(item.children[1:], item, depth + 1)))  # as in 1-(2)
            else:
                raise self.error(self.missing_operator(items[position - 2], item), item)
        return stack.finish()

    def signs(self, item: Item, following: Item) -> bool:
        is_minus = _kind(item) == "SYMBOLS" and item == "-"
        return is_minus and _kind(following) == "NUMBER" and item.end_pos == following.start_pos

    def may_be_operator(self, item: Item, stack: _Stack) -> bool:
        kind = _kind(item)
        if kind == "QUOTED":  # quotes make an atom an operand, except for the punctuation
            return not stack.wants_operand and item in ("','", "'|'")
        return kind in _NAMES and not (kind == "WORD" and _is_variable(item))

    def name_of(self, token: Item) -> str:
        return self.token_value(token) if token.type == "QUOTED" else str(token)

    def missing_operator(self, before: Item, item: Item) -> str:
        previous, token = _first_token(before), _first_token(item)
        if token == ".":
            return "a full stop needs a space or a new line after it (dicts are not read)"
        if token.line > previous.line and token.column == 1:
            return "the clause before this one lacks its full stop"
        if previous is before and previous.end_pos == token.start_pos:
            return f"a name that starts as {before[:20]}{token[:20]} needs quotes"
        if token == "(":
            return "no space may stand between a name and its ("
        return f"a comma or an operator is missing before {token[:40]}"

    def token_value(self, token: Item) -> Any:
        if len(token) > MAX_TOKEN_CHARS:
            raise self.error(f"a token may have at most {MAX_TOKEN_CHARS:,} characters", token)
        text = str(token)
        try:
            match token.type:
                case "WORD" if _is_variable(text):
                    return Variable(text)
                case "NUMBER":
                    return prolog_number(text)
                case "QUOTED":
                    return unquote(text)
                case "STRING":
                    return _quoted_text(unquote(text), self.syntax.double_quotes)
                case "CODES":
                    return _quoted_text(unquote(text), "codes")
                case "COMMA" | "BAR":
                    raise InputError(f"a term is missing before this {text}")
        except InputError as error:
            raise self.error(error.cause, token) from None
        return text

    def group(self, tree: Item, depth: int) -> Recursive[Term]:
        opener, *items = tree.children
        if tree.data == "parentheses":
            return (yield self.term(items, opener, depth + 1))
        if tree.data == "braces":
            if not items:
                return "{}"
            return self.checked(Compound("{}", [(yield self.term(items, opener, depth + 1))]), tree)
        tail = None
        if tree.data == "list":
            items, *tails = _split(items, "BAR")
            if tails and (len(tails) > 1 or not items or len(_split(tails[0], "COMMA")) > 1):
                raise self.error("a list takes one |, with items before and one tail after", tree)
            if tails:
                tail = yield self.term(tails[0], opener, depth + 1)
        parts = []
        for run in _split(items, "COMMA") if items else ():
            if len(run) == 1 and isinstance(run[0], str):
                parts.append(self.token_value(run[0]))
            else:
                parts.append((yield self.term(run, opener, depth + 1)))
        whole = List(parts, tail) if tree.data == "list" else self.compound(opener, parts)
        return self.checked(whole, tree)

    def compound(self, functor: Item, args: list[Term]) -> Compound | List:
        name = functor[:-1]
        if _is_variable(name):
            raise self.error(f"{name} is a variable; to name a relation, write '{name}'", functor)
        if len(args) > MAX_ARITY:
            raise self.error(f"a term may have at most {MAX_ARITY:,} arguments", functor)
        name = self.token_value(functor.update("QUOTED" if name[0] == "'" else "SOLO", name))
        return List(args[:1], args[1]) if (name, len(args)) == ("[|]", 2) else Compound(name, args)

    def checked(self, term: Compound | List, item: Item) -> Term:
        if term.depth > MAX_NESTING:
            raise self.error(TOO_DEEP, item)
        return term


def _quoted_text(text: str, flag: str) -> Term:
    if flag in ("codes", "chars"):
        return List(map(ord, text) if flag == "codes" else text)
    return text if flag == "atom" else String(text)


class _Stack:
    """The operands and waiting operators of one run of items."""

    def __init__(self, reader: _TermReader) -> None:
        self.reader = reader
        self.operators = reader.operators
        self.operands: list[tuple[Term, int]] = []  # each with its priority
        self.waiting: list[_Waiting] = []
        self.wants_operand = True

    def push(self, term: Term) -> None:
        self.operands.append((term, 0))
        self.wants_operand = False

    def shift(self, name: str, item: Item) -> bool:
        """Take a name as an operator, if it can be one here."""
        if self.wants_operand and (prefix := self.operators.prefix.get(name)):
            self.waiting.append(_Waiting(name, prefix, item))
            return True
        return self.shift_infix(name, item) or self.follow(name, item, self.operators.postfix)

    def shift_infix(self, name: str, item: Item) -> bool:
        if not self.follow(name, item, self.operators.infix):
            return False
        self.wants_operand = True
        return True

    def follow(self, name: str, item: Item, table: dict[str, Operator]) -> bool:
        """Take a name as an operator that follows its left operand."""
        operator = table.get(name)
        if operator is None:
            return False
        self.reconsider(operator.left)
        if self.wants_operand:
            return False
        self.apply_up_to(operator.left)
        self.waiting.append(_Waiting(name, operator, item))
        return True

    def reconsider(self, priority: int) -> None:
        """If the last operator gets no right operand, it was an atom or a postfix operator."""
        if not (self.wants_operand and self.waiting):
            return
        last = self.waiting[-1]
        if last.operator.priority >= priority:
            return
        if last.operator.left < 0:
            self.push(self.waiting.pop().name)
        elif postfix := self.operators.postfix.get(last.name):
            self.waiting[-1] = last._replace(operator=postfix)
            self.wants_operand = False

    def apply_up_to(self, priority: int) -> None:
        while self.waiting and self.waiting[-1].operator.priority <= priority:
            name, operator, item = self.waiting.pop()
            args = []
            for limit in (operator.right, operator.left):
                if limit >= 0:
                    operand, its_priority = self.operands.pop()
                    if its_priority > limit:
                        raise self.reader.error(f"operators clash at {name}; add brackets", item)
                    args.append(operand)
            term = self.reader.checked(Compound(name, reversed(args)), item)
            self.operands.append((term, operator.priority))

    def finish(self) -> Term:
        self.reconsider(MAX_PRIORITY + 1)
        if self.wants_operand:
            name, _, item = self.waiting[-1]
            raise self.reader.error(f"a term is missing after this {name}", item)
        self.apply_up_to(MAX_PRIORITY)
        return self.operands[0][0]
