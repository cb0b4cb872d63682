"""What the user asked of a task's source, and the folds and parts that its folders hold."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pylogic.base.files import plain_name
from pylogic.data.examples import Columns, Modes
from pylogic.data.target import Target

_MISTYPED_URL = re.compile(r"[\w+]{2,}:.*(?:@|password=)")

Folders = tuple[Path, Path | None]  # for training, and for testing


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

    def knowing(self, target: Target, columns: Columns | None = None) -> Request:
        name = target.name if self.target is None else self.target
        return replace(self, target=name, known_target=target, known_columns=columns)

    def files(self, *suffixes: str) -> list[Path]:
        """The source if it is such a file, or such files directly inside it."""
        if not self.is_path:
            return []
        return (
            files_in(self.path, *suffixes) if self.path.is_dir() else _having([self.path], suffixes)
        )


def files_in(folder: Path, *suffixes: str) -> list[Path]:
    """By name, without the hidden files that editors and archivers leave.

    A file may be compressed. Where it is there both ways, the plain one is taken.
    """
    files = [each for each in folder.iterdir() if each.is_file() and not is_hidden(each)]
    taken = {plain_name(each): each for each in sorted(files, reverse=True)}
    return _having([taken[name] for name in sorted(taken)], suffixes)


def is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$"))


def _having(paths: list[Path], suffixes: tuple[str, ...]) -> list[Path]:
    return [path for path in paths if plain_name(path).name.lower().endswith(suffixes)]


def split_folders(root: Path, is_part: Callable[[Path], bool]) -> list[Folders]:
    """Find `fold1/train`, `fold1/test` and so on; or `train` and `test`; or the root alone."""
    if not root.is_dir():
        return []
    numbered = [
        (int(number[1]), folder)
        for folder in root.iterdir()
        if (number := re.fullmatch(r"(?i)fold[_-]?([0-9]+)", folder.name)) and folder.is_dir()
    ]
    folds = [split for _, folder in sorted(numbered) if (split := _split_in(folder, is_part))]
    whole = None if folds else _split_in(root, is_part)
    return [whole] if whole else folds


def _split_in(folder: Path, is_part: Callable[[Path], bool]) -> Folders | None:
    parts = {
        child.name.lower(): child
        for child in folder.iterdir()
        if child.name.lower() in ("train", "test") and child.is_dir() and is_part(child)
    }
    if len(parts) == 2:
        return parts["train"], parts["test"]
    if parts:
        return parts.popitem()[1], None
    return (folder, None) if is_part(folder) else None
