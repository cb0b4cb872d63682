"""Calls that count as false, because they raised an arithmetic error or had no truth value."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from pylogic.base.errors import counted, warn


class FailedCalls(NamedTuple):
    """Of one predicate."""

    subject: str  # the predicate and its place
    cause: str
    example: str
    calls: set[str]  # a hash of each


_gathered: ContextVar[dict[str, FailedCalls] | None] = ContextVar("failed_calls", default=None)


@contextmanager
def counting_failed_calls() -> Iterator[None]:
    """Give one warning for each predicate, at the end."""
    if _gathered.get() is not None:
        yield
        return
    gathered: dict[str, FailedCalls] = {}
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    for failed in gathered.values():
        _warn(failed, "")


def report(failed: FailedCalls, is_news: bool) -> None:
    """Outside `counting_failed_calls` there is no end to wait for, so the first ones are told."""
    if (gathered := _gathered.get()) is not None:
        gathered.setdefault(failed.subject, failed).calls.update(failed.calls)
    elif is_news:
        _warn(failed, "at least ")


def _warn(failed: FailedCalls, bound: str) -> None:
    warn(
        f"{failed.subject} {failed.cause}, when asked {failed.example[:200]}. Such a call fails,"
        f" and the work goes on without its answers ({bound}{counted(len(failed.calls), 'call')})."
    )
