"""Not read yet: a database URL."""

from __future__ import annotations

from collections.abc import Callable

from pylogic.data.task import Split
from pylogic.formats.tasks.request import Request

DESCRIPTION = "a database URL"
OPTIONS = ()


def splits(request: Request) -> list[Callable[[], Split]]:
    return []
