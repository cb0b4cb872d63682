"""The facts that follow from the plain rules of an answer set program.

Such rules have one answer, so they need no solver: no choice, no aggregate, and no negation
inside a cycle.
"""

from __future__ import annotations

import itertools
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pylogic.base.errors import InputError, Location
from pylogic.logic.terms import (
    Compound,
    Predicate,
    Term,
    Variable,
    arguments_of,
    is_callable,
    predicate_of,
    subterms,
    variables_of,
)
from pylogic.syntax.grammar import Statement, parse
from pylogic.syntax.statements import parse_term

TUPLE = "()"  # the name of a compound that is a tuple

_CHOICE, _SPAN, _NOT = ";", "..", "not"
_COMPUTED = (_CHOICE, _SPAN, "+", "-")
_COMPARISONS = {
    **dict.fromkeys(("=", "=="), operator.eq),
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# A rule such as n(X + 1) :- n(X) never ends, and no bias comes near these.
_MOST_STEPS = 1_000_000
_MOST_ROUNDS = 50
_LARGEST_FACT = 200  # in subterms
_ENDLESS = "this rule gives too many facts, or never ends"
_DEEPEST = 40

Bindings = Mapping[Variable, Term]


class PlainRule(NamedTuple):
    head: Term
    body: tuple[Term, ...]
    location: Location

    @property
    def defines(self) -> set[Predicate]:
        return _predicates(self.head)

    @property
    def calls(self) -> set[Predicate]:
        return {each for goal in self.body for each in _predicates(goal)}


def _predicates(goal: Term) -> set[Predicate]:
    if not is_callable(goal) or _name(goal) in _COMPARISONS:
        return set()
    if isinstance(goal, Compound) and goal.name in (_CHOICE, _NOT):
        return {each for part in goal.args for each in _predicates(part)}
    return {predicate_of(goal)}


def _name(term: Term) -> str | None:
    return term.name if isinstance(term, Compound) else None


def read_plain_rule(statement: Statement, constants: Mapping[str, Term]) -> PlainRule:
    """`constants` has the values of the names that `#const` defines."""

    def term(tree: Any, depth: int) -> Term:
        if depth > _DEEPEST:
            raise statement.error(f"terms may be nested at most {_DEEPEST} deep here")
        if isinstance(tree, str):
            text, kind = str(tree), getattr(tree, "type", "")
            if kind in ("NUMBER", "VARIABLE"):
                return int(text) if kind == "NUMBER" else Variable(text)
            if text[0] == "'":  # not clingo's, but how Prolog spells the relation
                return parse_term(text)
            return text[1:-1] if kind == "QUOTED" else constants.get(text, text)
        if tree.data in ("compound", "tuple"):
            name = str(tree.children[0]) if tree.data == "compound" else TUPLE
            choices = [structure(name, x.children, depth) for x in tree.children[name != TUPLE :]]
            return choices[0] if len(choices) == 1 else Compound(_CHOICE, choices)
        if tree.data in ("sum", "comparison"):
            left, sign, right = tree.children
            return Compound(str(sign), [term(left, depth + 1), term(right, depth + 1)])
        name = _SPAN if tree.data == "span" else _NOT
        return Compound(name, [term(child, depth + 1) for child in tree.children])

    def structure(name: str, children: list[Any], depth: int) -> Term:
        args = [term(child, depth + 1) for child in children if child != ","]
        if name == TUPLE and len(children) == 1:  # only brackets: a tuple of one is (a,)
            return args[0]
        return Compound(name, args) if args else name

    head, *body = (term(child, 0) for child in parse("answer_sets", statement).children)
    return PlainRule(head, tuple(body), statement.source.locate(statement.offset))


class Consequences:
    """Works out a predicate's facts when they are asked for. Stated facts come first."""

    def __init__(self, rules: Sequence[PlainRule]) -> None:
        self._rules: dict[Predicate, list[PlainRule]] = defaultdict(list)
        for rule in sorted(rules, key=lambda rule: bool(rule.body)):
            for predicate in sorted(rule.defines):
                self._rules[predicate].append(rule)
        self._facts: dict[Predicate, dict[Term, Location]] = {}
        self._by_first: dict[tuple[Predicate, tuple[Term, ...]], list[Term]] = defaultdict(list)
        self._n_steps = 0

    def needed_for(self, predicate: Predicate) -> set[Predicate]:
        """Itself, and what its rules call, directly or not."""
        found, pending = {predicate}, [predicate]
        while pending:
            new = {x for rule in self._rules.get(pending.pop(), ()) for x in rule.calls} - found
            found |= new
            pending += new
        return found

    def facts(self, predicate: Predicate) -> dict[Term, Location]:
        """Each with the place of the rule that gave it."""
        needs = {each: self.needed_for(each) for each in self.needed_for(predicate)}
        # A predicate needs more than those that it calls, unless they are in one cycle.
        for lowest in sorted(needs, key=lambda each: (len(needs[each]), each)):
            if lowest not in self._facts:
                self._close(sorted(each for each in needs[lowest] if lowest in needs[each]))
        return self._facts[predicate]

    def _close(self, cycle: list[Predicate]) -> None:
        self._facts.update({predicate: {} for predicate in cycle})
        rules = [(each, rule) for each in cycle for rule in self._rules.get(each, ())]
        for _, rule in rules:
            if any(_name(goal) == _NOT and _predicates(goal) & {*cycle} for goal in rule.body):
                raise InputError("this rule depends on its own negation", rule.location)
        is_recursive = any(rule.calls.intersection(cycle) for _, rule in rules)
        for _ in range(_MOST_ROUNDS):
            fruitful = [rule for predicate, rule in rules if self._apply(rule, predicate)]
            if not (fruitful and is_recursive):
                return
        raise InputError(_ENDLESS, fruitful[0].location)

    def _apply(self, rule: PlainRule, predicate: Predicate) -> bool:
        """Add the rule's facts of this predicate, and tell whether any is new."""
        known = self._facts[predicate]
        n_known = len(known)
        for bindings in list(self._solve(list(rule.body), {}, rule)):
            for fact in self._values(rule.head, bindings, rule):
                if sum(1 for _ in subterms(fact)) > _LARGEST_FACT:
                    raise InputError(_ENDLESS, rule.location)
                if is_callable(fact) and predicate_of(fact) == predicate and fact not in known:
                    known[fact] = rule.location
                    self._by_first[predicate, arguments_of(fact)[:1]].append(fact)
        return len(known) > n_known

    def _step(self, rule: PlainRule) -> None:
        self._n_steps += 1
        if self._n_steps > _MOST_STEPS:
            raise InputError(_ENDLESS, rule.location)

    def _solve(self, goals: list[Term], bindings: Bindings, rule: PlainRule) -> Iterator[Bindings]:
        if not goals:
            yield bindings
            return
        goal = next((each for each in goals if _is_ready(each, bindings)), None)
        if goal is None:
            raise InputError("no goal of this rule gives its variables values", rule.location)
        rest = [each for each in goals if each is not goal]
        for extended in self._answers(goal, bindings, rule):
            yield from self._solve(rest, extended, rule)

    def _answers(self, goal: Term, bindings: Bindings, rule: PlainRule) -> Iterator[Bindings]:
        match goal:
            case Compound("not", (inner,)):
                if next(self._answers(inner, bindings, rule), None) is None:
                    yield bindings
            case Compound("=" | "==", (left, right)):
                known, pattern = (left, right) if _is_known(left, bindings) else (right, left)
                for value in self._values(known, bindings, rule):
                    yield from self._matches(pattern, value, bindings, rule)
            case Compound(name, sides) if name in _COMPARISONS:
                for pair in itertools.product(*(self._values(x, bindings, rule) for x in sides)):
                    if _COMPARISONS[name](*map(_order, pair)):
                        yield bindings
            case Compound(";", choices):
                for choice in choices:
                    yield from self._answers(choice, bindings, rule)
            case str() | Compound():
                first = arguments_of(goal)[:1]
                key = tuple(bindings.get(x, x) if isinstance(x, Variable) else x for x in first)
                is_indexed = all(isinstance(each, str | int) for each in key)
                predicate = predicate_of(goal)
                for fact in (
                    self._by_first[predicate, key] if is_indexed else self._facts[predicate]
                ):
                    yield from self._matches(goal, fact, bindings, rule)

    def _matches(
        self, pattern: Term, value: Term, bindings: Bindings, rule: PlainRule
    ) -> Iterator[Bindings]:
        self._step(rule)
        if isinstance(pattern, Variable) and pattern not in bindings:
            yield bindings if pattern.name == "_" else {**bindings, pattern: value}
        elif not isinstance(pattern, Compound) or pattern.name in _COMPUTED:
            if value in self._values(pattern, bindings, rule):
                yield bindings
        elif isinstance(value, Compound) and predicate_of(value) == predicate_of(pattern):
            found = [bindings]
            for own, theirs in zip(pattern.args, value.args, strict=True):
                found = [x for each in found for x in self._matches(own, theirs, each, rule)]
            yield from found

    def _values(self, term: Term, bindings: Bindings, rule: PlainRule) -> Iterator[Term]:
        """What a term stands for. A span or a choice stands for several."""
        if isinstance(term, Variable) and term not in bindings:
            raise InputError(f"nothing gives the variable {term.name} a value", rule.location)
        if not isinstance(term, Compound):
            yield bindings[term] if isinstance(term, Variable) else term
            return
        parts = [list(self._values(each, bindings, rule)) for each in term.args]
        if term.name == _CHOICE:
            yield from itertools.chain(*parts)
            return
        for args in itertools.product(*parts):
            self._step(rule)
            match term.name, args:
                case "..", (int(low), int(high)):
                    for number in range(low, high + 1):
                        self._step(rule)
                        yield number
                case "+" | "-" as sign, (int(left), int(right)):
                    yield left + right if sign == "+" else left - right
                case name, _ if name not in _COMPUTED:
                    yield Compound(name, args)


def _is_known(term: Term, bindings: Bindings) -> bool:
    return all(each in bindings for each in variables_of(term))


def _is_ready(goal: Term, bindings: Bindings) -> bool:
    match goal:
        case Compound("not", _):
            return all(each in bindings or each.name == "_" for each in variables_of(goal))
        case Compound("=" | "==", sides):
            return any(_is_known(side, bindings) for side in sides)
    is_computed = [x for x in subterms(goal) if _name(x) in (*_COMPARISONS, _SPAN, "+", "-")]
    return all(_is_known(each, bindings) for each in is_computed)


def _order(value: Term) -> tuple[Any, ...]:
    """Numbers, then names, then compounds."""
    if isinstance(value, Compound):
        return 2, len(value.args), value.name, *map(_order, value.args)
    return (0, value) if isinstance(value, int) else (1, value)
