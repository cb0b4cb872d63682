"""Recursion on the heap, for walks over terms that may be nested thousands deep."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, TypeVar

T = TypeVar("T")

# A recursive function written as a generator: `result = yield other_call(...)`.
Recursive = Generator[Any, Any, T]


def run(call: Recursive[T]) -> T:
    stack: list[Recursive[Any]] = [call]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    return result
