"""Write modes as BoostSRL, Aleph or Popper spells them. The target's mode comes first."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

from pylogic.base.errors import InputError, did_you_mean, some_of, warn
from pylogic.logic.modes import Marker, Mode
from pylogic.logic.terms import Predicate, quoted

_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_ATOM = re.compile(r"[a-z][A-Za-z0-9_]*")
_KEYWORDS = {"mode", "modeb", "modeh", "not"}


def mode_lines(modes: Sequence[Mode], dialect: str) -> list[str]:
    if dialect not in DIALECTS:
        hint = did_you_mean(dialect, DIALECTS) or f" The dialects are {', '.join(DIALECTS)}."
        raise InputError(f"there is no dialect {dialect}.{hint}")
    return list(DIALECTS[dialect](modes))


def _name(name: str, bare: re.Pattern[str] = _ATOM) -> str:
    return name if bare.fullmatch(name) and name.lower() not in _KEYWORDS else quoted(name, "'")


def _schema(mode: Mode, bare: re.Pattern[str] = _ATOM) -> str:
    arguments = ",".join(f"{each.marker}{_name(each.type, bare)}" for each in mode.arguments)
    return f"{_name(mode.name, bare)}({arguments})"


def _boostsrl(modes: Sequence[Mode]) -> Iterator[str]:
    return (f"mode: {_schema(mode, _WORD)}." for mode in modes)


def _aleph(modes: Sequence[Mode]) -> Iterator[str]:
    head, *body = modes
    yield f":- modeh(1, {_schema(head)})."
    yield from (f":- modeb(*, {_schema(mode)})." for mode in body)
    target = f"{_name(head.name)}/{len(head.arguments)}"
    for name, arity in dict.fromkeys(mode.predicate for mode in body):
        yield f":- determination({target}, {_name(name)}/{arity})."


def _popper(modes: Sequence[Mode]) -> Iterator[str]:
    """Popper gives a relation one direction, so an argument is `in` only if it always is."""
    by_predicate: dict[Predicate, list[Mode]] = {}
    for mode in modes:
        by_predicate.setdefault(mode.predicate, []).append(mode)
    if valued := [
        predicate.name
        for predicate, own in by_predicate.items()
        if any(each.marker is Marker.CONSTANT for mode in own for each in mode.arguments)
    ]:
        warn(f"Popper has no constants, so its rules cannot name the values of {some_of(valued)}")
    if odd := [name for name, _ in by_predicate if _name(name) != name]:
        warn(f"Popper itself reads only names such as has_part, and not {some_of(odd)}")
    types = _plain_types(modes)
    for (name, arity), own in by_predicate.items():
        directions = [
            "in" if own[0].is_head or all(each.marker is Marker.INPUT for each in place) else "out"
            for place in zip(*(mode.arguments for mode in own), strict=True)
        ]
        yield f"{'head' if own[0].is_head else 'body'}_pred({_name(name)},{arity})."
        if len({mode.types for mode in own}) > 1:
            warn(f"Popper gives a relation one list of types, and {name} has several")
        yield f"type({_name(name)},{_tuple([types[each] for each in own[0].types])})."
        yield f"direction({_name(name)},{_tuple(directions)})."


def _plain_types(modes: Sequence[Mode]) -> dict[str, str]:
    """A type's name is in no fact, so it may be changed to one that Popper reads."""
    plain: dict[str, str] = {}
    for name in dict.fromkeys(name for mode in modes for name in mode.types):
        word = re.sub(r"[^a-z0-9_]", "_", name.lower())
        word = word if _name(word) == word else f"t_{word}"
        while word in plain.values():
            word += "_"
        plain[name] = word
    return plain


def _tuple(words: Sequence[str]) -> str:
    return f"({','.join(words)}{',' * (len(words) == 1)})"


DIALECTS: dict[str, Callable[[Sequence[Mode]], Iterator[str]]] = {
    "boostsrl": _boostsrl,
    "aleph": _aleph,
    "popper": _popper,
}
