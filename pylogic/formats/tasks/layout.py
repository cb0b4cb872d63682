"""Folders of folds, each with a training and a test part."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pylogic.data.task import Split
from pylogic.formats.tasks.assembly import Reading, split_of

Folders = tuple[Path, Path | None]  # for training, and for testing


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


def splits_from(
    folders: list[Folders], read: Callable[[Path], Reading]
) -> list[Callable[[], Split]]:
    return [
        partial(split_of, partial(read, train), partial(read, test) if test else None)
        for train, test in folders
    ]
