"""Read Prolog files as SWI-Prolog does, but run nothing in them."""

from __future__ import annotations

import re
from pathlib import Path

from pylogic.data.builder import ProgramBuilder
from pylogic.errors import InputError, Location, warn
from pylogic.formats import aleph_directives
from pylogic.formats.clauses import add_clause
from pylogic.formats.contents import Contents
from pylogic.formats.directives import declare, holds
from pylogic.formats.grammar import Statement
from pylogic.formats.modes import read_aleph_mode
from pylogic.formats.plain_facts import PlainFacts
from pylogic.formats.precedence import Syntax, read_term
from pylogic.formats.statements import PROLOG, EndOfSource, StatementReader
from pylogic.formats.text import Source, no_such_file, read_source
from pylogic.logic.printing import format_term
from pylogic.logic.terms import Compound, List, Predicate, String, Term, conjuncts, members

_NAME = r"[a-z][A-Za-z0-9_]{0,999}"
_CONSTANT = rf"{_NAME}|-?[0-9]{{1,18}}(?:\.[0-9]{{1,20}})?|'[^'\\\n]{{0,999}}'"
_MODE = re.compile(r"(?::-\s*)?mode[hb]?\(\s*(?:[0-9]+|\*)\s*,.*[+#-]|(?::-\s*)?modeh\(", re.DOTALL)
_CONDITIONAL = re.compile(r":-\s*(?:if|elif|else|endif)\b")
_SECTIONS = {"begin_in_pos": "positives", "begin_in_neg": "negatives"}
_SECTION_ENDS = ("end_in_pos", "end_in_neg", "begin_bg", "end_bg")


def read_prolog_file(path: Path, contents: Contents, into: ProgramBuilder | None = None) -> None:
    """Clauses go to the background, or `into` the positives or the negatives."""
    with contents.reading(path):
        read_prolog(read_source(path), contents, into, path.parent)


def read_prolog(
    source: Source, contents: Contents, into: ProgramBuilder | None = None, folder: Path = Path()
) -> None:
    _PrologFile(source, contents, into or contents.background, folder).read()


def _plain_value(token: str) -> Term:
    if token[0] == "'":
        return token[1:-1]
    return float(token) if "." in token else int(token)


class _PrologFile:
    def __init__(
        self, source: Source, contents: Contents, into: ProgramBuilder, folder: Path
    ) -> None:
        self.source = source
        self.contents = contents
        self.folder = folder
        self.syntax = Syntax(contents.background.program.operators)
        self.statements = StatementReader(source, PROLOG)
        self.module = "user"
        # For each open `:- if`: whether this branch is read, and whether one has been.
        self.conditions: list[tuple[bool, bool]] = []
        self.send_to(into)

    def send_to(self, builder: ProgramBuilder) -> None:
        self.into = builder
        self.plain = PlainFacts(builder, _NAME, _CONSTANT, _plain_value)

    @property
    def is_skipping(self) -> bool:
        return not all(is_read for is_read, _ in self.conditions)

    def read(self) -> None:
        if self.source.text.startswith("#!"):
            self.statements.position = len(self.source.text.partition("\n")[0])
        self.statements.each(self.statement, self.plain_facts)
        self.plain.flush()
        if self.conditions:
            raise self.source.error("an `:- if` has no `:- endif`", len(self.source.text))

    def plain_facts(self, text: str, start: int) -> int:
        return start if self.is_skipping else self.plain.read(text, start)

    def statement(self, statement: Statement) -> None:
        if self.is_skipping and not _CONDITIONAL.match(statement.text):
            return
        self.plain.flush()
        if _MODE.match(statement.text) and statement.text.startswith((":-", "modeh", "modeb")):
            if mode := read_aleph_mode(statement):
                self.contents.bias.modes.append(mode)
            self.statements.require_full_stop(statement)
            return
        term = read_term(statement, self.syntax)
        self.statements.require_full_stop(statement)

        def locate() -> Location:
            return self.source.locate(statement.offset)

        match term:
            case "end_of_file":
                raise EndOfSource
            case Compound(":-" | "?-", (goals,)):
                for goal in conjuncts(goals):
                    self.directive(goal, locate())
            case _ if self.into is self.contents.background:
                add_clause(self.into, term, locate, self.module)
            case _:
                self.contents.add_example(term, self.into)

    def directive(self, goal: Term, location: Location) -> None:
        match goal:
            case Compound("if" | "elif", (_,)) | "else" | "endif":
                self.conditional(goal)
            case str() if goal in _SECTIONS:
                self.send_to(getattr(self.contents, _SECTIONS[goal]))
            case str() if goal in _SECTION_ENDS:
                self.send_to(self.contents.background)
            case Compound("module", (str(name), List(exports, None))):
                self.module = name
                for export in exports:
                    if isinstance(export, Compound) and export.name == "op":
                        self.directive(export, location)
            case Compound("set_prolog_flag", ("double_quotes", str(flag))):
                self.syntax.double_quotes = flag
            case Compound("include", (name,)):
                self.load(name, location, only_once=False)
            case List(names, None):
                for name in names:
                    self.load(name, location)
            case Compound("consult" | "ensure_loaded" | "use_module", (names, *rest)):
                for name in members(names):
                    self.load(name, location, imports=rest)
            case _:
                is_known = declare(goal, self.contents.background.program)
                if not (is_known or aleph_directives.apply(goal, self.contents.bias, location)):
                    warn(f"the directive {format_term(goal)[:80]} is not run", location)

    def conditional(self, goal: Term) -> None:
        name, tests = (goal.name, goal.args) if isinstance(goal, Compound) else (goal, ())
        if name != "if" and not self.conditions:
            raise InputError(f"this `:- {name}` has no `:- if`")
        was_taken = name != "if" and self.conditions.pop()[1]
        if name != "endif":
            is_open = not was_taken and not self.is_skipping
            is_read = is_open and all(holds(test, self.defines) for test in tests)
            self.conditions.append((is_read, is_read or was_taken))

    def defines(self, predicate: Predicate) -> bool:
        return self.contents.background.build().defines(predicate)

    def load(
        self,
        name: Term,
        location: Location,
        only_once: bool = True,
        imports: list[Term] | None = None,
    ) -> None:
        if isinstance(name, Compound) and name.name == "library":
            declare(
                Compound("use_module", [name, *(imports or ())]), self.contents.background.program
            )
            return
        given = self.folder / _file_name(name)
        path = next((path for path in (Path(f"{given}.pl"), given) if path.is_file()), None)
        if path is None:
            raise InputError(no_such_file(given).cause, location)
        if not (only_once and self.contents.has_read(path)):
            with self.contents.reading(path, location):
                read_prolog(read_source(path), self.contents, self.into, path.parent)


def _file_name(term: Term) -> str:
    parts = []
    while isinstance(term, Compound) and term.name == "/" and len(term.args) == 2:
        term, last = term.args
        parts.append(last)
    parts.append(term)
    if not all(isinstance(part, str | String) and "\0" not in str(part) for part in parts):
        raise InputError("a file to load must be named by an atom or a string")
    return "/".join(map(str, reversed(parts)))
