"""Warn of what lies in a task's folders, looks like data, and was not read."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from pylogic.base.errors import InputError, Location, warn
from pylogic.base.files import noting_reads, open_bytes, plain_name
from pylogic.formats.contents import Contents
from pylogic.formats.request import Request, files_in, side_of

_DATA_SUFFIXES = (
    *(".pl", ".pro", ".prolog", ".lp", ".b", ".f", ".n", ".bk", ".pos", ".neg", ".facts"),
    *(".csv", ".tsv", ".db", ".txt"),
)
# Prose, and what BoostSRL writes beside its input when it runs.
_NO_INPUT = re.compile(
    r".*(?:dribble|gleaner|learnedwill).*|(?:results|query)_.*\.db|precomputed[0-9]*\.txt"
    r"|types\.txt|(?:readme|licen|auc|output|score).*\.txt"
)
_CLAUSE = re.compile(rb"(?m)^\s*(?:(?:mode: *)?[\w-]+\(.*\)[.;]|(?:import|setParam):)")
_SNIFFED_BYTES = 8192


def report_unread(request: Request, part: Path, contents: Contents, how: str) -> None:
    """Of the part's folder, and those above it within the task. `how` says what is read."""
    folders = [part]
    while folders[-1] != request.path and request.path in folders[-1].parents:
        folders.append(folders[-1].parent)
    modes = Path(request.modes).resolve() if isinstance(request.modes, str | os.PathLike) else None
    for folder in folders:
        for path in _data_in(folder):
            if not (contents.has_read(path) or path.resolve() == modes):
                warn(f"this file is not read. {how}", Location(str(path)))
    for child in sorted(part.iterdir()):
        is_part = child.is_dir() and side_of(child.name) is not None
        if is_part and (paths := list(_data_in(child))) and not any(map(contents.has_read, paths)):
            warn("this folder is not read, as the one above it is a task", Location(str(child)))


def _data_in(folder: Path) -> Iterator[Path]:
    for path in files_in(folder, *_DATA_SUFFIXES):
        name = plain_name(path).name.lower()
        is_data = path.stat().st_size and not _NO_INPUT.fullmatch(name)
        if is_data and (not name.endswith(".txt") or _has_clauses(path)):
            yield path


def _has_clauses(path: Path) -> bool:
    try:
        with noting_reads(set()), open_bytes(path) as stream:  # a glance is no reading
            start = stream.read(_SNIFFED_BYTES)
    except InputError:
        return True  # it cannot be told, so let the user judge
    return bool(_CLAUSE.search(start.replace(b"\0", b"")))  # UTF-16 too
