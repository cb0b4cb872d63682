"""Popper's folders."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pylogic.data.task import Split
from pylogic.formats.assembly import Reading, reading_of, splits_from
from pylogic.formats.contents import Contents
from pylogic.formats.popper import read_popper_bias
from pylogic.formats.prolog import read_prolog_file
from pylogic.formats.request import Request, split_folders
from pylogic.formats.tasks.prolog import take_wrapped_examples
from pylogic.syntax.source import read_source

DESCRIPTION = "a Popper folder, with bk.pl, exs.pl and bias.pl"
OPTIONS = ()


def splits(request: Request) -> list[Callable[[], Split]]:
    folders = split_folders(request.path, _is_part) if request.is_path else []
    return splits_from(folders, partial(_read, request))


def _is_part(folder: Path) -> bool:
    return (folder / "exs.pl").is_file() or (folder / "bias.pl").is_file()


def _read(request: Request, folder: Path) -> Reading:
    def find(name: str) -> Path:
        is_shared = folder != request.path and not (folder / name).exists()
        return (request.path if is_shared else folder) / name

    contents = Contents()
    read_prolog_file(find("bk.pl"), contents)
    read_prolog_file(find("exs.pl"), contents)
    take_wrapped_examples(contents)
    if request.modes is None and find("bias.pl").exists():
        read_popper_bias(read_source(find("bias.pl")), contents.bias)
    return reading_of(contents, request, str(folder))
