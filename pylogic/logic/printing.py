"""Print terms so that SWI-Prolog, and our own reader, read the same term back."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction

from pylogic.logic.operators import (
    ARGUMENT_PRIORITY,
    LIBRARY_OPERATORS,
    MAX_PRIORITY,
    OperatorTable,
)
from pylogic.logic.terms import Compound, List, Number, String, Term, Variable, conjuncts

_SYMBOL_CHARS = frozenset("#$&*+-./:<=>?@^~\\")
# Letters beyond Latin-1 are quoted: whether they may stand bare depends on Prolog's version.
_BARE_ATOM = re.compile(
    r"[a-zß-öø-ÿ][0-9A-Za-z_À-ÖØ-öø-ÿ]*|(?!/\*|\.\Z)[#$&*+\-./:<=>?@^~\\]+|[!;]"
)
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\t": "\\t", "\r": "\\r"}

_STANDARD = OperatorTable()
_EVERY_KNOWN = OperatorTable()
for _declarations in LIBRARY_OPERATORS.values():
    _EVERY_KNOWN.declare_all(_declarations)

# Either finished text, or a term and the highest priority that its place allows.
_Piece = str | tuple[Term, int]
_ARGUMENT = -1  # a place that allows ARGUMENT_PRIORITY, and where an operator may stand bare


def format_atom(name: str) -> str:
    return name if _BARE_ATOM.fullmatch(name) else _quote(name, "'")


def format_number(number: Number) -> str:
    if isinstance(number, Fraction):
        whole = number.denominator == 1
        return str(number.numerator) if whole else f"{number.numerator}r{number.denominator}"
    if isinstance(number, int):
        return str(number)
    if math.isnan(number):
        return "1.5NaN"
    if math.isinf(number):
        return "1.0Inf" if number > 0 else "-1.0Inf"
    digits, marker, exponent = repr(float(number)).partition("e")
    return f"{digits if '.' in digits else digits + '.0'}{marker}{exponent}"


def format_goal(name: str, argument_texts: Iterable[str], separator: str = ",") -> str:
    """A goal in functional notation, from arguments that are already printed."""
    arguments = separator.join(argument_texts)
    return f"{format_atom(name)}({arguments})" if arguments else format_atom(name)


def format_term(term: Term, separator: str = ",") -> str:
    """The term as it would stand as an argument. Equal terms, and only they, print alike."""
    if isinstance(term, Compound | List):
        return _join([(term, _ARGUMENT)], separator)
    return _format_simple(term)


def format_clause(clause: Term) -> str:
    """A clause or directive with its full stop, one goal to a line."""
    pieces: list[_Piece]
    match clause:
        case Compound(":-", (head, body)):
            pieces = [(head, ARGUMENT_PRIORITY), " :-"]
            for goal in conjuncts(body):
                pieces += ["\n    ", (goal, ARGUMENT_PRIORITY), ","]
            pieces.pop()
        case _:
            pieces = [(clause, MAX_PRIORITY)]
    return _join([*pieces, "."], ", ")


def _format_simple(term: str | Number | Variable | String) -> str:
    if isinstance(term, str):
        return format_atom(term)
    if isinstance(term, Variable):
        return term.name
    if isinstance(term, String):
        return _quote(term.text, '"')
    return format_number(term)


def _quote(text: str, mark: str) -> str:
    def escape(char: str) -> str:
        if char == mark:
            return "\\" + mark
        return _ESCAPES.get(char) or (char if char.isprintable() else f"\\x{ord(char):x}\\")

    is_plain = text.isprintable() and mark not in text and "\\" not in text
    return mark + (text if is_plain else "".join(map(escape, text))) + mark


def _join(pieces: list[_Piece], separator: str) -> str:
    written = [""]
    pending = pieces[::-1]
    while pending:
        piece = pending.pop()
        if not isinstance(piece, str):
            pending.extend(reversed(list(_expand(*piece, separator))))
            continue
        if piece[0] in _SYMBOL_CHARS and written[-1][-1:] in _SYMBOL_CHARS:
            written.append(" ")  # or the two would read as one atom
        written.append(piece)
    return "".join(written)


def _expand(term: Term, place: int, separator: str) -> Iterator[_Piece]:
    if isinstance(term, List):
        yield "["
        yield from _arguments(term.items, separator)
        if term.tail is not None:
            yield from ("|", (term.tail, _ARGUMENT))
        yield "]"
    elif isinstance(term, Compound):
        yield from _expand_compound(term, place, separator)
    elif isinstance(term, str) and place != _ARGUMENT and term in _EVERY_KNOWN:
        yield f"({format_atom(term)})"
    else:
        yield _format_simple(term)


def _expand_compound(term: Compound, place: int, separator: str) -> Iterator[_Piece]:
    name, args = term.name, term.args
    pieces: list[_Piece]
    if len(args) == 2 and name != "|" and (operator := _STANDARD.infix.get(name)):
        is_spaced = name.isalpha() or operator.priority >= 700
        between = separator if name == "," else f" {name} " if is_spaced else name
        pieces = [(args[0], operator.left), between, (args[1], operator.right)]
    # -(1) must not become -1, so the tight prefix operators keep functional notation.
    elif len(args) == 1 and (operator := _STANDARD.prefix.get(name)) and operator.priority >= 900:
        pieces = [f"{name} ", (args[0], operator.right)]
    elif len(args) == 1 and name == "{}":
        yield from ("{", (args[0], MAX_PRIORITY), "}")
        return
    else:
        yield from (f"{format_atom(name)}(", *_arguments(args, separator), ")")
        return
    allowed = ARGUMENT_PRIORITY if place == _ARGUMENT else place
    yield from ("(", *pieces, ")") if operator.priority > allowed else pieces


def _arguments(terms: tuple[Term, ...], separator: str) -> Iterator[_Piece]:
    for position, term in enumerate(terms):
        if position:
            yield separator
        yield (term, _ARGUMENT)
