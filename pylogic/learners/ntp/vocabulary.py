"""Choose a prover's symbols from a graph, and number its own rules and its templates."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pylogic.base.errors import InputError, RuleError, did_you_mean, warn
from pylogic.data.graph import Graph
from pylogic.data.knowledge_base import Program as Background
from pylogic.formats.templates import MAX_BODY_ATOMS, Template, TemplateAtom, read_templates
from pylogic.learners.ntp.program import CodedRule
from pylogic.learners.ntp.theory import DERIVED, NO_FACTS, STORED, Language, facts_of
from pylogic.logic.terms import (
    Compound,
    Predicate,
    Term,
    Variable,
    arguments_of,
    conjuncts,
    format_atom,
    format_term,
    is_callable,
    is_ground,
    predicate_of,
)

_SHAPES = (
    "#1(X, Y) :- #2(X, Y)",
    "#1(X, Y) :- #2(Y, X)",
    "#1(X, Y) :- #2(X, Z), #3(Z, Y)",
    "#1(X, Y) :- #2(Z, X), #3(Z, Y)",
    "#1(X, Y) :- #2(X, Z), #3(Y, Z)",
    "#1(X, Y) :- #2(Z, X), #3(Y, Z)",
    "#1(X, Y) :- #2(X, Z), #3(Z, W), #4(W, Y)",
    "#1(X, Y) :- #2(X, Y), #3(Y, X)",
    "#1(X, Y) :- #2(X, Z), #3(Z, Y), #4(Y, X)",
)
_WIDEST_BY_DEFAULT = 4


class Pattern(NamedTuple):
    """A template in numbers. Its slots are numbered as if no other template had any."""

    n_copies: int
    rule: CodedRule


def default_templates(graph: Graph) -> list[Template]:
    """Chains of up to three links, two with a link back, and wider relations' pairs of columns."""
    texts = list(_SHAPES)
    for arity in sorted({relation.arity for relation in graph.kb.program.tables}):
        for pair in itertools.permutations(
            range(arity if 2 < arity <= _WIDEST_BY_DEFAULT else 0), 2
        ):
            names = dict(zip(pair, "XY", strict=True))
            texts.append(f"#1(X, Y) :- #2({', '.join(names.get(at, '_') for at in range(arity))})")
    return read_templates(texts)


def vocabulary(
    graph: Graph, templates: Sequence[Template], hidden: Collection[Predicate]
) -> tuple[Language, list[Pattern]]:
    """A language with the user's own rules, and the templates that have slots to fill."""
    background = graph.kb.program
    own, unusable = _own_rules(background, hidden)
    templates = [*own, *templates]
    atoms = [atom for template in templates for atom in template.atoms]
    named = [_relation(atom) for atom in atoms if isinstance(atom.predicate, str)]
    # Binary relations are the graph's to choose, and others matter only if a rule can reach them.
    arities = {len(atom.arguments) for atom in atoms} - {2}
    relations = dict.fromkeys(
        [
            *(Predicate(graph.relations[at], 2) for at in np.unique(graph.queries[:, 1])),
            *(Predicate(graph.relations[at], 2) for at in np.unique(graph.facts[:, 1])),
            *(relation for relation in background.tables if relation.arity in arities),
            *named,
            # A graph that was made from a knowledge base has chosen among these already.
            *(sorted(unusable) if graph.folder else ()),
        ]
    )
    sources = [
        NO_FACTS if relation in hidden else _source(graph, relation, relation in unusable)
        for relation in relations
    ]
    symbols = [facts_of(graph.kb, *each).ravel() for each in zip(relations, sources, strict=True)]
    symbols.append(graph.numbering.symbols[graph.queries[:, ::2].ravel()])
    constants = dict.fromkeys(background.symbols.texts_of(np.unique(np.concatenate(symbols))))
    for atom in (atom for template in own for atom in template.atoms):
        constants.update(dict.fromkeys(each for each in atom.arguments if isinstance(each, str)))
    language = Language(tuple(constants), tuple(relations), tuple(sources), ())
    _check_names(templates[len(own) :], own, graph, {each.arity for each in relations})
    patterns = [Pattern(template.n_copies, _numbered(template, language)) for template in templates]
    is_open = [template.n_slots > 0 for template in templates]
    rules = tuple(each.rule for each, slots in zip(patterns, is_open, strict=True) if not slots)
    return replace(language, rules=rules), list(itertools.compress(patterns, is_open))


