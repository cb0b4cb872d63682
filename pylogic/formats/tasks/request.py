"""What the user asked of a task's source."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pylogic.data.domains import Columns
from pylogic.data.examples import Modes
from pylogic.data.target import Target

_MISTYPED_URL = re.compile(r"[\w+]{2,}:.*(?:@|password=)")


@dataclass(frozen=True)
class Request:
    source: Any  # a path, a URL, or data frames by name
    target: str | None = None
    modes: Modes | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # those of one format only
    known_target: Target | None = None  # a model's, which settles what the data leaves open
    known_columns: Columns | None = None  # the same model's, to find atoms if there are none

    @property
    def name(self) -> str:
        """The source as messages show it: a URL's password and query stay out of them."""
        if isinstance(self.source, Mapping):
            return "the data frames"
        text = str(self.source)
        if self.is_path and (self.path.exists() or not _MISTYPED_URL.match(text)):
            return text
        scheme, rest = re.split(":/*", text, maxsplit=1)
        if scheme.startswith("sqlite"):
            return text.partition("?")[0]
        # A password may hold a ?, and a query an @, so where both occur nothing is safe to show.
        before, _, after = rest.rpartition("@")
        return f"{scheme}://{'...' if '?' in before else after.partition('?')[0]}"

    @property
    def path(self) -> Path:
        return Path(self.source)

    @property
    def is_path(self) -> bool:
        return not isinstance(self.source, Mapping) and "://" not in str(self.source)

    def files(self, *suffixes: str) -> list[Path]:
        """The source if it is such a file, or such files directly inside it."""
        if not self.is_path:
            return []
        return (
            files_in(self.path, *suffixes) if self.path.is_dir() else _having([self.path], suffixes)
        )


def files_in(folder: Path, *suffixes: str) -> list[Path]:
    """By name, without the hidden files that editors and archivers leave."""
    paths = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$")))
    return _having([path for path in paths if path.is_file()], suffixes)


def _having(paths: list[Path], suffixes: tuple[str, ...]) -> list[Path]:
    return [path for path in paths if path.name.lower().endswith(suffixes)]
