"""Users' own rules for the Gaifman embedding: Prolog clauses whose head is the target."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from pylogic.base.errors import InputError, did_you_mean, warn
from pylogic.data.examples import Examples
from pylogic.logic.goals import relation_name
from pylogic.logic.rule_text import goal_text
from pylogic.logic.rules import (
    BUILT_INS,
    NUMERIC_COMPARISONS,
    Argument,
    Conjunction,
    Literal,
    standardised,
)
from pylogic.logic.terms import (
    Compound,
    Number,
    Predicate,
    Term,
    Variable,
    arguments_of,
    conjuncts,
    format_term,
    is_callable,
    is_ground,
    predicate_of,
)
from pylogic.syntax.grammar import Statement
from pylogic.syntax.source import Source
from pylogic.syntax.statements import PROLOG, StatementReader
from pylogic.syntax.terms import Syntax, read_term

_MOST_LITERALS = 100
_CONTROL = {";", "|", "->", "*->", "\\+", "not", "!", "is", "call", "findall", "forall"}
_MEND = "Define it as a rule in the background, and call that."


def read_rules(source: Source, examples: Examples) -> list[Conjunction]:
    """The bodies, in order. Their first variables are the examples' arguments."""
    reader, syntax = StatementReader(source, PROLOG), Syntax(examples.kb.program.operators)
    bodies: list[Conjunction] = []

    def handle(statement: Statement) -> None:
        clause = read_term(statement, syntax)
        reader.require_full_stop(statement)
        bodies.append(_Rule(examples, statement).body_of(clause))

    reader.each(handle)
    if not bodies:
        raise InputError(f"{source.name} has no rules")
    return bodies


class _Rule:
    def __init__(self, examples: Examples, statement: Statement) -> None:
        self.target, self.bias = examples.signature, examples.bias
        self.program = examples.kb.program
        self.statement = statement
        self.numbers: dict[Variable, int] = {}
        self.unused = itertools.count(len(self.target.types))

    def body_of(self, clause: Term) -> Conjunction:
        match clause:
            case Compound(":-", (str() | Compound() as head, body)) if (
                predicate_of(head) == self.target.predicate
            ):
                literals = [*self._head_tests(head), *map(self._literal, conjuncts(body))]
            case _:
                expected = goal_text(self.target.rule(()).head)
                raise InputError(f"expected a rule `{expected} :- ...`")
        if len(literals) > _MOST_LITERALS:
            raise InputError(f"a rule may have at most {_MOST_LITERALS} literals")
        return standardised(tuple(literals), len(self.target.types))[0]

    def _head_tests(self, head: str | Compound) -> Iterator[Literal]:
        """A constant or a repeated variable in the head is a test of equality."""
        arguments = list(arguments_of(head))
        if self.target.class_position is not None:
            label = arguments.pop(self.target.class_position)
            if label != Variable("_"):
                raise InputError("a rule cannot see the class, so write _ in its place")
        for position, argument in enumerate(arguments):
            if not isinstance(argument, Variable) or argument in self.numbers:
                yield Literal("==", (position, self._argument(argument)), True)
            elif argument.name != "_":
                self.numbers[argument] = position

    def _literal(self, goal: Term) -> Literal:
        if not is_callable(goal):
            raise InputError(f"{format_term(goal)[:60]} is not a goal")
        predicate = Predicate(relation_name(predicate_of(goal)), len(arguments_of(goal)))
        is_built_in = predicate in BUILT_INS and not self.program.defines(predicate)
        if not is_built_in:
            self._check_relation(predicate)
        unbound = [
            each
            for each in arguments_of(goal)
            if isinstance(each, Variable) and each not in self.numbers
        ]
        literal = Literal(
            predicate.name, tuple(map(self._argument, arguments_of(goal))), is_built_in
        )
        if literal.is_comparison and unbound:
            raise InputError(f"{unbound[0]} is compared before any relation gives it a value")
        is_arithmetic = literal.is_comparison and literal.name in NUMERIC_COMPARISONS
        for each in arguments_of(goal) if is_arithmetic else ():
            if not isinstance(each, Variable | Number):
                raise InputError(f"{format_term(each)[:60]} is not a plain number. {_MEND}")
        return literal

    def _check_relation(self, predicate: Predicate) -> None:
        program, target = self.program, self.target.predicate
        if predicate == target or predicate in program.dependants(target):
            how = "is" if predicate == target else "depends on"
            raise InputError(f"{predicate} {how} the target, so it would give the answers away")
        if program.defines(predicate):
            return
        if predicate.name in _CONTROL:
            raise InputError(f"a body is a plain conjunction, and cannot use {predicate}. {_MEND}")
        if predicate not in {*program.dynamic, *(mode.predicate for mode in self.bias.modes)}:
            known = map(str, [*program.tables, *program.rules])
            raise InputError(f"there is no {predicate}.{did_you_mean(str(predicate), known)}")
        place = self.statement.source.locate(self.statement.offset)
        warn(f"{predicate} has no facts, so this rule never holds", place)

    def _argument(self, term: Term) -> Argument:
        if isinstance(term, Variable):
            if term.name == "_":
                return next(self.unused)
            if term not in self.numbers:
                self.numbers[term] = next(self.unused)
            return self.numbers[term]
        if not is_ground(term):
            raise InputError(f"{format_term(term)[:60]} has a variable inside it. {_MEND}")
        return format_term(term)
