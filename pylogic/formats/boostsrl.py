"""Read BoostSRL's files: facts, examples, and backgrounds with their directives."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pylogic.base import trampoline
from pylogic.base.errors import InputError, Location, RuleError, did_you_mean, warn
from pylogic.base.files import no_such_file
from pylogic.base.limits import MAX_ARITY, MAX_NESTING, MAX_PRECOMPUTED_ANSWERS, MAX_TOKEN_CHARS
from pylogic.data.knowledge_base import KnowledgeBase, ProgramBuilder
from pylogic.engine.queries import solve
from pylogic.formats.contents import Contents, read_aleph_mode, read_mode
from pylogic.formats.plain_facts import PlainFacts
from pylogic.formats.prolog import add_clause, read_prolog
from pylogic.logic.terms import (
    Compound,
    List,
    Predicate,
    Term,
    Variable,
    format_atom,
    format_term,
    is_callable,
    is_ground,
    predicate_of,
)
from pylogic.syntax.grammar import Statement, parse
from pylogic.syntax.source import Source, read_source
from pylogic.syntax.statements import Dialect, StatementReader
from pylogic.syntax.terms import TOO_DEEP, Syntax, bare_constant, read_term

_QUOTED = r"""'(?:[^'\\\n]|\\.|'')*'|"(?:[^"\\\n]|\\.)*\""""
_DIALECT = Dialect(
    line_comment=r"(?<!:)//[^\n]*|%[^\n]*",
    full_stop=r"\.(?=\s|%|//|/\*|\Z)|(?<=\))\.",
    other_token=lambda: rf"\w[\w']*|{_QUOTED}",
    comments_nest=False,
)
_PLAIN_NAME = r"\w[\w\-]{0,999}"
_PLAIN_WORD = r"(?:-(?=[0-9.])|\w|\.(?=[0-9]))[\w.+\-]{0,999}"
_PLAIN_QUOTED = r"""'[^'"\\\n]{0,999}'|"[^'"\\\n]{0,999}\""""
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9]*)\s*:(?!-)\s*")
_MARKED_ARGUMENT = re.compile(r"[(,]\s*(?:[+#@`^$&:]|-(?![0-9.]))\s*[^\W0-9]|[(,]\s*@")
_RULE_TOKEN = re.compile(
    rf"{_QUOTED}|[0-9]+\.[0-9]+(?:[eE][+-]?[0-9]+)?|(?P<word>\w+)(?P<call>\()?"
)
_RULE_KEYWORDS = {"is", "mod", "rem", "true", "fail", "false"}

# BoostSRL's name for a parameter; ours, and what to add to the value.
_SETTINGS = {
    "nodesize": ("node_size", 0),
    "maxtreedepth": ("max_depth", 1),  # its root is level 0, and its last level still splits
    "numofclauses": ("max_leaves", 0),
    "minposcoverage": ("min_samples_leaf", 0),
}


