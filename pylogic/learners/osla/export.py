"""A weighted theory as the clauses that prolog/runtime/markov_*.pl run on."""

from __future__ import annotations

import re
from collections.abc import Iterator

from pylogic.learners.osla.text import clause_term, rule_parts, strongest_first, weighted_sentences
from pylogic.learners.osla.training import Model
from pylogic.logic.goals import prolog_name
from pylogic.logic.literals import variable_name
from pylogic.logic.printing import format_atom, format_goal, format_number, format_term
from pylogic.logic.terms import Compound, Predicate
from pylogic.markov_logic.formulas import Connective, standard_order
from pylogic.markov_logic.problem import Problem, clause_of
from pylogic.markov_logic.text import prolog_term
from pylogic.markov_logic.theory import HARD, Rule, Sentence
from pylogic.models.export import Export, comment
from pylogic.resources import resource

_RUNTIME = (
    "markov_queries",
    "markov_world",
    "markov_formulas",
    "markov_grounding",
    "markov_solving",
    "relations",
)
_DESCRIPTION = """\
A Markov logic theory. Its answers are the most probable state, given the facts that are loaded: \
the one in which the false groundings weigh least, and no hard one is false.

    ?- {goal}.
    ?- score({goal}, Score).      % 1 or 0
    ?- why({goal}, Reasons).

Each weighted_rule(Weight, Rule) gives its weight to the effects of its head, wherever its body \
holds. In the other formulas, a head is true wherever any of its rules fires."""


def export_of(problem: Problem, model: Model) -> Export:
    goals = [_goal(each) for each in problem.query]
    exported = [f"{format_atom(prolog_name(each))}/{each.arity}" for each in _callable(problem)]
    return Export(
        _DESCRIPTION.format(goal=goals[0].replace("\n", " ")),
        _clauses(problem, model),
        _RUNTIME,
        exported,
    )


def _callable(problem: Problem) -> list[Predicate]:
    """The query predicates that can be called by name, since the runtime has no use for it."""
    texts = (
        resource("prolog", f"runtime/{name}.pl").read_text(encoding="utf-8") for name in _RUNTIME
    )
    code = re.sub(r"(?s)/\*.*?\*/|%[^\n]*", "", "".join(texts))
    taken = set(re.findall(r"\w+(?=[(/])", code))
    return [each for each in problem.query if prolog_name(each) not in taken]


def _goal(predicate: Predicate, name: str | None = None) -> str:
    return format_goal(name or predicate.name, map(variable_name, range(predicate.arity)), ", ")


def _weight(sentence: Sentence) -> str:
    return "hard" if sentence.weight == HARD else format_number(sentence.weight or 0.0)


def _clauses(problem: Problem, model: Model) -> Iterator[str]:
    sentences = weighted_sentences(problem, model)
    yield ":- dynamic weighted_rule/2, effect/2, formula/2.\n"
    for sentence in strongest_first([each for each in sentences if isinstance(each.content, Rule)]):
        assert isinstance(sentence.content, Rule)
        head, goals = rule_parts(sentence.content)
        body = ",".join(f"\n        {goal}" for goal in goals)
        yield f"\nweighted_rule({_weight(sentence)},\n    ({head} :-{body})).\n"

    yield "\n" + comment("effect(Template, Consequence): what a rule for Template weighs in on.")
    effects = {number: axiom for number, axiom in problem.axioms.items() if axiom.is_effect}
    for template, _, rest, _ in effects.values():
        both = clause_term(Connective("=>", (template, Connective("or", rest))))
        assert isinstance(both, Compound)
        yield format_term(Compound("effect", both.args), ", ") + ".\n"
    yield "\n"
    for number, sentence in enumerate(sentences):
        if not isinstance(sentence.content, Rule) and number not in effects:
            formula = sentence.content
            if isinstance(formula, Connective) and formula.kind == "forall":
                formula = Connective("or", tuple(clause_of(formula)))
            yield f"formula({_weight(sentence)}, {format_term(clause_term(formula), ', ')}).\n"

    yield "\n"
    for predicate in _callable(problem):
        head = _goal(predicate, prolog_name(predicate))
        yield f"{head} :-\n    most_probably({_goal(predicate)}).\n"
    yield from _schema(problem)


def _schema(problem: Problem) -> Iterator[str]:
    theory = problem.schema

    def schema(name: str, types: tuple[str, ...]) -> str:
        return format_goal(name, map(format_atom, types), ", ")

    roles = dict.fromkeys(problem.templates, "template") | dict.fromkeys(problem.query, "query")
    order = dict.fromkeys([*problem.query, *problem.templates, *theory.predicates])
    yield "\n:- dynamic function_types/2, constants/2, counted_type/1, time_type/1.\n"
    yield ":- dynamic uses_relation/2.\n\n"
    for each in order:
        role = roles.get(each, "evidence")
        yield f"predicate_types({schema(each.name, theory.predicates[each])}, {role}).\n"
    for (name, _), (result, types) in theory.functions.items():
        yield f"function_types({schema(name, types)}, {format_atom(result)}).\n"
    for name, values in problem.constants.items():
        texts = (
            format_term(prolog_term(value)) for value in sorted(set(values), key=standard_order)
        )
        yield f"constants({format_atom(name)}, [{', '.join(texts)}]).\n"
    for name in problem.counted_types:
        yield f"counted_type({format_atom(name)}).\n"
    if problem.time_type:
        yield f"time_type({format_atom(problem.time_type)}).\n"
    yield f"time_step({problem.time_step}).\n"
    yield f"always_starts({str(problem.is_built_in).lower()}).\n"
    for each in order:
        if each not in roles:
            yield f"uses_relation({format_atom(prolog_name(each))}, {each.arity}).\n"
