"""A theory, with what is asked of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from pylogic.errors import InputError
from pylogic.logic.terms import Predicate
from pylogic.markov_logic.formulas import (
    Atom,
    Call,
    Connective,
    Formula,
    Term,
    Var,
    atoms_in,
    disjuncts,
    free_variables,
    is_arithmetic,
    negated,
    subterms,
)
from pylogic.markov_logic.theory import HARD, Rule, Sentence, Theory, title

HOLDS_AT = Predicate("holdsAt", 2)
NEXT = Predicate("next", 2)
START_TIME = Predicate("startTime", 1)
HAPPENS = (Predicate("happensAt", 2), Predicate("happens", 2))
EVENT_TEMPLATES = (Predicate("initiatedAt", 2), Predicate("terminatedAt", 2))


class Axiom(NamedTuple):
    """A formula read as `template or rest`, where `template` is its one template literal.

    In an *effect* the literal is negative, so each rule for it gives a formula of its own, with
    the rule's weight. Any other axiom, such as inertia, stays one formula however many rules
    there are: its template atom is true wherever some rule fires.
    """

    template: Atom
    is_positive: bool
    rest: tuple[Formula, ...]
    is_effect: bool


@dataclass(frozen=True, eq=False)
class Problem:
    theory: Theory
    query: tuple[Predicate, ...]
    searched: tuple[Predicate, ...] = ()  # templates, beside those that already have rules
    fluent: str | None = None  # if given, the labels of other fluents are ignored
    time_step: int = 1  # between time points that Next does not list; 0 for those that occur
    is_built_in: bool = False  # the Event Calculus, with schemas that came from the data

    @cached_property
    def sentences(self) -> list[Sentence]:
        """The theory's own, in order. A rule for a query predicate goes through a template."""
        found, stand_ins = [], {}
        for sentence in self.theory.sentences:
            rule = sentence.content
            if isinstance(rule, Rule) and rule.head.signature in self.query:
                stand_ins[rule.head.signature] = sentence.location
                head = Atom(f"{rule.head.name} by rule", rule.head.args)
                sentence = sentence._replace(content=Rule(head, rule.body))
            found.append(sentence)
        for (name, arity), location in stand_ins.items():
            args = tuple(Var(f"x{place}") for place in range(arity))
            pair = (Atom(f"{name} by rule", args), Atom(name, args))
            found.append(Sentence(Connective("=>", pair), HARD, location))
            found.append(Sentence(Connective("=>", pair[::-1]), HARD, location))
        return found

    @cached_property
    def schema(self) -> Theory:
        """The theory with the templates that `sentences` adds."""
        heads = {each.content.head.signature for each in self.theory.sentences if _is_rule(each)}  # type: ignore[union-attr]
        added = {
            Predicate(f"{query.name} by rule", query.arity): self.theory.predicates[query]
            for query in self.query
            if query in heads
        }
        predicates = self.theory.predicates | added
        return replace(self.theory, predicates=predicates, sentences=self.sentences)

    @cached_property
    def templates(self) -> tuple[Predicate, ...]:
        """The predicates that rules define, each after those that its rules use."""
        uses: dict[Predicate, list[Predicate]] = {each: [] for each in self.searched}
        for sentence in filter(_is_rule, self.sentences):
            head, *body = (atom.signature for atom in sentence.atoms)
            uses.setdefault(head, []).extend(body)
        try:
            return tuple(each for each in TopologicalSorter(uses).static_order() if each in uses)
        except CycleError as error:
            raise InputError(
                f"the rules for {title(error.args[1][0])} are recursive."
                " Write them as formulas, with =>."
            ) from None

    @cached_property
    def axioms(self) -> dict[int, Axiom]:
        """By their place among the sentences."""
        found = {}
        for number, sentence in enumerate(self.sentences):
            if not isinstance(sentence.content, Rule) and (axiom := self._axiom(sentence.content)):
                if axiom.is_effect and sentence.weight not in (None, HARD):
                    raise InputError(
                        f"this axiom takes its weights from the rules for {axiom.template.name},"
                        " so it cannot have one of its own",
                        sentence.location,
                    )
                found[number] = axiom
        return found

    def _axiom(self, formula: Formula) -> Axiom | None:
        signatures = [atom.signature for atom in atoms_in(formula)]
        templates = [atom for atom in atoms_in(formula) if atom.signature in self.templates]
        parts = clause_of(formula)
        if len(templates) != 1 or not {templates[0], negated(templates[0])} & set(parts):
            return None
        template = templates[0]
        rest = tuple(part for part in parts if part not in (template, negated(template)))
        is_effect = template not in parts and any(each in self.query for each in signatures)
        return Axiom(template, template in parts, rest, is_effect)

    @cached_property
    def ending_templates(self) -> set[Predicate]:
        """Those, like TerminatedAt, whose effect is to make something false."""
        return {
            axiom.template.signature
            for axiom in self.axioms.values()
            if axiom.is_effect and not any(isinstance(part, Atom) for part in axiom.rest)
        }

    @cached_property
    def typed_terms(self) -> list[tuple[Term, str]]:
        """Those of the formulas and of the rules' heads."""
        return [
            pair
            for sentence in self.sentences
            for atom in atoms_in(sentence.formulas[0])
            if atom.signature in self.schema.predicates
            for pair in self.schema.typed_terms(atom.args, self.schema.predicates[atom.signature])
        ]

    @cached_property
    def constants(self) -> dict[str, list[Term]]:
        """The values that a type has whatever the evidence."""
        found = {name: list(values) for name, values in self.theory.domains.items()}
        for term, type_name in self.typed_terms:
            is_fixed = not free_variables(Atom("", (term,)))
            if is_fixed and not any(map(is_arithmetic, subterms([term]))):
                found.setdefault(type_name, []).append(term)
        return found

    @cached_property
    def counted_types(self) -> list[str]:
        """Those that `t++` or `t--` steps through. They have every integer in their range."""
        return sorted(
            {
                type_name
                for term, type_name in self.typed_terms
                if isinstance(term, Call) and term.name in ("+", "-") and term.args[1] == 1
            }
        )

    @cached_property
    def time_type(self) -> str | None:
        asked = {name for query in self.query for name in self.theory.predicates[query]}
        guesses = ("time", *self.theory.predicates.get(NEXT, ()), *self.counted_types)
        return next((name for name in guesses if name in asked), None)

    @property
    def has_clock(self) -> bool:
        return self.theory.predicates.get(NEXT) == (self.time_type, self.time_type)

    def time_places(self, predicate: Predicate) -> list[int]:
        types = self.schema.predicates.get(predicate, ())
        return [place for place, name in enumerate(types) if name == self.time_type]


def clause_of(formula: Formula) -> list[Formula]:
    """A sentence's disjuncts. A Forall in front of it says nothing new."""
    while isinstance(formula, Connective) and formula.kind == "forall":
        formula = formula.parts[0]
    return disjuncts(formula)


def _is_rule(sentence: Sentence) -> bool:
    return isinstance(sentence.content, Rule)
