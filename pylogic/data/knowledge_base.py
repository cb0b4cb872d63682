"""The knowledge base: ground facts as integer columns, plus rules, and both as Prolog text."""

from __future__ import annotations

import math
import re
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from types import ModuleType
from typing import Any

import numpy as np

from pylogic.base import progress
from pylogic.base.arrays import Floats, Ids
from pylogic.base.errors import InputError, Location
from pylogic.base.files import PathLike, write_text
from pylogic.data.target import Layout
from pylogic.logic.goals import predicates_in, prolog_name, rename_goals
from pylogic.logic.operators import OperatorTable
from pylogic.logic.terms import (
    Compound,
    Predicate,
    Term,
    arguments_of,
    format_atom,
    format_clause,
    format_term,
    is_callable,
    predicate_of,
)

DEFAULT_INFERENCE_LIMIT = 5_000_000

_FACTS_PER_PIECE = 50_000
_HEADER = ":- encoding(utf8).\n:- style_check(-singleton).\n:- style_check(-no_effect).\n"

_NUMBER = re.compile(r"-?[0-9]+(?:r[0-9]+|\.[0-9]+(?:e[+-][0-9]+|Inf)?)?")


class SymbolTable:
    """Numbers ground terms by their printed form. It only grows, so an id never changes."""

    def __init__(self, texts: Iterable[str] = ()) -> None:
        self.texts = list(texts)
        self._ids = {text: number for number, text in enumerate(self.texts)}
        self._numbers: Floats = np.empty(0)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self.texts)

    def __reduce__(self) -> tuple[Any, ...]:
        return SymbolTable, (self.texts,)

    def intern(self, term: Term) -> int:
        return self.intern_text(format_term(term))

    def intern_text(self, text: str) -> int:
        """The id of a constant, given exactly as `format_term` prints it."""
        found = self._ids.get(text)
        if found is None:
            with self._lock:
                found = self._ids.get(text)
                if found is None:
                    self.texts.append(text)
                    found = self._ids[text] = len(self.texts) - 1
        return found

    def find(self, text: str) -> int:
        """The id of a constant, or -1."""
        return self._ids.get(text, -1)

    def as_held(self, term: Term) -> Term:
        """Python's 3.0 is the 3 of the facts, unless they have 3.0 itself."""
        if isinstance(term, float) and term.is_integer() and format_term(term) not in self._ids:
            return int(term) if str(int(term)) in self._ids else term
        return term

    def texts_of(self, ids: Ids) -> list[str]:
        return [self.texts[symbol] for symbol in ids.tolist()]

    def numbers(self) -> Floats:
        """Each symbol's numeric value, or NaN where it is not a number."""
        with self._lock:
            if new := self.texts[len(self._numbers) :]:
                values = np.fromiter(map(numeric_value, new), np.float64, len(new))
                self._numbers = np.concatenate([self._numbers, values])
            return self._numbers


