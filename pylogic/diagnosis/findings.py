"""One thing that is wrong with a task, or worth knowing."""

from __future__ import annotations

from typing import NamedTuple


class Finding(NamedTuple):
    message: str
    is_serious: bool = True

    def __str__(self) -> str:
        return f"{'warning' if self.is_serious else 'note'}: {self.message}"
