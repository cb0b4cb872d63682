"""Popper's folders."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pylogic.base.errors import Location, left_out, warn
from pylogic.base.files import existing
from pylogic.data.task import Split
from pylogic.formats.assembly import Reading, reading_of, splits_from
from pylogic.formats.contents import Contents
from pylogic.formats.example_files import read_with_examples
from pylogic.formats.popper import is_popper_bias, read_popper_bias
from pylogic.formats.request import Request, files_in, sign_of, split_folders
from pylogic.formats.unread import report_unread
from pylogic.syntax.source import read_source

DESCRIPTION = "a Popper folder, with bk.pl, exs.pl and bias.pl"
OPTIONS = ()

_HOW = (
    "A Popper task is bk.pl, exs.pl, bias.pl and the files that they load. Test examples go in a"
    " folder named test, beside one named train."
)


def splits(request: Request) -> list[Callable[[], Split]]:
    folders = split_folders(request.path, _is_part) if request.is_path else []
    return splits_from(folders, partial(_read, request))


def _is_part(folder: Path) -> bool:
    return any(existing(folder / name).is_file() for name in ("exs.pl", "bias.pl"))


def _read(request: Request, folder: Path) -> Reading:
    def find(name: str) -> Path:
        places = (existing(place / name) for place in (folder, folder.parent, request.path))
        within = list(places) if folder != request.path else [existing(folder / name)]
        return next((path for path in within if path.exists()), within[-1])

    contents = Contents()
    examples, signed = (
        [find("exs.pl")],
        [x for x in files_in(folder, ".pl") if sign_of(x) is not None],
    )
    if not examples[0].exists():
        examples = signed or examples
    elif not any(map(sign_of, signed)):  # with positives too, they may be what exs.pl was made of
        examples += signed
    # Popper's first releases called it modes.pl.
    if bias := next((path for path in map(find, ("bias.pl", "modes.pl")) if path.exists()), None):
        with contents.reading(bias):
            if request.modes is not None:
                left_out("this file", "other modes were given", Location(str(bias)))
            elif is_popper_bias(source := read_source(bias)) or bias.name.startswith("bias"):
                read_popper_bias(source, contents.bias)
            else:
                warn("this file is not read; give it with --modes", Location(str(bias)))
    read_with_examples([find("bk.pl"), *examples], contents, request)
    reading = reading_of(contents, request, str(folder))
    report_unread(request, folder, contents, _HOW)
    return reading