def numeric_value(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        return math.nan
    if "r" not in text:
        return float(text.replace("1.0Inf", "inf"))
    try:
        return float(Fraction(text.replace("r", "/")))
    except OverflowError:
        return -math.inf if text[0] == "-" else math.inf


@dataclass(frozen=True)
class BackgroundClause:
    """A clause that is not a ground fact."""

    clause: Term
    facts_before: int  # its place among its predicate's facts, since Prolog keeps their order
    location: Location | None = None


@dataclass
class Program:
    """What a knowledge base holds. Readers fill it, and nothing changes it afterwards."""

    symbols: SymbolTable = field(default_factory=SymbolTable)
    tables: dict[Predicate, Ids] = field(default_factory=dict)
    rules: dict[Predicate, list[BackgroundClause]] = field(default_factory=dict)
    dynamic: set[Predicate] = field(default_factory=set)  # may be called with no clauses
    tabled: list[Term] = field(default_factory=list)  # the members of table/1 directives
    libraries: list[Term] = field(default_factory=list)  # use_module/1,2 goals
    operators: OperatorTable = field(default_factory=OperatorTable)
    headers: dict[Predicate, tuple[str, ...]] = field(default_factory=dict)  # column names
    redundant: set[Predicate] = field(default_factory=set)  # tables also held column by column
    layout: Layout | None = None
    # Where the facts come from tables: takes examples and a model's target. See `as_read_for`.
    reread: Callable[[Any, Any], Any] | None = None

    def defines(self, predicate: Predicate) -> bool:
        return predicate in self.tables or predicate in self.rules

    def table(self, predicate: Predicate) -> Ids:
        return self.tables.get(predicate, np.empty((0, predicate.arity), np.int32))

    def dependants(self, predicate: Predicate) -> set[Predicate]:
        """The other predicates whose rules call this one, directly or not."""
        callers = defaultdict(set)
        for head, rules in self.rules.items():
            for rule in rules:
                for called in predicates_in(rule.clause):
                    callers[called].add(head)
        found, pending = {predicate}, [predicate]
        while pending:
            new = callers[pending.pop()] - found
            found |= new
            pending += new
        return found - {predicate}

    def called_by(self, predicates: set[Predicate]) -> set[Predicate]:
        """These, and those that their rules call, directly or not."""
        found, pending = set(predicates), list(predicates)
        while pending:
            for rule in self.rules.get(pending.pop(), ()):
                new = set(predicates_in(rule.clause)) - found
                found |= new
                pending += new
        return found


class KnowledgeBase:
    """Facts and rules. Each knowledge base is invisible to all others.

    Make one with `from_files`, `from_string`, `from_tuples` or `from_frames`. `inference_limit`
    is how many steps Prolog may spend on one proof before it names the rule and gives up.
    """

    def __init__(self, program: Program | None = None) -> None:
        self.program = program or Program()
        self.engines: dict[type, Any] = {}
        self.inference_limit = DEFAULT_INFERENCE_LIMIT

    @classmethod
    def from_files(cls, *paths: PathLike) -> KnowledgeBase:
        """Read Prolog files, BoostSRL's `*_facts.txt` files, and CSV or TSV tables."""
        return cls(_readers().read_files(paths))

    @classmethod
    def from_string(cls, text: str) -> KnowledgeBase:
        """Read Prolog text."""
        return cls(_readers().read_string(text))

    @classmethod
    def from_tuples(cls, relations: Mapping[str, Iterable[Any]]) -> KnowledgeBase:
        """Take `{"parent": [("ann", "bob"), ...]}`. A `str` is an atom, whatever it holds."""
        return cls(_readers().read_tuples(relations))

    @classmethod
    def from_frames(cls, frames: Mapping[str, Any]) -> KnowledgeBase:
        """Take data frames by name, each read as a CSV table is."""
        return cls(_readers().read_frames(frames))

    def query(self, goal: str, /, **bindings: Any) -> Iterator[dict[str, Any]]:
        """Yield each answer to a Prolog goal, as `{variable: value}`, on demand.

        Pass values as keywords rather than in the goal's text: `kb.query("p(X, Y)", X=name)`.
        """
        from pylogic.engine.queries import answers

        return answers(self, goal, bindings)

    def to_prolog(self, path: PathLike) -> None:
        """Write the facts and rules as a file that SWI-Prolog consults without a warning."""

        write_text(path, program_text(self.program))

    def close(self) -> None:
        """Free the indexes and the copy inside Prolog. They are rebuilt if needed again."""
        self.engines.clear()

    def __enter__(self) -> KnowledgeBase:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def inference_limit(self) -> int:
        return self._inference_limit

    @inference_limit.setter
    def inference_limit(self, limit: int) -> None:
        if not isinstance(limit, int) or not 0 < limit < 2**62:
            raise InputError(f"the inference limit must be a positive whole number, not {limit!r}")
        self._inference_limit = limit

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "engines": {}}

    def __repr__(self) -> str:
        n_facts = sum(map(len, self.program.tables.values()))
        n_rules = sum(map(len, self.program.rules.values()))
        return f"<KnowledgeBase: {n_facts:,} facts, {n_rules:,} rules>"


def _readers() -> ModuleType:
    """They build on this module, so its front doors import them late."""
    from pylogic.formats import knowledge

    return knowledge


