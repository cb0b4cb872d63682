"""Not read yet: a knowledge graph."""

from __future__ import annotations

from collections.abc import Callable

from pylogic.data.task import Split
from pylogic.formats.tasks.request import Request

DESCRIPTION = "a knowledge graph"
OPTIONS = ()


def splits(request: Request) -> list[Callable[[], Split]]:
    return []
