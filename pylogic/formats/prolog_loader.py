"""Have SWI-Prolog load a program that has modules, expansions or directives to run.

It does so in a process of its own. What that leaves behind is copied into the `Program`, which
from then on needs neither the files nor that process.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pylogic.base import progress
from pylogic.base.errors import InputError, Location
from pylogic.base.limits import MAX_DIRECTIVE_INFERENCES
from pylogic.data.knowledge_base import (
    BackgroundClause,
    Home,
    LoadedParts,
    Program,
    ProgramBuilder,
    declarations_text,
    predicate_text,
)
from pylogic.engine.packing import unpacked, unpacked_rows
from pylogic.engine.process import PrologProcess
from pylogic.formats.request import sign_of
from pylogic.logic.goals import relation_name, rename_goals
from pylogic.logic.terms import Compound, Predicate, format_clause
from pylogic.syntax.source import Source, read_source


class LoadEvent(NamedTuple):
    """See prolog/pylogic_loader.pl."""

    kind: str
    location: Location
    detail: Any


class PrologLoader:
    """Lasts as long as files are read into the builder, so that they see each other's modules."""

    def __init__(self, builder: ProgramBuilder) -> None:
        self._builder = builder
        self._process = PrologProcess()
        self._process.tell("use_loader")
        self._process.tell("start_loader", MAX_DIRECTIVE_INFERENCES)
        self._sources: dict[str, tuple[str, list[str]]] = {}  # by path: its name and its lines
        self._sent: dict[Predicate, tuple[int, int]] = {}  # how many facts and rules Prolog has
        self._relations: dict[Predicate, Home | None] = {}

    @property
    def paths(self) -> list[Path]:
        return [Path(name) for name, _ in self._sources.values()]

    def rows_from(self, path: Path) -> dict[Predicate, range]:
        """The rows of each relation that a file gave."""
        spans = self._process.ask("facts_from", os.path.abspath(path))
        return {
            Predicate(relation_name(Predicate(name, arity)), arity): range(start, stop)
            for name, arity, start, stop in spans
        }

    def load(
        self, source: Source, folder: Path, text_of: Callable[[Source], str]
    ) -> list[LoadEvent]:
        """`text_of` gives what SWI-Prolog is to read in place of a file's own text."""

        def opened(path: str, source: Source) -> str:
            self._sources[path] = source.name, source.text.split("\n")
            return text_of(source)

        def reply(path: str) -> tuple[str, bool]:
            name = folder / os.path.relpath(path, os.path.abspath(folder))
            text = opened(path, read_source(os.path.normpath(name)))
            return text, sign_of(name) is not None

        progress.report(f"loading {source.name} in SWI-Prolog", 0, 1)
        self._process.tell("load_earlier", "".join(self._unsent_text()))
        path = os.path.abspath(folder / Path(source.name).name)
        while path in self._sources and not os.path.exists(path):  # another text with no file
            path += "'"
        events = self._process.ask("load_source", path, opened(path, source), reply=reply)
        return [LoadEvent(kind, self._locate(*place), detail) for kind, *place, detail in events]

    def _locate(self, path: str, line: int) -> Location:
        if path not in self._sources:
            return Location(path)
        name, lines = self._sources[path]
        line = min(line, len(lines))  # SWI-Prolog is given a little more than the file has
        text = lines[line - 1] if line > 0 else ""
        return Location(name, line, len(text) - len(text.lstrip()) + 1, text[:400])

    def _unsent_text(self) -> Iterator[str]:
        """What other readers have added, under the names that the next file will use."""
        program = self._builder.build()
        tables, rules = {}, {}
        for predicate in dict.fromkeys([*program.tables, *program.rules]):
            n_facts, n_rules = self._sent.get(predicate, (0, 0))
            tables[predicate] = program.table(predicate)[n_facts:]
            rules[predicate] = [
                replace(rule, facts_before=rule.facts_before - n_facts)
                for rule in program.rules.get(predicate, [])[n_rules:]
            ]
        homes = {each: Home("user", each.name) for each in [*tables, *program.dynamic]}
        unsent = replace(program, tables=tables, rules=rules, homes=homes | program.homes)
        for priority, kind, name in program.operators.declared:
            yield format_clause(Compound(":-", [Compound("op", [priority, kind, name])])) + "\n"
        yield from declarations_text(replace(unsent, dynamic=program.dynamic - set(self._sent)))
        for predicate in tables:
            yield from predicate_text(unsent, predicate)
        yield f":- set_prolog_flag(double_quotes, {program.double_quotes}).\n"

    def copy_program(self, name: str) -> None:
        """Bring the builder up to date."""
        kind, snapshot = self._process.ask("loaded_program")
        if kind == "fault":
            raise InputError(f"{name} {snapshot}. Open it in the rule that needs it.")
        relations, before, after, hooks, operators, double_quotes = snapshot
        program = self._builder.build()
        former = program.with_private_predicates()
        former = replace(former, tables=dict(former.tables), rules=dict(former.rules))
        by_home = {(home, each.arity): each for each, home in self._relations.items() if home}
        for predicate in self._relations:
            self._builder.remove(predicate)
            program.rules.pop(predicate, None)
            program.dynamic.discard(predicate)
        private = Program(program.symbols)
        self._relations = {}
        for shown, arity, place, is_visible, is_dynamic, content in relations:
            predicate = Predicate(relation_name(Predicate(shown, arity)), arity)
            home = self._relations[predicate] = Home(*place) if place else None
            if content == "same":
                known = by_home.get((home, arity), predicate) if home else predicate
                rows, rules = former.table(known), former.rules.get(known, [])
            else:
                rows = unpacked_rows(content[0], arity, program.symbols)
                rules = [self._rule(*each) for each in content[1]]
            if is_visible:
                self._builder.replace(predicate, rows, rules)
                if is_dynamic:
                    program.dynamic.add(predicate)
            else:
                private.tables[predicate] = rows
                private.rules[predicate] = rules
            self._sent[predicate] = len(rows), len(rules)
        program.homes = {each: home for each, home in self._relations.items() if home}
        program.loaded = LoadedParts(before, after, hooks, private)
        program.tabled, program.libraries = [], []  # they are among the parts now
        program.double_quotes = double_quotes
        for priority, operator_kind, operator in operators:
            if isinstance(operator, str):
                program.operators.declare(priority, operator_kind, operator)

    def _rule(self, facts_before: int, description: tuple[Any, str, str, int]) -> BackgroundClause:
        view, text, path, line = description
        clause = rename_goals(unpacked(view), relation_name)
        location = self._locate(path, line) if path in self._sources else None
        return BackgroundClause(clause, facts_before, location, text)
