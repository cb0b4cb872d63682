"""The knowledge base: ground facts as integer columns, plus rules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pylogic.data.symbols import Ids, SymbolTable
from pylogic.errors import InputError, Location
from pylogic.files import PathLike, write_text
from pylogic.logic.goals import predicates_in
from pylogic.logic.operators import OperatorTable
from pylogic.logic.terms import Predicate, Term

DEFAULT_INFERENCE_LIMIT = 5_000_000


@dataclass(frozen=True)
class Rule:
    """A clause that is not a ground fact."""

    clause: Term
    facts_before: int  # its place among its predicate's facts, since Prolog keeps their order
    location: Location | None = None


@dataclass
class Program:
    """What a knowledge base holds. Readers fill it, and nothing changes it afterwards."""

    symbols: SymbolTable = field(default_factory=SymbolTable)
    tables: dict[Predicate, Ids] = field(default_factory=dict)
    rules: dict[Predicate, list[Rule]] = field(default_factory=dict)
    dynamic: set[Predicate] = field(default_factory=set)  # may be called with no clauses
    tabled: list[Term] = field(default_factory=list)  # the members of table/1 directives
    libraries: list[Term] = field(default_factory=list)  # use_module/1,2 goals
    operators: OperatorTable = field(default_factory=OperatorTable)
    headers: dict[Predicate, tuple[str, ...]] = field(default_factory=dict)  # column names
    redundant: set[Predicate] = field(default_factory=set)  # tables also held column by column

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


class KnowledgeBase:
    """Facts and rules. Each knowledge base is invisible to all others.

    Make one with `from_files`, `from_string`, `from_tuples` or `from_frames`. `inference_limit`
    is how many steps Prolog may spend on one proof before it names the rule and gives up.
    """

    def __init__(self, program: Program | None = None) -> None:
        self._program = program or Program()
        self._engines: dict[type, Any] = {}
        self.inference_limit = DEFAULT_INFERENCE_LIMIT

    # The readers and engines build on this module, so the front doors below import them late.

    @classmethod
    def from_files(cls, *paths: PathLike) -> KnowledgeBase:
        """Read Prolog files, BoostSRL's `*_facts.txt` files, and CSV or TSV tables."""
        from pylogic.formats.knowledge import read_files

        return cls(read_files(paths))

    @classmethod
    def from_string(cls, text: str) -> KnowledgeBase:
        """Read Prolog text."""
        from pylogic.formats.knowledge import read_string

        return cls(read_string(text))

    @classmethod
    def from_tuples(cls, relations: Mapping[str, Iterable[Any]]) -> KnowledgeBase:
        """Take `{"parent": [("ann", "bob"), ...]}`. A `str` is an atom, whatever it holds."""
        from pylogic.formats.knowledge import read_tuples

        return cls(read_tuples(relations))

    @classmethod
    def from_frames(cls, frames: Mapping[str, Any]) -> KnowledgeBase:
        """Take data frames by name, each read as a CSV table is."""
        from pylogic.formats.knowledge import read_frames

        return cls(read_frames(frames))

    def query(self, goal: str, /, **bindings: Any) -> Iterator[dict[str, Any]]:
        """Yield each answer to a Prolog goal, as `{variable: value}`, on demand.

        Pass values as keywords rather than in the goal's text: `kb.query("p(X, Y)", X=name)`.
        """
        from pylogic.engine.queries import answers

        return answers(self, goal, bindings)

    def to_prolog(self, path: PathLike) -> None:
        """Write the facts and rules as a file that SWI-Prolog consults without a warning."""
        from pylogic.data.prolog_text import program_text

        write_text(path, program_text(self._program))

    def close(self) -> None:
        """Free the indexes and the copy inside Prolog. They are rebuilt if needed again."""
        self._engines.clear()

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
        return {**self.__dict__, "_engines": {}}

    def __repr__(self) -> str:
        n_facts = sum(map(len, self._program.tables.values()))
        n_rules = sum(map(len, self._program.rules.values()))
        return f"<KnowledgeBase: {n_facts:,} facts, {n_rules:,} rules>"
