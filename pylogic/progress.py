"""How long work tells the user where it is. Silent unless a listener is installed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


def report(activity: str, done: int, total: int) -> None:
    if listener := _listener.get():
        listener(activity, done, total)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def within(stage: str) -> Iterator[None]:
    """Put the name of a larger stage before each activity."""
    outer = _listener.get() or (lambda *_: None)
    with reporting_to(lambda activity, done, total: outer(f"{stage}: {activity}", done, total)):
        yield
