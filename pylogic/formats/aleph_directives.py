"""Aleph's determinations and settings."""

from __future__ import annotations

from pylogic.errors import Location, warn
from pylogic.formats.directives import indicated
from pylogic.formats.modes import BiasBuilder
from pylogic.logic.printing import format_term
from pylogic.logic.terms import Compound, Term

# Aleph's name for a setting, and ours.
_SETTINGS = {"minpos": "min_samples_leaf"}
_ONLY_ABOUT_OUTPUT = {"verbose", "verbosity", "print", "record", "recordfile"}


def apply(goal: Term, bias: BiasBuilder, location: Location) -> bool:
    """Record one of Aleph's directives, or return False if the goal is none."""
    match goal:
        case "aleph" | "aleph_read_all":
            pass
        case Compound("determination", (head, body)):
            bias.determinations[indicated(head)].add(indicated(body))
        case Compound("set" | "aleph_set", (str(name), int(value) | float(value))) if (
            name in _SETTINGS
        ):
            bias.settings[_SETTINGS[name]] = value
        case Compound("set" | "aleph_set", (name, _)):
            if name not in _ONLY_ABOUT_OUTPUT:
                warn(f"Aleph's setting {format_term(name)[:40]} is not honoured", location)
        case _:
            return False
    return True
