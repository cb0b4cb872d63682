"""Read an event stream from Prolog files of `happensAt` and `holdsAt` facts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from pylogic.base.errors import InputError, Location, RuleError, warn
from pylogic.base.limits import MAX_PRECOMPUTED_ANSWERS
from pylogic.data.knowledge_base import KnowledgeBase, Program
from pylogic.formats.contents import Contents
from pylogic.formats.events.lomrf import MAX_NESTING, unreserved
from pylogic.formats.prolog import read_prolog_file
from pylogic.logic import terms as prolog
from pylogic.logic.terms import Predicate, format_term
from pylogic.markov.formulas import ARITHMETIC, Call, Row, Term
from pylogic.markov.problem import EVENT_TEMPLATES, HAPPENS, HOLDS_AT
from pylogic.markov.theory import Evidence
from pylogic.syntax.statements import parse_term


def read_event_facts(paths: Sequence[Path], name: str) -> Evidence:
    """What the files' rules derive counts as facts."""
    contents = Contents()
    for path in paths:
        if not contents.has_read(path):
            read_prolog_file(path, contents)
    program = contents.background.build()
    constant = cache(lambda symbol: _value_of_text(program.symbols.texts[symbol]))
    evidence = Evidence(name)
    for predicate in dict.fromkeys([*program.tables, *program.rules]):
        try:
            unreserved(predicate.name)
            if predicate in EVENT_TEMPLATES:
                raise InputError("its rules are learned, or given in a .mln theory")
            if predicate in program.rules:
                rows: Iterable[Row] = _derived(program, predicate)
            else:
                rows = (tuple(map(constant, row)) for row in program.table(predicate).tolist())
            if distinct := list(dict.fromkeys(rows)):
                evidence.true[predicate] = distinct
                evidence.places[predicate] = Location(name)
        except (InputError, RuleError) as error:
            rules = program.rules.get(predicate)
            place = (rules[0].location if rules else None) or Location(name)
            if predicate in (*HAPPENS, HOLDS_AT):
                raise InputError(f"{predicate} cannot be read: {error}", place) from None
            warn(f"{predicate} is not used as evidence: {error}", place)
    return evidence


def _derived(program: Program, predicate: Predicate) -> list[Row]:
    from pylogic.engine.queries import solve

    variables = [prolog.Variable(f"X{place}") for place in range(predicate.arity)]
    rows = []
    with KnowledgeBase(program) as kb:
        for answer in solve(kb, prolog.make_goal(predicate.name, variables), variables):
            rows.append(tuple(map(value_of, answer)))
            if len(rows) > MAX_PRECOMPUTED_ANSWERS:
                raise InputError(f"it has more than {MAX_PRECOMPUTED_ANSWERS:,} answers")
    return rows


def _value_of_text(text: str) -> Term:
    return int(text) if text.isascii() and text.isdigit() else value_of(parse_term(text))


def value_of(term: prolog.Term) -> Term:
    if isinstance(term, prolog.Variable):
        raise InputError("it has a variable where a value is needed")
    if isinstance(term, prolog.Compound) and term.args and term.depth < MAX_NESTING // 4:
        return Call(unreserved(term.name, ARITHMETIC), tuple(map(value_of, term.args)))
    if isinstance(term, str) or (isinstance(term, int | float) and abs(term) < 1e99):
        return term
    raise InputError(f"{format_term(term)[:60]} is not an atom, a number or a term made of them")
