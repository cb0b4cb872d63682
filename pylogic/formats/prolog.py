"""Read Prolog files as SWI-Prolog does.

Facts, plain rules, modes and declarations are read here, and nothing is run. At the first thing
that only a loader can get right, what the file gave is taken back and SWI-Prolog loads it.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeGuard
from weakref import WeakKeyDictionary

from pylogic.base.errors import InputError, Location, raise_together, some_of, warn
from pylogic.base.files import no_such_file
from pylogic.base.limits import MAX_REPORTED_ERRORS
from pylogic.data.knowledge_base import ProgramBuilder
from pylogic.engine import janus
from pylogic.engine.packing import unpacked
from pylogic.formats.aleph import apply_aleph
from pylogic.formats.contents import Contents, read_aleph_mode
from pylogic.formats.plain_facts import PlainFacts
from pylogic.formats.prolog_directives import (
    PLAIN_LIBRARIES,
    builds_nothing,
    declare,
    has_options,
    holds,
)
from pylogic.formats.prolog_loader import LoadEvent, PrologLoader
from pylogic.formats.request import sign_of
from pylogic.logic.goals import indicated, predicates_in, relation_name, rename_goals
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
    subterms,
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

_ALEPH_WORDS = {
    "aleph",
    "aleph_set",
    "determination",
    "else",
    "endif",
    "set",
    *_SECTIONS,
    *_SECTION_ENDS,
}
_MODE_MARK = "$pylogic_mode"
_HOOKS = ("term_expansion", "goal_expansion")
# What these write or read depends on the operators of `user`.
_USE_OPERATORS = {
    *("atom_to_term", "current_op", "format", "read_term_from_atom", "sformat"),
    *("term_string", "term_to_atom", "with_output_to"),
}
_MAY_NEED_LOADER = re.compile(r":(?!-)|_expansion")
_SIMPLE_LINES = re.compile(r"(?:(?!mode)[a-z][\w(), ]*\)\.\n){1,5000}")
_PROBABILITY = r"(?:[0-9]*\.[0-9]+|[0-9]+/[0-9]+|[01]|t\([^()]*\))"
_PROBABILISTIC = re.compile(rf"{_PROBABILITY}\s*::|[\w)]\s*:\s*{_PROBABILITY}\s*(?:[.;]|:-)")
_NOT_PROBABILISTIC = (
    "this clause has a probability, as in ProbLog or cplint, whose programs are not read."
    " Give plain facts and rules."
)

_loaders: WeakKeyDictionary[Contents, PrologLoader] = WeakKeyDictionary()


def read_prolog_file(path: Path, contents: Contents, into: ProgramBuilder | None = None) -> None:
    """Clauses go to the background, or `into` the positives or the negatives."""
    with contents.reading(path):
        read_prolog(read_source(path), contents, into, path.parent)


def read_prolog(
    source: Source, contents: Contents, into: ProgramBuilder | None = None, folder: Path = Path()
) -> None:
    into = into or contents.background
    job = _Job(contents, may_load=into is contents.background and janus.is_installed())
    restorers = [each.checkpoint() for each in (into, contents.positives, contents.negatives)]
    n_signed = len(contents.signed_files)
    try:
        try:
            job.read(source, into, folder)
        except _NeedsLoader:
            for restore in restorers:
                restore()
            del contents.signed_files[n_signed:]
            _Loading(job).load(source, folder)
    except InputError as error:
        raise job.explained(error) from None


class _NeedsLoader(Exception):
    pass


@dataclass
class _Job:
    """The reading of one given file, with those that it loads."""

    contents: Contents
    may_load: bool
    opened: set[Path] = field(default_factory=set)
    missing_libraries: list[str] = field(default_factory=list)
    applied: set[tuple[str, int, str]] = field(default_factory=set)  # so that none is told twice
    discontiguous: list[Term] = field(default_factory=list)
    owners: dict[Predicate, str] = field(default_factory=dict)  # the file that defines each

    def __post_init__(self) -> None:
        self.sizes = self.contents.background.sizes()

    def read(self, source: Source, into: ProgramBuilder, folder: Path) -> None:
        program = self.contents.background.program
        if program.loaded and program.loaded.hooks:
            self.need_loader()
        _PrologFile(source, self, into, folder, source.name).read()
        self.attribute_clauses(source.name)
        for indicator in self.discontiguous:
            with suppress(InputError):
                if indicated(indicator) not in self.sizes:  # it is defined all the same
                    program.dynamic.add(indicated(indicator))
        if program.operators.declared and not program.loaded:
            rules = [rule for each in self.owners for rule in program.rules.get(each, ())]
            called = {each for rule in rules for each in predicates_in(rule.clause)}
            if any(each.name in _USE_OPERATORS for each in called):
                self.need_loader()

    def need_loader(self) -> None:
        if self.may_load:
            raise _NeedsLoader

    def attribute_clauses(self, file: str) -> None:
        """In SWI-Prolog a file's clauses may replace another file's, or an import."""
        before, self.sizes = self.sizes, self.contents.background.sizes()
        homes = self.contents.background.program.homes
        for predicate in self.sizes - before:
            is_imported = predicate in homes and homes[predicate].module != "user"
            if is_imported or self.owners.setdefault(predicate, file) != file:
                self.need_loader()

    def is_new(self, what: str, location: Location) -> bool:
        key = Path(location.source).name, location.line, re.sub(r"\b_\w*|\b[A-Z]\w*", "_", what)
        is_new = key not in self.applied
        self.applied.add(key)
        return is_new

    def add_mode(self, statement: Statement) -> None:
        location = statement.source.locate(statement.offset)
        if self.is_new(str(statement.offset), location) and (mode := read_aleph_mode(statement)):
            self.contents.bias.modes.append(mode)

    def not_run(self, goal: Term, location: Location) -> None:
        if self.is_new(format_term(goal), location):
            is_aleph = goal == Compound("use_module", [Compound("library", ["aleph"])])
            if not (is_aleph or apply_aleph(goal, self.contents.bias, location)):
                warn(f"the directive {format_term(goal)[:80]} is not run", location)

    def lacks_library(self, library: Term, location: Location) -> None:
        if (name := format_term(library)) not in self.missing_libraries:
            self.missing_libraries.append(name)
            warn(f"{name} is not installed, so its predicates are not defined", location)

    def explained(self, error: InputError) -> InputError:
        """With the cause behind a syntax error, where one is known."""
        place = error.location
        if place and _PROBABILISTIC.search(place.line_text):
            return InputError(_NOT_PROBABILISTIC, place)
        if self.missing_libraries and "syntax error" in str(error).lower():
            libraries = some_of(self.missing_libraries)
            error = InputError(
                f"{error}\nThe operators of {libraries} are unknown, as it is not installed."
            )
            error.location = place
        return error


class _Loading:
    """SWI-Prolog loads the file. Modes, Aleph's directives and examples come back as events."""

    def __init__(self, job: _Job) -> None:
        self.job = job
        self.contents = job.contents
        self.modes: list[Statement] = []
        if self.contents not in _loaders:
            _loaders[self.contents] = PrologLoader(self.contents.background)
        self.loader = _loaders[self.contents]

    def load(self, source: Source, folder: Path) -> None:
        loaded = {path.resolve() for path in self.loader.paths} | self.job.opened

        def text_of(other: Source) -> str:
            path = Path(other.name)
            is_read = self.contents.has_read(path) and path.resolve() not in loaded
            return "" if other is not source and is_read else self.without_modes(other)

        errors, n_known = [], len(self.loader.paths)
        for event in self.loader.load(source, folder, text_of):
            try:
                self.take(event)
            except InputError as error:
                errors.append(error if error.location else InputError(error.cause, event.location))
        raise_together(errors[:MAX_REPORTED_ERRORS])
        self.loader.copy_program(source.name)
        signed = self.contents.signed_files
        for path in self.loader.paths[n_known + 1 :]:
            n_signed = len(signed)
            with self.contents.reading(path):
                pass
            for at in range(n_signed, len(signed)):
                signed[at] = signed[at]._replace(rows=self.loader.rows_from(path))

    def without_modes(self, source: Source) -> str:
        """A mode is no Prolog, so a directive that stands for it takes its place."""
        if not re.search(r"mode[hb]?\(", source.text):
            return source.text
        pieces, copied = [], 0

        def replace(statement: Statement) -> None:
            nonlocal copied
            if _is_mode(statement):
                stand_in = f":- '{_MODE_MARK}'({len(self.modes)})" + "\n" * statement.text.count(
                    "\n"
                )
                pieces.extend([source.text[copied : statement.offset], stand_in])
                copied = statement.offset + len(statement.text)
                self.modes.append(statement)

        def skip_facts(text: str, start: int) -> int:
            return run.end() if (run := _SIMPLE_LINES.match(text, start)) else start

        _statements_of(source).each(replace, skip_facts)
        return "".join([*pieces, source.text[copied:]])

    def take(self, event: LoadEvent) -> None:
        kind, location, detail = event
        match kind, unpacked(detail):
            case "directive", Compound(name, (int(number),)) if name == _MODE_MARK:
                self.job.add_mode(self.modes[number])
            case "directive", goal:
                self.job.not_run(goal, location)
            case "failed", goal:
                warn(f"the directive {format_term(goal)[:80]} failed", location)
            case "positives" | "negatives", atom:
                self.contents.add_example(atom, getattr(self.contents, kind))
            case "library", library:
                self.job.lacks_library(library, location)
            case "file", _:
                raise InputError(no_such_file(Path(location.source).parent / detail).cause)
            case "warning", _:
                warn(detail, location)
            case _:
                raise InputError(detail[:1].lower() + detail[1:])


