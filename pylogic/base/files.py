"""Files: write one whole or not at all, say that one is missing, and find our own."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pylogic.base.errors import InputError, did_you_mean

PathLike = str | os.PathLike[str]

_PACKAGE = Path(__file__).resolve().parent.parent


def check_writable(path: PathLike) -> None:
    """Refuse a hopeless destination now, before long work is spent on it."""
    destination = Path(path)
    if destination.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not destination.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {destination.parent}")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a stream whose content replaces `path` only once it is complete."""
    check_writable(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A pipe or a device, such as /dev/stdout, must not be replaced by a file.
            with open(path, "wb") as stream:
                yield stream
        else:
            with _replacing(Path(path).resolve()) as stream:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def _replacing(destination: Path) -> Iterator[BinaryIO]:
    draft = destination.with_name(f".pylogic-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if destination.exists():
            shutil.copymode(destination, draft)
        draft.replace(destination)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, pieces: Iterable[str]) -> None:
    with atomic_write(path) as stream:
        stream.writelines(piece.encode() for piece in pieces)


def resource(folder: str, name: str) -> Path:
    """A grammar or a Prolog file: inside the package in a wheel, and beside it in a checkout."""
    packaged = _PACKAGE / folder / name
    return packaged if packaged.exists() else _PACKAGE.parent / folder / name


def no_such_file(path: Path) -> InputError:
    siblings = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    return InputError(f"{path} does not exist.{did_you_mean(path.name, siblings)}")
