"""Numba kernels that start out interpreted, and the threads that run them.

Loading numba takes longer than a tiny task does. So kernels are plain functions, and run as such
until they have done a little work in all. Both ways give the same results. Kernels allocate
nothing and hold no lock, so plain threads use all cores and any thread may call them.
"""

from __future__ import annotations

import os
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}  # no reference counts, no division checks
# As after a power cut, or on a full disk.
_CACHE_FAULTS = (EOFError, OSError, UnicodeError, pickle.UnpicklingError)
_unregistered_helpers: list[Callable[..., Any]] = []
_lock = threading.Lock()
_interpreted_steps_left = 100_000  # a step takes about a microsecond


def helper(function: Function) -> Function:
    """Mark a function that kernels call."""
    _unregistered_helpers.append(function)
    return function


def interpreted_steps_left() -> int:
    return max(0, _interpreted_steps_left)


def spend_interpreted_steps(steps: int) -> None:
    global _interpreted_steps_left
    _interpreted_steps_left -= steps


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.interpreted = function
        self._compiled: Callable[..., Any] | None = None

    def for_steps(self, steps: int) -> Callable[..., Any]:
        """The quicker way to do about this many steps."""
        spend_interpreted_steps(steps)
        return self.interpreted if interpreted_steps_left() else self.compiled

    @property
    def compiled(self) -> Callable[..., Any]:
        if self._compiled is None:
            with _lock:
                self._compiled = self._compiled or _compile(self.interpreted)
        return self._compiled


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba
    from numba.extending import register_jitable

    spend_interpreted_steps(interpreted_steps_left())
    while _unregistered_helpers:
        register_jitable(forceinline=True, **_OPTIONS)(_unregistered_helpers.pop())
    uncached = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write the cache
        return uncached

    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        try:
            return dispatcher(*arguments)
        except _CACHE_FAULTS:  # these come from compiling, so the kernel has not yet run
            with suppress(*_CACHE_FAULTS):
                dispatcher.recompile()  # which empties the cache
                return dispatcher(*arguments)
            dispatcher = uncached
            return dispatcher(*arguments)

    return call


def n_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(n_cores(), thread_name_prefix="pylogic")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=threads.cache_clear)