class ProgramBuilder:
    def __init__(self, symbols: SymbolTable | None = None) -> None:
        self.program = Program() if symbols is None else Program(symbols)
        self.symbols = self.program.symbols
        self._blocks: dict[Predicate, list[Ids | list[Sequence[int]]]] = defaultdict(list)
        self._n_facts: Counter[Predicate] = Counter()

    def add_fact(self, fact: str | Compound) -> None:
        row = [self.symbols.intern(argument) for argument in arguments_of(fact)]
        self.add_row(predicate_of(fact), row)

    def add_row(self, predicate: Predicate, row: Sequence[int]) -> None:
        blocks = self._blocks[predicate]
        if blocks and isinstance(blocks[-1], list):
            blocks[-1].append(row)
        else:
            blocks.append([row])
        self._n_facts[predicate] += 1

    def add_rows(self, predicate: Predicate, rows: Ids) -> None:
        if len(rows):
            self._blocks[predicate].append(rows)
            self._n_facts[predicate] += len(rows)
        else:
            self.program.dynamic.add(predicate)

    def add_rule(self, predicate: Predicate, clause: Term, location: Location | None) -> None:
        rule = BackgroundClause(clause, self._n_facts[predicate], location)
        self.program.rules.setdefault(predicate, []).append(rule)

    def build(self) -> Program:
        """The program so far. More may be added, and `build` called again."""
        for predicate, blocks in self._blocks.items():
            table = np.concatenate([np.asarray(block, np.int32) for block in blocks])
            self.program.tables[predicate] = table
            blocks[:] = [table]
        return self.program

    def remove(self, predicate: Predicate) -> None:
        for held in (self._blocks, self._n_facts, self.program.tables):
            held.pop(predicate, None)


def program_text(program: Program) -> Iterator[str]:
    yield _HEADER
    yield from declarations_text(program)
    predicates = dict.fromkeys([*program.tables, *program.rules])
    for done, predicate in enumerate(predicates):
        progress.report("writing facts", done, len(predicates))
        yield "\n"
        yield from predicate_text(program, predicate)


def declarations_text(program: Program) -> Iterator[str]:
    directives = [
        *program.libraries,
        *(Compound("dynamic", [_indicator(predicate)]) for predicate in sorted(program.dynamic)),
        *(Compound("table", [_table_member(program, member)]) for member in program.tabled),
    ]
    for directive in directives:
        yield format_clause(Compound(":-", [directive])) + "\n"


def predicate_text(program: Program, predicate: Predicate) -> Iterator[str]:
    table, written = program.table(predicate), 0
    for rule in program.rules.get(predicate, ()):
        yield from _facts_text(program, predicate, table[written : rule.facts_before])
        yield format_clause(with_prolog_names(program, rule.clause)) + "\n"
        written = rule.facts_before
    yield from _facts_text(program, predicate, table[written:])


def with_prolog_names(program: Program, clause: Term) -> Term:
    """The clause or goal, calling the program's relations where they bear a built-in's name."""

    def rename(predicate: Predicate) -> str:
        is_ours = program.defines(predicate) or predicate in program.dynamic
        return prolog_name(predicate) if is_ours else predicate.name

    return rename_goals(clause, rename)


def _facts_text(program: Program, predicate: Predicate, rows: Ids) -> Iterator[str]:
    name = format_atom(prolog_name(predicate))
    if not predicate.arity:
        yield f"{name}.\n" * len(rows)
        return
    for start in range(0, len(rows), _FACTS_PER_PIECE):
        columns = map(program.symbols.texts_of, rows[start : start + _FACTS_PER_PIECE].T)
        yield "".join(f"{name}({', '.join(row)}).\n" for row in zip(*columns, strict=True))


def _indicator(predicate: Predicate) -> Term:
    return Compound("/", [prolog_name(predicate), predicate.arity])


def _table_member(program: Program, member: Term) -> Term:
    match member:
        case Compound("/", (str(name), int(arity))):
            return _indicator(Predicate(name, arity))
        case _ if is_callable(member) and program.defines(predicate_of(member)):
            return with_prolog_names(program, member)
    return member
