"""BoostSRL's and srlearn's folders."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pylogic.base.errors import InputError
from pylogic.data.task import Split
from pylogic.formats.assembly import Reading, reading_of, splits_from
from pylogic.formats.boostsrl import BoostSRLReader
from pylogic.formats.contents import Contents
from pylogic.formats.request import Request, files_in, split_folders

DESCRIPTION = "a BoostSRL folder, with train/train_facts.txt and train/train_pos.txt"
OPTIONS = ()


def splits(request: Request) -> list[Callable[[], Split]]:
    folders = split_folders(request.path, _is_part) if request.is_path else []
    return splits_from(folders, partial(_read, request))


def _named(folder: Path, role: str) -> list[Path]:
    paths = files_in(folder, f"{role}.txt")
    return [path for path in paths if path.stem.lower().rpartition("_")[2] == role]


def _is_part(folder: Path) -> bool:
    return bool(_named(folder, "facts") or _named(folder, "pos"))


def _backgrounds(folder: Path) -> list[Path]:
    """The part's own, or else the nearest above it within the task, or else its training part's."""
    places = [folder]
    while len(places) < 3 and places[-1].resolve().name.lower().startswith(
        ("train", "test", "fold")
    ):
        places.append(places[-1] / ".." if places[-1].name in ("", "..") else places[-1].parent)
    for place in (*places, folder.parent / "train"):
        if place.is_dir():
            for role in ("bk", "background", "modes"):
                if found := _named(place, role):
                    return found
    return []


def _read(request: Request, folder: Path) -> Reading:
    for role in ("facts", "pos", "neg"):
        if len(found := _named(folder, role)) > 1:
            raise InputError(
                f"{folder} has both {found[0].name} and {found[1].name};"
                " put the parts in folders named train and test"
            )
    contents = Contents()
    reader = BoostSRLReader(contents)
    for path in [*_backgrounds(folder), *_named(folder, "facts")]:
        if not contents.has_read(path):
            reader.read_file(path)
    for role, examples in (("pos", contents.positives), ("neg", contents.negatives)):
        for path in _named(folder, role):
            reader.read_file(path, examples)
    reader.finish()
    if not _named(folder, "facts") and not contents.background.build().tables:
        raise InputError(f"{folder} has examples but no {folder.name}_facts.txt")
    return reading_of(contents, request, str(folder))
