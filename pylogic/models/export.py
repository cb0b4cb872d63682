"""The frame of an exported theory: one module that needs neither Python nor another file."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pylogic.base import __version__
from pylogic.base.files import PathLike, resource
from pylogic.data.examples import Columns
from pylogic.data.target import Target
from pylogic.logic.goals import prolog_name
from pylogic.logic.rule_text import rule_parts, variable_name
from pylogic.logic.rules import Rule
from pylogic.logic.terms import Predicate, format_atom, format_goal

# Modules of SWI-Prolog's own that a file might well be named after.
_TAKEN_NAMES = """
    aggregate apply assoc backcomp csv debug dicts error gensym json lists listing main nb_set
    occurs operators option ordsets pairs plunit process prolog pylogic random rbtrees readutil
    record settings shlib solution_sequences sort strings system tables terms time toplevel
    ugraphs user utf8 varnumbers yall
"""


class Export(NamedTuple):
    """A learner's part of an exported theory, which must define score/2 and why/2."""

    description: str  # paragraphs, for the comment at the top
    clauses: Iterable[str]
    runtime: Sequence[str]  # files of prolog/runtime to copy in, without .pl
    also_exported: Sequence[str] = ()


def module_text(path: PathLike, export: Export) -> Iterator[str]:
    name = re.sub(r"\W", "_", Path(path).stem)
    name = f"theory_{name}" if name in ("", *_TAKEN_NAMES.split()) else name
    exported = ", ".join(["score/2", "why/2", *export.also_exported])
    yield f":- encoding(utf8).\n:- module({format_atom(name)}, [{exported}]).\n"
    yield ":- set_module(base(system)).\n\n"
    yield comment(f"Learned by pylogic {__version__}.\n\n{export.description}") + "\n"
    yield from export.clauses
    yield "\n" + comment("The theory ends here. What follows runs it.")
    for runtime in export.runtime:
        yield "\n" + resource("prolog", f"runtime/{runtime}.pl").read_text(encoding="utf-8")


def comment(text: str) -> str:
    """Line comments, which no text can close. An indented line is kept as it is."""
    lines = []
    for line in text.splitlines():
        lines += [line] if line.startswith(" ") else textwrap.wrap(line, 76) or [""]
    return "".join(f"%  {line}".rstrip() + "\n" for line in lines)


def how_to_ask(target: Target) -> str:
    atom = target.open_atom()
    return (
        f"Load your facts, and ask:\n\n    ?- score({atom}, Score).\n    ?- why({atom}, Reasons)."
    )


def clause_term(rule: Rule, for_prolog: bool = True) -> str:
    """A rule as an argument, one goal to a line, in the form that runtime/bodies.pl proves."""
    head, goals = rule_parts(rule, for_prolog)
    body = "".join(f"\n        {goal}," for goal in goals)[:-1] or " true"
    return f"({head} :-{body})"


def target_clauses(target: Target, columns: Columns) -> Iterator[str]:
    """What runtime/examples.pl needs to know of the target."""
    names = [variable_name(number) for number in range(len(target.types))]
    atom = target.atom(names, "Class", ", ")
    label = "_" if target.class_position is None else "Class"
    yield f"target_atom({atom}, [{', '.join(names)}], {label}).\n\n"
    yield comment("Where the values of an unbound argument are found.")
    yield ":- dynamic argument_source/3.\n"
    for number, type_name in enumerate(target.types, 1):
        for name, arity, position in columns.get(type_name, ()):
            arguments = ["X" if place == position else "_" for place in range(arity)]
            goal = format_goal(prolog_name(Predicate(name, arity)), arguments, ", ")
            yield f"argument_source({number}, X, {goal}).\n"


def relation_clauses(predicates: Iterable[Predicate]) -> Iterator[str]:
    """What runtime/relations.pl needs to know of the relations that the rules use."""
    yield "\n:- dynamic uses_relation/2.\n"
    for predicate in sorted(set(predicates)):
        yield f"uses_relation({format_atom(prolog_name(predicate))}, {predicate.arity}).\n"
