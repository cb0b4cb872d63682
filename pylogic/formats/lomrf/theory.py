"""Read a Markov logic theory: LoMRF's .mln files."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Any

from pylogic.errors import InputError
from pylogic.files import PathLike
from pylogic.formats.contents import Contents
from pylogic.formats.grammar import Statement
from pylogic.formats.lomrf.statements import (
    each_statement,
    formula_of,
    name_of,
    parse_statement,
    term_of,
    unreserved,
)
from pylogic.formats.text import Source, no_such_file, read_source
from pylogic.logic.terms import Predicate
from pylogic.markov_logic.clock import MAX_TIME_POINTS
from pylogic.markov_logic.formulas import (
    ARITHMETIC,
    COMPARISONS,
    Atom,
    Call,
    Formula,
    Term,
    Var,
    conjuncts,
    is_arithmetic,
    subterms,
)
from pylogic.markov_logic.theory import HARD, Function, Rule, Sentence, Theory

MAX_WEIGHT = 1e6

_DOMAIN = re.compile(r"\w+\s*=\s*\{")
_FUNCTION_SCHEMA = re.compile(r'[^\W\d]\w*\s+(?!v\b)(?:\w+|"(?:[^"\\\n]|\\.)*")\s*\(')
_NAMED_STEPS = {"succ": "+", "prec": "-"}
_NAMED_ARITHMETIC = dict(zip(("plus", "minus", "times", "divide", "mod"), ARITHMETIC, strict=True))


def read_theory(path: PathLike) -> Theory:
    reader = _TheoryReader()
    reader.read_file(Path(path))
    return reader.theory


def parse_theory(text: str, name: str, schema: Theory | None = None) -> Theory:
    """Read text that includes no file, on top of the declarations of `schema` if that is given."""
    reader = _TheoryReader()
    if schema:
        reader.theory = Theory({}, dict(schema.predicates), dict(schema.functions))
    each_statement(Source(text, name), partial(reader.statement, None))
    return reader.theory


class _TheoryReader:
    def __init__(self) -> None:
        self.theory = Theory()
        self.files = Contents()

    def read_file(self, path: Path) -> None:
        with self.files.reading(path):
            each_statement(read_source(path).composed(), partial(self.statement, path.parent))

    def statement(self, folder: Path | None, statement: Statement) -> None:
        text = statement.text
        if text.startswith("#"):
            self.include(folder, name_of(*parse_statement(statement, "include").children))
        elif _DOMAIN.match(text):
            self.domain(*parse_statement(statement, "domain").children)
        elif _FUNCTION_SCHEMA.match(text) and not text[0].isupper():
            self.function(*parse_statement(statement, "function_schema").children)
        else:
            self.sentence(statement, *parse_statement(statement, "sentence").children)

    def include(self, folder: Path | None, name: str) -> None:
        if folder is None or "\0" in name:
            raise InputError("no file can be included here")
        path = folder / name
        if not path.is_file():
            raise no_such_file(path)
        is_new = not self.files.has_read(path)
        if is_new:
            self.read_file(path)
        else:
            with self.files.reading(path):  # which refuses a file that includes itself
                pass

    def domain(self, name: str, *members: Any) -> None:
        values: list[Term] = []
        for place, member in enumerate(members):
            if member != "...":
                values.append(term_of(member))
                continue
            last = (
                term_of(members[place + 1])
                if members[place + 1 : place + 2] not in ((), ("...",))
                else None
            )
            first = values[-1] if values else None
            if not (isinstance(first, int) and isinstance(last, int)):
                raise InputError("... needs a whole number on each side")
            if not 0 <= last - first <= MAX_TIME_POINTS:
                raise InputError(f"a range must rise, by at most {MAX_TIME_POINTS:,}")
            values += range(first + 1, last)
        for term in subterms(values):
            if isinstance(term, Var) or is_arithmetic(term):
                raise InputError("a domain lists constants, which begin with a capital or a digit")
        known = self.theory.domains.get(str(name), [])
        self.theory.domains[str(name)] = list(dict.fromkeys([*known, *values]))

    def function(self, result: str, name: Any, *types: str) -> None:
        signature = Predicate(unreserved(name_of(name), ARITHMETIC), len(types))
        function = Function(str(result), tuple(map(str, types)))
        if self.theory.functions.setdefault(signature, function) != function:
            raise InputError(f"{signature} is already declared, with other types")

    def sentence(self, statement: Statement, number: Any, left: Any, body: Any, stop: Any) -> None:
        formula = self.resolved(formula_of(left))
        if not (number or body or stop) and isinstance(formula, Atom) and self.declares(formula):
            return
        if number and stop:
            raise InputError("a formula has a weight or a full stop, which makes it hard; not both")
        if number and abs(float(number)) > MAX_WEIGHT:
            raise InputError(f"a weight is at most {MAX_WEIGHT:g}; make the formula hard instead")
        content: Formula | Rule = formula
        if body:
            if not isinstance(formula, Atom) or formula.name in COMPARISONS:
                raise InputError("the head of a definite clause is one atom")
            content = Rule(formula, tuple(conjuncts(self.resolved(formula_of(body)))))
        weight = HARD if stop else float(number) if number else None
        sentence = Sentence(content, weight, statement.source.locate(statement.offset))
        self.theory.variable_types(*sentence.formulas)
        self.theory.sentences.append(sentence)

    def declares(self, atom: Atom) -> bool:
        """Take a bare atom as a schema, if it is its predicate's first or repeats that one."""
        types = tuple(term.name for term in atom.args if isinstance(term, Var))
        if len(types) < len(atom.args) or atom.name in COMPARISONS:
            return False
        return self.theory.predicates.setdefault(atom.signature, types) == types

    def resolved(self, formula: Formula) -> Formula:
        """With `succ(t)` and the like as arithmetic, unless the theory declares them."""
        if isinstance(formula, Atom):
            return formula._replace(args=tuple(map(self._resolved_term, formula.args)))
        return formula._replace(parts=tuple(map(self.resolved, formula.parts)))

    def _resolved_term(self, term: Term) -> Term:
        if not isinstance(term, Call):
            return term
        name, args = term.name, tuple(map(self._resolved_term, term.args))
        if term.signature not in self.theory.functions:
            if name in _NAMED_STEPS and len(args) == 1:
                return Call(_NAMED_STEPS[name], (*args, 1))
            if name in _NAMED_ARITHMETIC and len(args) == 2:
                return Call(_NAMED_ARITHMETIC[name], args)
        return Call(name, args)