class BoostSRLReader:
    """Reads the files of one part of a task. The first to name a variable convention sets it."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.convention: str | None = None  # "prolog" or "logic"
        self.precomputed: dict[int, list[tuple[Term, Location]]] = defaultdict(list)

    def read_file(
        self, path: Path, into: ProgramBuilder | None = None, location: Location | None = None
    ) -> None:
        with self.contents.reading(path, location):
            self.read(read_source(path), into, path.parent)

    def read(
        self, source: Source, into: ProgramBuilder | None = None, folder: Path = Path()
    ) -> None:
        _File(self, source.composed(), into or self.contents.background, folder).read()

    def finish(self) -> None:
        """Turn the `precompute:` rules into facts, now that all other facts are in."""
        if self.precomputed:
            for stage in sorted(self.precomputed):
                materialise(self.contents.background, self.precomputed.pop(stage))


def _constant(token: str) -> str | int | float:
    if token[0] not in "'\"":
        return bare_constant(token)
    mark = token[0]
    return re.sub(rf"\\([\\'\"])|{mark}({mark})", r"\1\2", token[1:-1])


class _File:
    def __init__(
        self, reader: BoostSRLReader, source: Source, into: ProgramBuilder, folder: Path
    ) -> None:
        self.reader = reader
        self.contents = reader.contents
        self.bias = reader.contents.bias
        self.source = source
        self.into = into
        self.folder = folder
        self.statements = StatementReader(source, _DIALECT)
        self.plain = PlainFacts(into, _PLAIN_NAME, _PLAIN_WORD, _constant)
        self.has_warned_of_variables = False
        self.use_convention(reader.convention)

    def use_convention(self, convention: str | None) -> None:
        """Until a convention is named, every word in a fact is a constant."""
        self.convention = convention
        self.reader.convention = self.reader.convention or convention
        is_background = self.into is self.contents.background
        self.variables_in_facts = convention if is_background else None
        first = {None: "", "prolog": "(?=[a-z0-9.-])", "logic": "(?=[A-Z0-9.-])"}
        word = first[self.variables_in_facts] + _PLAIN_WORD
        self.plain.accept(_PLAIN_NAME, f"{word}|{_PLAIN_QUOTED}")

    def read(self) -> None:
        self.statements.each(self.statement, self.plain_facts)
        self.plain.flush()

    def plain_facts(self, text: str, start: int) -> int:
        return self.plain.read(text, start)

    def statement(self, statement: Statement) -> None:
        self.plain.flush()
        location = self.source.locate(statement.offset)
        text = re.sub(_QUOTED, "q", statement.text) if ":" in statement.text else ""
        if keyword := _KEYWORD.match(statement.text):
            self.directive(keyword[1], statement.after(keyword.end()), location)
            return
        if re.match(r"(?::-\s*)?mode[hb]\(|:-\s*mode\(", statement.text):
            self.bias.modes += filter(None, [read_aleph_mode(statement)])
        elif text.startswith(":-"):
            padding = "\n" * (location.line - 1)
            read_prolog(
                Source(f"{padding}{statement.text}.", self.source.name),
                self.contents,
                None,
                self.folder,
            )
        elif ":-" in text:
            self.add(self.rule(statement), location)
        elif self.may_hold_modes and _MARKED_ARGUMENT.search(re.sub(_QUOTED, "q", statement.text)):
            self.bias.modes.append(read_mode(statement))
            return
        else:
            self.add(self.fact(statement, location), location)
        self.statements.require_full_stop(statement)

    @property
    def may_hold_modes(self) -> bool:
        return self.into is self.contents.background and not self.source.name.endswith("facts.txt")

    def add(self, clause: Term, location: Location) -> None:
        if self.into is self.contents.background:
            add_clause(self.into, clause, lambda: location)
        else:
            self.contents.add_example(clause, self.into)

    def fact(self, statement: Statement, location: Location) -> Term:
        tree = parse("boostsrl", statement, "fact", " Quote a name that has spaces or brackets.")
        fact = trampoline.run(self.term(tree, statement, 0))
        if not is_ground(fact) and not self.has_warned_of_variables:
            self.has_warned_of_variables = True
            warn(
                f"by the task's variable convention, {statement.text[:60]} has a variable, so it"
                " holds for everything. Quote the word if it is a constant.",
                location,
            )
        return fact

    def term(self, tree: Any, statement: Statement, depth: int) -> trampoline.Recursive[Term]:
        if depth > MAX_NESTING:
            raise statement.error(TOO_DEEP)
        name = None if tree.data == "list" else tree.children[0]
        parts = []
        for child in tree.children[name is not None :]:
            is_token = isinstance(child, str)
            parts.append(
                self.value(child) if is_token else (yield self.term(child, statement, depth + 1))
            )
        if name is None:
            return List(parts)
        if len(parts) > MAX_ARITY:
            raise statement.error(f"a term may have at most {MAX_ARITY:,} arguments")
        text = str(_constant(str(name))) if name.type == "QUOTED" else str(name)
        return Compound(text, parts) if parts else text

    def value(self, token: Any) -> Term:
        word = str(token)
        if len(word) > MAX_TOKEN_CHARS:
            raise InputError(f"a token may have at most {MAX_TOKEN_CHARS:,} characters")
        if token.type == "WORD" and _is_variable(word, self.variables_in_facts):
            return Variable(_variable_name(word))
        return _constant(word)

    def rule(self, statement: Statement) -> Term:
        def as_prolog(token: re.Match[str]) -> str:
            word = token["word"]
            if not word or word in _RULE_KEYWORDS:
                return token[0]
            if token["call"]:
                return f"{format_atom(word)}("
            if _is_variable(word, self.convention or "prolog"):
                return _variable_name(word)
            return format_term(bare_constant(word))

        text = _RULE_TOKEN.sub(as_prolog, statement.text)
        return read_term(
            Statement(self.source, statement.offset, text), Syntax(double_quotes="atom")
        )

    def directive(self, keyword: str, rest: Statement, location: Location) -> None:
        def parts(start: str) -> list[Any]:
            return parse("boostsrl", rest, start).children

        name = keyword.lower()
        if name == "mode":
            self.bias.modes.append(read_mode(rest))
        elif name == "setparam":
            parameter, value = parts("parameter")
            self.set_parameter(str(parameter), _constant(str(value)), location)
        elif name == "import":
            self.include(str(_constant(str(parts("value")[0]))), location)
        elif name in ("bridger", "okifunknown"):
            for relation, arity in (indicator.children for indicator in parts("indicators")):
                text = str(_constant(str(relation)))
                if name == "okifunknown":
                    self.bias.may_be_empty.add(text)
                if arity != "#":
                    is_bridger = name == "bridger"
                    known = self.bias.bridgers if is_bridger else self.into.program.dynamic
                    known.add(Predicate(text, int(arity)))
        elif name == "range":
            type_name, *values = parts("range")
            self.bias.ranges[str(type_name)] = tuple(format_term(_constant(str(v))) for v in values)
        elif stage := re.fullmatch(r"precompute([0-9]{0,6})", name):
            self.reader.precomputed[int(stage[1] or 0)].append((self.rule(rest), location))
        elif name in ("useprologvariables", "usestdlogicvariables"):
            flag = str(parts("value")[0]).lower()
            if flag not in ("true", "false"):
                raise rest.error(f"{keyword} takes true or false")
            is_prolog = (flag == "true") == (name == "useprologvariables")
            self.use_convention("prolog" if is_prolog else "logic")
        else:
            near = did_you_mean(keyword, ("mode", "setParam", "import", "bridger", "precompute"))
            warn(f"the directive {keyword} is not honoured.{near}", location)

    def set_parameter(self, name: str, value: Term, location: Location) -> None:
        if name.lower() in _SETTINGS:
            if not isinstance(value, int | float) or not 0 <= value < 10**9:
                raise InputError(f"{name} takes a number, not {value}")
            ours, offset = _SETTINGS[name.lower()]
            self.bias.settings[ours] = max(1, int(value) + offset)
        elif value != "false":  # what is switched off needs no honouring
            near = did_you_mean(name, ("nodeSize", "maxTreeDepth"))
            warn(f"setParam {name} is not honoured.{near}", location)

    def include(self, name: str, location: Location) -> None:
        given = self.folder / name.replace("\\", "/")
        path = next((path for path in (given, Path(f"{given}.txt")) if path.is_file()), None)
        if path is None:
            raise InputError(no_such_file(given).cause, location)
        if not self.contents.has_read(path):
            self.reader.read_file(path, self.into, location)
            self.use_convention(self.convention or self.reader.convention)


def _is_variable(word: str, convention: str | None) -> bool:
    if convention is None or not word.replace("_", "a").isalnum():
        return False
    return word[0] == "_" or (word[0].isupper() if convention == "prolog" else word[0].islower())


def _variable_name(word: str) -> str:
    return f"V_{word}" if word[0].islower() else word


def materialise(builder: ProgramBuilder, rules: Sequence[tuple[Term, Location]]) -> None:
    """Each rule sees the facts so far, those of the rules before it included."""
    for rule, location in rules:
        head, body = (
            rule.args if isinstance(rule, Compound) and rule.name == ":-" else (rule, "true")
        )
        if not is_callable(head):
            raise InputError("precompute takes a rule, such as h(X) :- b(X)", location)
        with KnowledgeBase(builder.build()) as kb:
            try:
                answers = list(
                    itertools.islice(solve(kb, body, [head]), MAX_PRECOMPUTED_ANSWERS + 1)
                )
            except RuleError as error:
                raise InputError(f"cannot precompute this rule: {error}", location) from None
        if len(answers) > MAX_PRECOMPUTED_ANSWERS:
            raise InputError(f"this rule has over {MAX_PRECOMPUTED_ANSWERS:,} answers", location)
        builder.program.dynamic.add(predicate_of(head))
        for fact in dict.fromkeys(fact for (fact,) in answers):
            if not (is_callable(fact) and is_ground(fact)):
                raise InputError(f"this rule leaves a variable in {format_term(fact)}", location)
            builder.add_fact(fact)