def _is_mode(statement: Statement) -> bool:
    return bool(_MODE.match(statement.text)) and statement.text.startswith((":-", "modeh", "modeb"))


def _statements_of(source: Source) -> StatementReader:
    statements = StatementReader(source, PROLOG)
    if source.text.startswith("#!"):
        statements.position = len(source.text.partition("\n")[0])
    return statements


def _plain_value(token: str) -> Term:
    if token[0] == "'":
        return token[1:-1]
    return float(token) if "." in token else int(token)


class _PrologFile:
    def __init__(
        self, source: Source, job: _Job, into: ProgramBuilder, folder: Path, owner: str
    ) -> None:
        self.source = source
        self.job = job
        self.contents = job.contents
        self.program = job.contents.background.program
        self.folder = folder
        self.owner = owner  # the file that its clauses count as part of
        self.statements = _statements_of(source)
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
        self.statements.each(self.statement, self.plain_facts)
        self.plain.flush()
        if self.conditions:
            raise self.source.error("an `:- if` has no `:- endif`", len(self.source.text))

    def plain_facts(self, text: str, start: int) -> int:
        if self.is_skipping:
            return start
        end = self.plain.read(text, start)
        if any(text.find(f"{hook}(", start, end) >= 0 for hook in _HOOKS):
            self.job.need_loader()
        return end

    def statement(self, statement: Statement) -> None:
        if self.is_skipping and not _CONDITIONAL.match(statement.text):
            return
        self.plain.flush()
        if _is_mode(statement):
            self.job.add_mode(statement)
            self.statements.require_full_stop(statement)
            return
        term = read_term(statement, Syntax(self.program.operators, self.program.double_quotes))
        self.statements.require_full_stop(statement)

        def locate() -> Location:
            return self.source.locate(statement.offset)

        match term:
            case "end_of_file":
                raise EndOfSource
            case Compound(":-" | "?-", (goals,)):
                if any(self.runs_code(goal) for goal in conjuncts(goals)):
                    self.job.need_loader()
                for goal in conjuncts(goals):
                    self.directive(goal, locate())
            case _ if self.into is self.contents.background:
                if _MAY_NEED_LOADER.search(statement.text) and _uses_modules_or_hooks(term):
                    self.job.need_loader()
                add_clause(self.into, term, locate, self.module)
            case _:
                self.contents.add_example(term, self.into)

    def runs_code(self, goal: Term) -> bool:
        """Whether a directive may do something that `directive` cannot."""
        if not (self.job.may_load and is_callable(goal)):
            return False
        match goal:
            case Compound("if" | "elif" | "include" | "consult" | "ensure_loaded", (_,)):
                return False
            case Compound("use_module", (files, *_)):
                names = [_library_name(each) for each in members(files)]
                return None in names or (len(goal.args) > 1 and "as" in _functors(goal))
            case Compound("set_prolog_flag", (flag, _)):
                return flag not in ("double_quotes", "warn_override_implicit_import")
            case Compound("op" | "dynamic" | "multifile" | "table" as name, arguments):
                return has_options(goal) or len(arguments) != (3 if name == "op" else 1)
            case Compound("module", _):
                return True
        predicate = predicate_of(goal)
        if builds_nothing(goal) or declare(goal, ProgramBuilder().program):
            return False
        is_own = self.defines(predicate) or predicate in self.program.dynamic
        is_aleph = predicate.name in _ALEPH_WORDS
        return is_own or (
            not is_aleph and bool(self.program.loaded or janus.ask("is_provided", *predicate))
        )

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
                if self.job.opened:
                    warn(f"the module {name} is not kept apart: {janus.INSTALL_HINT}", location)
                for export in exports:
                    if isinstance(export, Compound) and export.name == "op":
                        self.directive(export, location)
            case Compound("set_prolog_flag", ("double_quotes", str(flag))):
                self.program.double_quotes = flag
            case Compound("include", (name,)):
                self.load(name, location, only_once=False)
            case List(names, None):
                for name in names:
                    self.load(name, location)
            case Compound("consult" | "ensure_loaded" | "use_module", (names, *rest)):
                for name in members(names):
                    self.load(name, location, imports=rest)
            case _:
                if isinstance(goal, Compound) and goal.name == "discontiguous":
                    self.job.discontiguous += members(goal.args[0])
                if not declare(goal, self.program):
                    self.job.not_run(goal, location)

    def conditional(self, goal: Term) -> None:
        name, tests = (goal.name, goal.args) if isinstance(goal, Compound) else (goal, ())
        if name != "if" and not self.conditions:
            raise InputError(f"this `:- {name}` has no `:- if`")
        was_taken = name != "if" and self.conditions.pop()[1]
        if name != "endif":
            is_open = not was_taken and not self.is_skipping
            is_read = is_open and all(map(self.holds, tests))
            self.conditions.append((is_read, is_read or was_taken))

    def holds(self, condition: Term) -> bool:
        if (is_true := holds(condition, self.defines)) is None:
            self.job.need_loader()
            raise InputError(
                f"only running it could decide `:- if({format_term(condition)[:60]})`;"
                " keep one branch and remove the rest"
            )
        return is_true

    def defines(self, predicate: Predicate) -> bool:
        return predicate in self.contents.background.sizes()

    def load(
        self,
        name: Term,
        location: Location,
        only_once: bool = True,
        imports: list[Term] | None = None,
    ) -> None:
        if library := _library_name(name):
            if library not in ("aleph", *PLAIN_LIBRARIES) and self.job.may_load:
                if not janus.ask("has_library", library):
                    self.job.lacks_library(name, location)
                    return
                self.job.need_loader()
            declare(Compound("use_module", [name, *(imports or ())]), self.program)
            return
        if self.program.loaded or (isinstance(name, Compound) and len(name.args) == 1):
            self.job.need_loader()
        given = self.folder / _file_name(name)
        paths = (Path(f"{given}{suffix}") for suffix in (".pl", ".prolog", "", ".pl.gz", ".gz"))
        path = next((path for path in paths if path.is_file()), None)
        if path is None:
            raise InputError(no_such_file(given).cause, location)
        if not (only_once and self.contents.has_read(path)):
            owner = str(path) if only_once and sign_of(path) is None else self.owner
            self.job.opened.add(path.resolve())
            self.job.attribute_clauses(self.owner)
            with self.contents.reading(path, location):
                _PrologFile(read_source(path), self.job, self.into, path.parent, owner).read()
            self.job.attribute_clauses(owner)


def _library_name(term: Term) -> str | None:
    is_library = isinstance(term, Compound) and predicate_of(term) == ("library", 1)
    return _file_name(term.args[0]) if is_library and isinstance(term, Compound) else None


def _functors(term: Term) -> set[str]:
    return {part.name for part in subterms(term) if isinstance(part, Compound)}


def _uses_modules_or_hooks(clause: Term) -> bool:
    is_rule = isinstance(clause, Compound) and clause.name in _NECKS and len(clause.args) == 2
    head, body = clause.args if is_rule and isinstance(clause, Compound) else (clause, "true")
    match head:
        case Compound(":", (_, int() | float())):
            return False  # a probability
        case Compound(":", _):
            return True
        case Compound(name, arguments) if name in _HOOKS and len(arguments) in (2, 4):
            return True
    modules = [each.args[0] for each in subterms(body) if _is_qualified(each)]
    is_called = Predicate(":", 2) in predicates_in(body)
    return "user" in modules or (is_called and not PLAIN_LIBRARIES.issuperset(modules))


def _is_qualified(term: Term) -> TypeGuard[Compound]:
    return isinstance(term, Compound) and predicate_of(term) == (":", 2)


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
    while _is_qualified(term):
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
