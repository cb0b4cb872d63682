"""Aleph's three files. Its single-file form is read as plain Prolog."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pylogic.base.errors import InputError, some_of
from pylogic.base.files import existing, plain_name
from pylogic.data.task import Split
from pylogic.formats.assembly import Reading, reading_of, split_of, splits_from
from pylogic.formats.contents import Contents
from pylogic.formats.example_files import unwrap_stated
from pylogic.formats.prolog import read_prolog_file
from pylogic.formats.request import Request, files_in, split_folders
from pylogic.formats.unread import report_unread

DESCRIPTION = "an Aleph task, with NAME.b, NAME.f and NAME.n"
OPTIONS = ()


def splits(request: Request) -> list[Callable[[], Split]]:
    if not request.is_path:
        return []
    if plain_name(request.path).suffix in (".b", ".f", ".n") and request.path.is_file():
        return [partial(split_of, partial(_read, request, _beside(request.path, ".b")))]
    folders = split_folders(request.path, lambda folder: bool(files_in(folder, ".b")))
    return splits_from(folders, lambda folder: _read(request, _background_in(folder)))


def _beside(path: Path, suffix: str) -> Path:
    own = plain_name(path)
    return path if own.suffix.lower() == suffix else existing(own.with_suffix(suffix))


def _background_in(folder: Path) -> Path:
    backgrounds = files_in(folder, ".b")
    if len(backgrounds) > 1:
        raise InputError(f"name one of the tasks in {folder}: {some_of(backgrounds)}")
    return backgrounds[0]


def _read(request: Request, background: Path) -> Reading:
    contents = Contents()
    read_prolog_file(background, contents)
    for suffix, examples in ((".f", contents.positives), (".n", contents.negatives)):
        if (path := _beside(background, suffix)).exists():
            read_prolog_file(path, contents, examples)
    unwrap_stated(contents)
    reading = reading_of(contents, request, str(background))
    if request.path.is_dir():
        name = plain_name(background).stem
        how = f"This Aleph task is {name}.b, {name}.f, {name}.n and the files that they load."
        report_unread(request, background.parent, contents, how)
    return reading
