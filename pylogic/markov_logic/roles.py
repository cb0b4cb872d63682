"""Which predicates of a theory are asked for, and which are templates."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from pylogic.errors import InputError, did_you_mean, some_of, warn
from pylogic.logic.terms import Predicate
from pylogic.markov_logic.evidence import Evidence
from pylogic.markov_logic.formulas import Atom, Call, Term, negated, subterms
from pylogic.markov_logic.problem import EVENT_TEMPLATES, HOLDS_AT, NEXT, Problem, clause_of
from pylogic.markov_logic.theory import Rule, Theory, title


def predicates_named(theory: Theory, names: Sequence[str]) -> tuple[Predicate, ...]:
    """By names such as `HoldsAt`, `holdsAt` or `HoldsAt/2`."""
    found: list[Predicate] = []
    for name in map(str.strip, names):
        own = [each for each in theory.predicates if name in _spellings(each)]
        if not own:
            known = [title(each).partition("/")[0] for each in theory.predicates]
            hint = did_you_mean(name, known) or f" It has {some_of(known, 8)}."
            raise InputError(f"the theory has no predicate {name}.{hint}")
        found += own
    return tuple(dict.fromkeys(found))


def _spellings(predicate: Predicate) -> set[str]:
    return {predicate.name, str(predicate), title(predicate), title(predicate).partition("/")[0]}


def problem_of(theory: Theory, target: str | None, observed: Collection[Predicate]) -> Problem:
    """`target` names query predicates, or one fluent. `observed` have facts in the stream."""
    theory = with_next_declared(theory, observed)
    effects = _effects(theory, observed)
    names = target.split(",") if target else []
    if names and all(
        any(each.strip() in _spellings(p) for p in theory.predicates) for each in names
    ):
        query, fluent = predicates_named(theory, names), None
    else:
        concluded = tuple(dict.fromkeys(conclusion for _, conclusion in effects))
        query, fluent = (HOLDS_AT,) if HOLDS_AT in theory.predicates else concluded, target
        if not query:
            predicates_named(theory, names)
            choices = some_of(map(title, theory.predicates), 8)
            raise InputError(f"say with --target what to predict; the theory has {choices}")
    if fluent:
        theory, fluent = _for_one_fluent(theory, theory.predicates[query[0]][0], fluent)
    searched = dict.fromkeys(template for template, conclusion in effects if conclusion in query)
    problem = Problem(theory, query, tuple(each for each in searched if each not in query), fluent)
    _ = problem.axioms  # which refuses a faulty theory now
    return problem


def with_next_declared(theory: Theory, observed: Collection[Predicate]) -> Theory:
    """A theory that steps with t++ need not declare Next, which still lists the time points."""
    has_time = any("time" in types for types in theory.predicates.values())
    if NEXT in theory.predicates or NEXT not in observed or not has_time:
        return theory
    return replace(theory, predicates=theory.predicates | {NEXT: ("time", "time")})


def _effects(theory: Theory, observed: Collection[Predicate]) -> list[tuple[Predicate, Predicate]]:
    """The template and the conclusion of each formula that reads `... ^ Template => Conclusion`.

    A template is what no file has facts for. In the Event Calculus it is known by its name,
    so that a relation which merely happens to be empty is not taken for one.
    """
    named = [each for each in EVENT_TEMPLATES if each in theory.predicates]
    unobserved = [each for each in theory.predicates if each not in (*observed, NEXT, HOLDS_AT)]
    found = []
    for formula, weight, _ in theory.sentences:
        if isinstance(formula, Rule) or not (named or weight is None):
            continue
        *conditions, last = clause_of(formula)
        conclusion = last if isinstance(last, Atom) else negated(last)
        templates = [
            atom.signature
            for part in conditions
            if isinstance(atom := negated(part), Atom) and atom.signature in (named or unobserved)
        ]
        if isinstance(conclusion, Atom) and len(templates) == 1:
            found.append((templates[0], conclusion.signature))
    return found


def declared_part(problem: Problem, evidence: Evidence) -> Evidence:
    """The atoms that the theory can use. The user is told of all others."""
    theory = problem.theory
    for predicate, rows in evidence.tables():
        place = evidence.places.get(predicate)
        if predicate in problem.templates:
            raise InputError(f"rules define {title(predicate)}, so it cannot be evidence", place)
        if predicate not in theory.predicates:
            for other in theory.predicates:
                if other.name == predicate.name and not problem.is_built_in:
                    cause = f"{title(predicate)} has the wrong number of arguments"
                    raise InputError(f"{cause}: the theory declares {title(other)}", place)
            hint = did_you_mean(title(predicate), map(title, theory.predicates))
            warn(f"the theory has no {title(predicate)}, so those facts are not used.{hint}")
        elif predicate not in problem.query and not problem.is_built_in:
            calls = {term.signature for row in rows for term in row if isinstance(term, Call)}
            for function in sorted(calls - theory.functions.keys()):
                hint = did_you_mean(str(function), map(str, theory.functions))
                warn(f"the theory has no function {function}, so no rule can use it.{hint}")
    evidence = evidence.only(theory.predicates)
    if problem.fluent is None:
        return evidence
    return evidence.mapped(
        lambda predicate, rows: (
            rows
            if predicate not in problem.query
            else [row for row in rows if fluent_name(row[0]) == problem.fluent]
        )
    )


def fluent_name(value: Term) -> str:
    """Of `meet(a, b)`, and of `meet(a, b) = true`, it is `meet`."""
    while isinstance(value, Call) and value.name == "=":
        value = value.args[0]
    return value.name if isinstance(value, Call) else str(value)


def _for_one_fluent(theory: Theory, type_name: str, wanted: str) -> tuple[Theory, str]:
    """Without the other fluents, and the sentences about them."""
    types = [type_name]
    if equation := theory.functions.get(Predicate("=", 2)):
        types += equation.types[:1]
    functions = [
        signature
        for signature, function in theory.functions.items()
        if function.result in types and signature.name != "="
    ]
    constants = [value for name in types for value in theory.domains.get(name, ())]
    names = [*(each.name for each in functions), *map(fluent_name, constants)]
    if wanted not in names:
        hint = did_you_mean(wanted, names) or f" The fluents are {some_of(names, 8) or 'none'}."
        raise InputError(f"{wanted} is neither a predicate nor a fluent.{hint}")
    other_functions = {each for each in functions if each.name != wanted}
    other_constants = {each for each in constants if fluent_name(each) != wanted}

    def is_other(term: Term) -> bool:
        return term in other_constants or (
            isinstance(term, Call) and term.signature in other_functions
        )

    return Theory(
        {
            name: [value for value in values if name not in types or not is_other(value)]
            for name, values in theory.domains.items()
        },
        theory.predicates,
        {key: value for key, value in theory.functions.items() if key not in other_functions},
        [
            sentence
            for sentence in theory.sentences
            if not any(is_other(term) for atom in sentence.atoms for term in subterms(atom.args))
        ],
    ), wanted
