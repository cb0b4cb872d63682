"""Why an atom is true or false in the most probable state."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from pylogic.base.errors import InputError
from pylogic.formats.events.evidence import parse_evidence
from pylogic.formats.events.facts import value_of
from pylogic.learners.osla.candidates import fired
from pylogic.learners.osla.text import readable, weighted_sentences
from pylogic.learners.osla.training import WeightedTheory
from pylogic.logic.values import checked_text
from pylogic.markov.episodes import whole_episode
from pylogic.markov.evidence import Evidence
from pylogic.markov.formulas import Atom, Call, Connective, Formula, Term, free_variables, replaced
from pylogic.markov.grounding import Substitutions
from pylogic.markov.inference import most_probable
from pylogic.markov.network import GroundNetwork, are_true
from pylogic.markov.problem import Problem
from pylogic.markov.text import prolog_text
from pylogic.markov.theory import DefiniteClause, title
from pylogic.markov.world import Truths, World
from pylogic.models.explanation import Explanation, Reason
from pylogic.syntax.source import Source
from pylogic.syntax.statements import parse_term


def explanation_of(
    text: str, problem: Problem, model: WeightedTheory, sequences: Iterable[Evidence], solver: str
) -> Explanation:
    """In the first sequence that has the atom."""
    atom = _parsed(text, problem)
    for evidence in sequences:
        world = whole_episode(problem, evidence).world
        if found := _in_world(atom, world):
            network = GroundNetwork(world, model.rules)
            state = most_probable(network, model.weights, solver)
            return _explained(found, network, model, state)
    raise InputError(f"the stream has no atom {text}; `pylogic predict` lists those that it has")


def _parsed(text: str, problem: Problem) -> Atom:
    """From Prolog's spelling, or from that of a .db file."""
    atom = None
    if checked_text(text).strip()[:1].isupper():
        with suppress(InputError):
            facts = parse_evidence(Source(text, "<atom>")).true
            atom = next((Atom(key.name, rows[0]) for key, rows in facts.items()), None)
    if atom is None:
        try:
            term = value_of(parse_term(text.strip()[:1].lower() + text.strip()[1:], "<atom>"))
        except InputError as error:
            if error.location:
                raise
            raise InputError(
                f"{text} cannot be explained: {error}. Quote a name that has a capital."
            ) from None
        atom = Atom(*term) if isinstance(term, Call) else Atom(str(term), ())
    if atom.signature not in problem.query:
        names = " and ".join(map(title, problem.query))
        raise InputError(f"the model predicts {names}, not {title(atom.signature)}")
    return atom


def _in_world(atom: Atom, world: World) -> Atom | None:
    """Names are matched exactly if they can be, and otherwise whatever their case."""

    def folded(term: Term) -> str:
        return repr(term).casefold()

    args = []
    types = world.theory.predicates[atom.signature]
    for value, name in zip(replaced(atom.args, world.evidence.names), types, strict=True):
        if value in world.places[name]:
            args.append(value)
        elif (
            len(alike := [each for each in world.domains[name] if folded(each) == folded(value)])
            == 1
        ):
            args += alike
        else:
            return None
    return Atom(atom.name, tuple(args))


def _explained(
    atom: Atom, network: GroundNetwork, model: WeightedTheory, state: Truths
) -> Explanation:
    world, problem = network.world, network.world.problem

    def variable_of(each: Atom) -> int:
        return world.first_atoms[each.signature] + int(
            world.keys_of(each.signature, [each.args])[0]
        )

    value, first = bool(state[variable_of(atom)]), atom
    since = ""
    for place in problem.time_places(atom.signature)[-1:]:
        name = problem.time_type or ""
        for time in reversed(world.domains[name][: world.places[name][atom.args[place]]]):
            earlier = Atom(atom.name, (*atom.args[:place], time, *atom.args[place + 1 :]))
            if state[variable_of(earlier)] != value:
                break
            first = earlier
        since = f", and has been since time {first.args[place]}"
    reasons = [
        reason
        for each in dict.fromkeys([atom, first])
        for reason in _reasons(variable_of(each), network, model, state)
    ]
    summary = f"In {world.evidence.name} it is {str(value).lower()}{since}."
    if not reasons:
        summary += " No rule bears on it."
    elif first != atom:
        summary += " These rules bear on that time point or on this one; inertia joins the two."
    if reasons:
        summary += "\nA positive weight speaks for the atom, and a negative one against it."
    reasons.sort(key=lambda reason: -abs(reason.weight))
    return Explanation(prolog_text(atom, ","), float(value), tuple(reasons), summary)


def _reasons(
    variable: int, network: GroundNetwork, model: WeightedTheory, state: Truths
) -> Iterator[Reason]:
    """The rules whose effect is on this variable, and the soft formulas that it alone decides."""
    problem = network.world.problem
    sentences = weighted_sentences(problem, model)
    for axiom in (each for each in problem.axioms.values() if each.is_effect):
        keys, rest = network.grounder.slots(axiom)
        for row, place in zip(*np.nonzero(np.abs(rest) == variable), strict=True):
            for number, firing in network.firings.items():
                rule, weight, _ = sentences[number]
                assert isinstance(rule, DefiniteClause)
                if rule.head.signature == axiom.template.signature and keys[row] in fired(
                    network, firing, state
                ):
                    facts = _witnesses(rule, int(keys[row]), network, state)
                    signed = (weight or 0.0) * int(np.sign(rest[row, place]))
                    yield Reason(readable(sentences[number]), signed + 0.0, facts)
    if_true, if_false = state.copy(), state.copy()
    if_true[variable], if_false[variable] = True, False
    gains = network.violations(if_false) - network.violations(if_true)
    for number in np.flatnonzero(gains).tolist():
        content, weight, _ = sentences[number]
        if not isinstance(content, DefiniteClause) and weight and np.isfinite(weight):
            yield Reason(readable(sentences[number]), weight * float(gains[number]))


def _witnesses(
    rule: DefiniteClause, key: int, network: GroundNetwork, state: Truths
) -> tuple[str, ...]:
    world = network.world
    rows = Substitutions.unit(world, world.theory.variable_types(rule.head, *rule.body))
    rows = rows.extended([], free_variables(rule.head))
    rows = rows.take(rows.keys(rule.head) == key)
    atoms = [goal for goal in rule.body if isinstance(goal, Atom)]
    rows = rows.extended(atoms, free_variables(*rule.body))
    literals = network.grounder.literals(Connective("and", rule.body), rows)
    row = int(np.argmax(are_true(literals, network.completed(state))))
    values = {
        each: world.domains[rows.types[each]][column[row]] for each, column in rows.columns.items()
    }

    def ground(formula: Formula) -> Formula:
        if isinstance(formula, Atom):
            return Atom(formula.name, replaced(formula.args, values))
        return formula._replace(parts=tuple(map(ground, formula.parts)))

    return tuple(dict.fromkeys(prolog_text(ground(goal)) for goal in rule.body))