def _relation(atom: TemplateAtom) -> Predicate:
    return Predicate(str(atom.predicate), len(atom.arguments))


def _source(graph: Graph, relation: Predicate, has_unusable_rule: bool) -> str:
    background = graph.kb.program
    n_stored = len(np.unique(background.table(relation), axis=0))
    if relation.arity == 2 and relation in background.rules:
        number = graph.numbering.relations.get(relation.name, -1)
        if np.count_nonzero(graph.facts[:, 1] == number) > n_stored:
            return DERIVED
        if has_unusable_rule:
            try:
                facts_of(graph.kb, relation, DERIVED)
                return DERIVED
            except RuleError as error:
                warn(f"{error}. The prover has only the stored facts of {relation}.")
    elif has_unusable_rule:
        warn(f"some rules for {relation} are more than conjunctions of relations, so go unused")
    return STORED if n_stored else NO_FACTS


def _own_rules(
    background: Background, hidden: Collection[Predicate]
) -> tuple[list[Template], set[Predicate]]:
    """The rules that can be unified softly, and the relations that have others."""
    usable, unusable = [], set()
    for relation, rules in background.rules.items():
        for rule in rules if relation not in hidden else ():
            if atoms := _datalog(rule.clause, background):
                usable.append(Template(1, atoms, rule.location))
            else:
                unusable.add(relation)
    return usable, unusable


def _datalog(clause: Term, background: Background) -> tuple[TemplateAtom, ...]:
    """The clause's atoms, if it is a conjunction of relations that binds all of its head."""
    if not (isinstance(clause, Compound) and predicate_of(clause) == (":-", 2)):
        return ()
    variables: dict[object, int] = {}

    def arguments(goal: str | Compound) -> Iterator[str | int]:
        for term in arguments_of(goal):
            if isinstance(term, Variable):
                yield variables.setdefault(object() if term.name == "_" else term, len(variables))
            else:
                yield format_term(term)

    atoms = []
    for goal in [clause.args[0], *conjuncts(clause.args[1])]:
        if not (
            is_callable(goal)
            and (background.defines(predicate_of(goal)) or predicate_of(goal) in background.dynamic)
            and all(isinstance(term, Variable) or is_ground(term) for term in arguments_of(goal))
        ):
            return ()
        atoms.append(TemplateAtom(predicate_of(goal).name, tuple(arguments(goal))))
    in_body = {term for atom in atoms[1:] for term in atom.arguments}
    is_safe = all(isinstance(term, str) or term in in_body for term in atoms[0].arguments)
    return tuple(atoms) if is_safe and len(atoms) <= 1 + MAX_BODY_ATOMS else ()


def _check_names(
    templates: Sequence[Template], own: Sequence[Template], graph: Graph, arities: Collection[int]
) -> None:
    heads = [template.atoms[0] for template in (*own, *templates)]
    known = {
        *graph.kb.program.tables,
        *graph.kb.program.rules,
        *(Predicate(name, 2) for name in graph.relations),
        *(_relation(head) for head in heads if isinstance(head.predicate, str)),
    }
    for template in templates:
        for atom in template.atoms:
            if isinstance(atom.predicate, str) and _relation(atom) not in known:
                hint = did_you_mean(str(_relation(atom)), map(str, known))
                raise InputError(
                    f"there is no relation {_relation(atom)}.{hint}", template.location
                )
            if len(atom.arguments) not in arities:
                cause = f"no relation has arity {len(atom.arguments)}, so no slot can"
                raise InputError(cause, template.location)


def _numbered(template: Template, language: Language) -> CodedRule:
    def argument(term: str | int) -> int:
        if isinstance(term, int):
            return -1 - term
        for text in (term, format_atom(term)):  # in a graph's files, 007 is a name
            if text in language.constant_numbers:
                return language.constant_numbers[text]
        hint = did_you_mean(term, language.constants[:50_000])
        raise InputError(f"{term} appears in no training fact.{hint}", template.location)

    def predicate(atom: TemplateAtom) -> int:
        if isinstance(atom.predicate, int):
            return len(language.relations) + atom.predicate
        return language.relation_numbers[_relation(atom)]

    return tuple((predicate(atom), *map(argument, atom.arguments)) for atom in template.atoms)
