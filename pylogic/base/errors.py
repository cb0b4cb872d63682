"""The one family of errors, and the one warning class."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_EXCERPT_WIDTH = 100

_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


@dataclass(frozen=True)
class Location:
    """A place in a source. Lines and columns count from 1, and 0 means unknown."""

    source: str
    line: int = 0
    column: int = 0
    line_text: str = ""

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.source, self.line, self.column) if part)

    def excerpt(self) -> str:
        """The offending line with a caret under the column, cut to fit a terminal."""
        start = max(0, self.column - _EXCERPT_WIDTH * 2 // 3)
        cut = self.line_text[start : start + _EXCERPT_WIDTH]
        shown = "".join(char if char.isprintable() else " " for char in cut).rstrip()
        if not shown:
            return ""
        caret = f"\n    {' ' * (self.column - 1 - start)}^" if self.column else ""
        return f"\n    {shown}{caret}"


class PylogicError(Exception):
    """Every error that pylogic raises on purpose descends from this one."""


class InputError(PylogicError, ValueError):
    """A file, an argument or a setting cannot be used."""

    def __init__(self, cause: str, location: Location | None = None) -> None:
        super().__init__(f"{location}: {cause}{location.excerpt()}" if location else cause)
        self.cause = cause
        self.location = location


class ModelFileError(InputError):
    """A model file is damaged, or comes from a later release."""


class MissingDependencyError(PylogicError):
    """An optional part is not installed."""


class RuleError(PylogicError):
    """A background rule threw an exception or reached the inference limit."""

    def __init__(self, message: str, predicate: tuple[str, int] | None = None) -> None:
        super().__init__(message)
        self.predicate = predicate


class PylogicWarning(UserWarning):
    """Something that does not stop the work, but that may change its result."""


def warn(message: str, location: Location | None = None) -> None:
    message = f"{location}: {message}" if location else message
    if (collected := _collected.get()) is not None:
        collected.append(message)
    else:
        warnings.warn(message, PylogicWarning, stacklevel=2)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings instead of issuing them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def raise_together(errors: Sequence[InputError]) -> None:
    """Raise the errors, if there are any, as one."""
    if len(errors) == 1:
        raise errors[0]
    if errors:
        combined = InputError("\n".join([f"{len(errors)} errors", *map(str, errors)]))
        combined.location = errors[0].location
        raise combined


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing if none is near."""
    by_folded_case = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded_case, n=1, cutoff=0.75)
    return f" Did you mean {by_folded_case[nearest[0]]}?" if nearest else ""


def some_of(items: Iterable[object], shown: int = 3) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest


def counted(count: int, noun: str, plural: str = "s") -> str:
    return f"{count:,} {noun}{'' if count == 1 else plural}"
