"""The model file: a zip of `manifest.json` and NumPy arrays. Loading it runs nothing."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base import __version__
from pylogic.base.errors import InputError, ModelFileError
from pylogic.base.files import PathLike, atomic_write, no_such_file
from pylogic.base.limits import MAX_FILE_BYTES

# Version 2 adds the layout of the tables that a model was learned on. A file is written in the
# oldest version that holds it.
FORMAT_VERSION = 2

_FORMAT = "pylogic model"
_MANIFEST = "manifest.json"
_SIGNS_OF_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


class State(NamedTuple):
    """What a learner has learned."""

    values: dict[str, Any]  # as JSON holds them
    arrays: Mapping[str, NDArray[Any]] = {}


class Stored(NamedTuple):
    method: str
    learner: str
    parameters: dict[str, Any]
    state: State
    version: int = 1


def write_model(path: PathLike, stored: Stored) -> None:
    manifest = {
        "format": _FORMAT,
        "format_version": stored.version,
        "written_by": __version__,
        "method": stored.method,
        "learner": stored.learner,
        "parameters": stored.parameters,
        "state": stored.state.values,
    }
    members = {_MANIFEST: json.dumps(manifest, default=_plain_value).encode()}
    for name, array in stored.state.arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            # With ZipInfo's fixed date, the same model always gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _plain_value(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise InputError(f"{value!r} cannot be stored in a model file")


def read_model(path: PathLike) -> Stored:
    with refusing_damage(path), _opened(Path(path)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 4 * MAX_FILE_BYTES:
            raise ModelFileError(f"{path} is too large to be a model")
        manifest = json.loads(archive.read(_MANIFEST)) if _MANIFEST in archive.namelist() else {}
        if manifest.get("format") != _FORMAT:
            raise ModelFileError(f"{path} is not a pylogic model")
        if manifest["format_version"] > FORMAT_VERSION:
            raise ModelFileError(
                f"{path} has format version {manifest['format_version']}, from a newer pylogic;"
                f" this one reads up to {FORMAT_VERSION}. Upgrade pylogic."
            )
        arrays = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
        state = State(dict(manifest["state"]), arrays)
        parameters, version = dict(manifest["parameters"]), manifest["format_version"]
        return Stored(manifest["method"], manifest["learner"], parameters, state, version)


def _opened(path: Path) -> zipfile.ZipFile:
    try:
        with path.open("rb") as stream:
            if stream.read(2) not in (b"PK", b""):
                raise ModelFileError(f"{path} is not a pylogic model; `pylogic learn` makes one")
        return zipfile.ZipFile(path)
    except FileNotFoundError:
        raise ModelFileError(no_such_file(path).cause) from None
    except IsADirectoryError:
        raise ModelFileError(f"{path} is a folder, where a model file is expected") from None


@contextmanager
def refusing_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except ModelFileError:
        raise
    except OSError as error:
        raise ModelFileError(f"cannot read {path}: {error.strerror or error}") from error
    except _SIGNS_OF_DAMAGE as error:
        detail = f"{type(error).__name__}: {error}"[:200]
        raise ModelFileError(f"{path} is damaged or cut short ({detail})") from error
