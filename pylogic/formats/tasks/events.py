"""Not read yet: an event stream."""

from __future__ import annotations

from collections.abc import Callable

from pylogic.data.task import Split
from pylogic.formats.tasks.request import Request

DESCRIPTION = "an event stream"
OPTIONS = ()


def splits(request: Request) -> list[Callable[[], Split]]:
    return []
