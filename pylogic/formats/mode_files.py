"""Modes given apart from a task, in BoostSRL's, Aleph's or Popper's spelling."""

from __future__ import annotations

import os
from pathlib import Path

from pylogic.base.errors import InputError
from pylogic.base.files import plain_name
from pylogic.data.examples import Modes
from pylogic.formats.boostsrl import BoostSRLReader
from pylogic.formats.contents import Contents
from pylogic.formats.popper import is_popper_bias, read_popper_bias
from pylogic.formats.prolog import read_prolog
from pylogic.syntax.source import Source, read_source


def apply_modes(modes: Modes | None, contents: Contents) -> None:
    """Replace the task's own modes. Settings and rules in the same file are added."""
    if modes is None:
        return
    contents.bias.modes.clear()
    contents.bias.determinations.clear()
    if isinstance(modes, str | os.PathLike):
        source, folder = read_source(modes), Path(modes).parent
    else:
        text = "\n".join(f"{mode.strip().removesuffix('.')}." for mode in modes)
        source, folder = Source(text, "<modes>"), Path()
    if is_popper_bias(source):
        read_popper_bias(source, contents.bias)
    elif plain_name(Path(source.name)).suffix == ".b":
        read_prolog(source, contents, folder=folder)
    else:
        reader = BoostSRLReader(contents)
        reader.read(source, folder=folder)
        reader.finish()
    if not contents.bias.modes:
        raise InputError(f"{source.name} has no modes. One looks like friends(+person, -person).")
