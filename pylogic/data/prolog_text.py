"""A program as Prolog text: what `convert` writes, and what the Prolog engine loads."""

from __future__ import annotations

from collections.abc import Iterator

from pylogic import progress
from pylogic.data.knowledge_base import Program
from pylogic.data.symbols import Ids
from pylogic.logic.goals import prolog_name, rename_goals
from pylogic.logic.printing import format_atom, format_clause
from pylogic.logic.terms import Compound, Predicate, Term, is_callable, predicate_of

_FACTS_PER_PIECE = 50_000
_HEADER = ":- encoding(utf8).\n:- style_check(-singleton).\n:- style_check(-no_effect).\n"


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
