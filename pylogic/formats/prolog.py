"""Read Prolog files as SWI-Prolog does, but run nothing in them."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from pylogic.base.errors import InputError, Location, warn
from pylogic.base.files import no_such_file
from pylogic.data.knowledge_base import Program, ProgramBuilder
from pylogic.formats.aleph import apply_aleph
from pylogic.formats.contents import Contents, read_aleph_mode
from pylogic.formats.plain_facts import PlainFacts
from pylogic.logic.goals import indicated, relation_name, rename_goals
from pylogic.logic.operators import LIBRARY_OPERATORS
from pylogic.logic.terms import (
    Compound,
    List,
    Predicate,
    String,
    Term,
    arguments_of,
    conjuncts,
    format_term,
    is_callable,
    is_ground,
    make_goal,
    members,
    predicate_of,
)
from pylogic.syntax.grammar import Statement
from pylogic.syntax.source import Source, read_source
from pylogic.syntax.statements import PROLOG, EndOfSource, StatementReader
from pylogic.syntax.terms import Syntax, read_term

_NAME = r"[a-z][A-Za-z0-9_]{0,999}"
_CONSTANT = rf"{_NAME}|-?[0-9]{{1,18}}(?:\.[0-9]{{1,20}})?|'[^'\\\n]{{0,999}}'"
_MODE = re.compile(r"(?::-\s*)?mode[hb]?\(\s*(?:[0-9]+|\*)\s*,.*[+#-]|(?::-\s*)?modeh\(", re.DOTALL)
_CONDITIONAL = re.compile(r":-\s*(?:if|elif|else|endif)\b")
_SECTIONS = {"begin_in_pos": "positives", "begin_in_neg": "negatives"}
_SECTION_ENDS = ("end_in_pos", "end_in_neg", "begin_bg", "end_bg")

_NECKS = {":-": 0, "=>": 0, "-->": 2}  # with the arguments that each adds to its head
_CONTROL = {",", ";", "->", "*->", "|"}

_WITHOUT_EFFECT = {
    "discontiguous",
    "encoding",
    "meta_predicate",
    "public",
    "set_module",
    "style_check",
    "use_rendering",
}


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
                if not (is_known or apply_aleph(goal, self.contents.bias, location)):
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


def add_clause(
    builder: ProgramBuilder, clause: Term, locate: Callable[[], Location], module: str = "user"
) -> None:
    clause = _unqualified(clause, module)
    match clause:
        case Compound(neck, (head, body)) if neck in _NECKS:
            head = _unqualified(head, module)
            rule = rename_goals(Compound(neck, [head, body]), relation_name)
            if neck != ":-" and isinstance(head, Compound) and head.name == ",":
                head = head.args[0]  # the rest is a guard or a push-back list
            name, arity = _defined_by(head)
            builder.add_rule(Predicate(name, arity + _NECKS[neck]), rule, locate())
        case _:
            predicate = _defined_by(clause)
            assert is_callable(clause)
            fact = make_goal(predicate.name, arguments_of(clause))
            if is_ground(fact):
                builder.add_fact(fact)
            else:
                builder.add_rule(predicate, fact, locate())


def _unqualified(term: Term, module: str) -> Term:
    while isinstance(term, Compound) and predicate_of(term) == (":", 2):
        if term.args[0] not in ("user", module):
            other = format_term(term.args[0])[:40]
            raise InputError(f"a knowledge base cannot add clauses to the module {other}")
        term = term.args[1]
    return term


def _defined_by(head: Term) -> Predicate:
    if not is_callable(head):
        raise InputError(f"{format_term(head)[:60]} cannot be a fact or the head of a rule")
    predicate = predicate_of(head)
    if predicate.name in _CONTROL and predicate.arity == 2:
        raise InputError(f"facts are separated by full stops, not by {predicate.name}")
    return Predicate(relation_name(predicate), predicate.arity)


def declare(goal: Term, program: Program) -> bool:
    """Record a declaration in the program, or return False if the goal is none."""
    match goal:
        case Compound("op", (int(priority), str(kind), names)):
            for name in members(names):
                if not isinstance(name, str):
                    raise InputError(f"{format_term(name)[:40]} cannot be an operator")
                program.operators.declare(priority, kind, name)
        case Compound("dynamic" | "multifile", (indicators,)):
            program.dynamic.update(map(indicated, _without_options(indicators)))
        case Compound("table", (tabled,)):
            program.tabled += _without_options(tabled)
        case Compound("use_module", (Compound("library", ("aleph",)),)):
            pass
        case Compound("use_module", (Compound("library", (name,)), *_)):
            program.libraries.append(goal)
            program.operators.declare_all(LIBRARY_OPERATORS.get(str(name).split("/")[-1], ()))
        case Compound(name, _) if name in _WITHOUT_EFFECT:
            pass
        case _:
            return False
    return True


def _without_options(term: Term) -> list[Term]:
    found = []
    for member in members(term):
        is_qualified = isinstance(member, Compound) and member.name == "as"
        found += (
            members(member.args[0]) if is_qualified and isinstance(member, Compound) else [member]
        )
    return found


def holds(condition: Term, defines: Callable[[Predicate], bool]) -> bool:
    """Decide the condition of an `:- if`."""
    is_negated = False
    while isinstance(condition, Compound) and condition.name == "\\+":
        condition, is_negated = condition.args[0], not is_negated
    match condition:
        case "true" | "false" | "fail":
            is_true = condition == "true"
        case Compound("current_prolog_flag", ("dialect", str(dialect))):
            is_true = dialect == "swi"
        case Compound("current_predicate", (Compound("/", ("use_rendering", 1)),)):
            is_true = False  # asks whether this is SWISH
        case Compound("current_predicate", (indicator,)) if defines(indicated(indicator)):
            is_true = True
        case _:
            raise InputError(
                f"only running it could decide `:- if({format_term(condition)[:60]})`;"
                " keep one branch and remove the rest"
            )
    return is_true != is_negated
