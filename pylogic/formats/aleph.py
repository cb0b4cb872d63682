"""Aleph's determinations and settings."""

from __future__ import annotations

from pylogic.base.errors import Location, warn
from pylogic.formats.contents import BiasBuilder
from pylogic.logic.goals import indicated
from pylogic.logic.terms import Compound, Term, format_term

# Aleph's name for a whole-number setting: its least value, and our names for it.
_COUNTS = {
    "clauselength": (2, ["max_literals"]),
    "i": (1, ["variable_depth"]),
    "minpos": (1, ["min_positives", "min_samples_leaf"]),
    "nodes": (1, ["max_nodes"]),
    "noise": (0, ["noise"]),
}
_ONLY_ABOUT_OUTPUT = {"verbose", "verbosity", "print", "record", "recordfile"}


def apply_aleph(goal: Term, bias: BiasBuilder, location: Location) -> bool:
    """Record one of Aleph's directives, or return False if the goal is none."""
    match goal:
        case "aleph" | "aleph_read_all":
            pass
        case Compound("determination", (head, body)):
            bias.determinations[indicated(head)].add(indicated(body))
        case Compound("set" | "aleph_set", (str(name), int(value))) if (
            name in _COUNTS and value >= _COUNTS[name][0]
        ):
            counts_head = name == "clauselength"
            bias.settings.update(dict.fromkeys(_COUNTS[name][1], value - counts_head))
        case Compound("set" | "aleph_set", ("minacc", int(share) | float(share))) if (
            0 <= share <= 1
        ):
            bias.settings["min_precision"] = share
        case Compound("set" | "aleph_set", (name, value)) if name in (*_COUNTS, "minacc"):
            warn(f"Aleph's setting {name} is not honoured at {format_term(value)[:40]}", location)
        case Compound("set" | "aleph_set", (name, _)):
            if name not in _ONLY_ABOUT_OUTPUT:
                warn(f"Aleph's setting {format_term(name)[:40]} is not honoured", location)
        case _:
            return False
    return True
