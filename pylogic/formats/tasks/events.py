"""An event stream: LoMRF's .db files, or Prolog files of happensAt and holdsAt facts."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from pylogic.base.errors import InputError, some_of
from pylogic.base.files import open_bytes, plain_name
from pylogic.data.task import Part, Split
from pylogic.formats.events.stream import stream_of
from pylogic.formats.request import Request, files_in, split_folders
from pylogic.formats.tasks.prolog import PROLOG_SUFFIXES

if TYPE_CHECKING:
    from pylogic.formats.events.stream import EventStream

DESCRIPTION = "an event stream: .db files, or Prolog files of happensAt and holdsAt facts"
OPTIONS = ("theory",)

_EVENT = rb"(?m)(?:^|\.)[ \t]*(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?happensAt\("
_BLOCK = 1 << 22


def splits(request: Request) -> list[Callable[[], Split]]:
    if not request.is_path or request.known_target:
        return []
    root, is_part = request.path, partial(_is_stream, request)
    if root.is_dir():
        folders = split_folders(root, is_part)
    else:
        folders = [(root, None)] if is_part(root) else []
    if not folders and "theory" in request.options and root.is_dir():
        below = sorted({str(path.parent) for path in root.glob("*/**/*.db")})
        hint = f" Name one of the folders that do: {some_of(below)}." if below else ""
        raise InputError(f"{root} holds no .db files, so it is not an event stream.{hint}")
    return [partial(_split, request, train, test) for train, test in folders]


def _files(path: Path, *suffixes: str) -> list[Path]:
    """In name order, where batch2 comes before batch10."""
    if not path.is_dir():
        return [path] if plain_name(path).name.lower().endswith(suffixes) else []

    def key(file: Path) -> list[str | int]:
        parts = re.split(r"([0-9]+)", file.name)
        return [int(part) if place % 2 else part for place, part in enumerate(parts)]

    return sorted(files_in(path, *suffixes), key=key)


def _text_databases(path: Path) -> list[Path]:
    """SQLite, and other programs, also call their binary files .db."""

    def is_text(file: Path) -> bool:
        with open_bytes(file) as stream:
            head = stream.read(4096)
        return not head.startswith(b"SQLite format") and bytes(8) not in head

    return list(filter(is_text, _files(path, ".db")))


def _is_stream(request: Request, path: Path) -> bool:
    has_theory = "theory" in request.options
    if databases := _text_databases(path):
        return has_theory or not path.is_dir() or _holds(databases, rb"\w\(")
    files = _files(path, *PROLOG_SUFFIXES)
    if has_theory:
        return bool(files)
    target = (request.target or "holdsAt").removesuffix("/2")
    if not _holds(files, _EVENT, b"happensAt("):
        return False
    name = re.escape(target.partition("/")[0].encode(errors="replace"))
    is_relation = target.lower() != "holdsat" and _holds(files, rb"\b%b\b" % name)
    return _holds(files, rb"holdsAt\(" + (rb"\s*'?%b\b" % name if is_relation else b""))


def _holds(files: list[Path], pattern: bytes, word: bytes = b"(") -> bool:
    """Search the bytes, with UTF-16's zeros left out. `word` is a quick first test."""
    for file in filter(Path.is_file, files):
        with open_bytes(file) as stream:
            while block := (stream.read(_BLOCK) + stream.readline(_BLOCK)).replace(b"\0", b""):
                if word in block and re.search(pattern, block):
                    return True
    return False


def _split(request: Request, train: Path, test: Path | None) -> Split:
    def part(path: Path) -> Part:
        stream = cache(partial(_stream, request, path))
        return Part(lambda: stream().kb, stream)

    first = part(train)
    return Split(first, part(test) if test else first)


def _stream(request: Request, path: Path) -> EventStream:
    from pylogic.formats.events.evidence import read_evidence
    from pylogic.formats.events.facts import read_event_facts
    from pylogic.formats.events.stream import MicroBatch

    batches = [
        MicroBatch(str(file), partial(read_evidence, file)) for file in _text_databases(path)
    ]
    if not batches:
        # What stands beside train and test belongs to both.
        beside = _files(request.path, *PROLOG_SUFFIXES) if path != request.path else []
        files = _files(path, *PROLOG_SUFFIXES)
        own = [file for file in files if _holds([file], _EVENT, b"happensAt(")]
        shared = beside + [file for file in files if file not in own]
        if len(own) > 1 and not _holds(shared, rb"(?m)^holdsAt\("):
            groups = {str(file): [*shared, file] for file in own}
        else:
            groups = {str(path): beside + files}
        batches = [
            MicroBatch(name, partial(read_event_facts, each, name)) for name, each in groups.items()
        ]
    theory = request.options.get("theory") or _own_file(request, path, ".mln", "theory")
    modes = _own_file(request, path, ".modes", "modes") if request.modes is None else request.modes
    return stream_of(batches, theory, modes, request.target)


def _own_file(request: Request, path: Path, suffix: str, option: str) -> Path | None:
    for folder in filter(Path.is_dir, (path, request.path)):
        found = files_in(folder, suffix)
        if len(found) > 1:
            names = some_of(file.name for file in found)
            raise InputError(f"{folder} holds {names}; choose one with --{option}")
        if found:
            return found[0]
    return None
