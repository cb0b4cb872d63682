"""A learned theory and its predictions, in the forms that people read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pylogic.errors import InputError
from pylogic.learners.osla.episodes import Episode
from pylogic.learners.osla.ledger import Ledger
from pylogic.learners.osla.training import Model, Settings
from pylogic.logic import terms as prolog
from pylogic.logic.printing import format_term
from pylogic.markov_logic.formulas import Atom, Formula, Var
from pylogic.markov_logic.problem import Problem
from pylogic.markov_logic.text import prolog_formula, prolog_text, sentence_text
from pylogic.markov_logic.theory import HARD, Rule, Sentence, Theory
from pylogic.markov_logic.world import Truths

if TYPE_CHECKING:
    from pylogic.evaluation.timeline import Track


def weighted_sentences(problem: Problem, model: Model) -> list[Sentence]:
    """All of them, in the network's order. An effect axiom has no weight of its own."""
    effects = {number for number, axiom in problem.axioms.items() if axiom.is_effect}
    return [
        sentence if number in effects else sentence._replace(weight=weight)
        for number, (sentence, weight) in enumerate(
            zip([*problem.sentences, *model.rules], model.weights.tolist(), strict=True)
        )
    ]


def weighted_theory(problem: Problem, model: Model) -> Theory:
    """As the user wrote it, with the weights filled in and the learned rules added."""
    weighted = zip(problem.theory.sentences, weighted_sentences(problem, model), strict=False)
    own = [sentence._replace(weight=known.weight) for sentence, known in weighted]
    return replace(problem.theory, sentences=own + strongest_first(model.rules))


def strongest_first(rules: list[Sentence]) -> list[Sentence]:
    return sorted(rules, key=lambda rule: (rule.atoms[0].name, -(rule.weight or 0)))


def clause_term(content: Formula | Rule) -> prolog.Term:
    """With `_` for a variable that is used once."""
    term = prolog_formula(content)
    uses = Counter(each for each in prolog.subterms(term) if isinstance(each, prolog.Variable))

    def tidied(part: prolog.Term) -> prolog.Term:
        if isinstance(part, prolog.Compound):
            return prolog.Compound(part.name, map(tidied, part.args))
        if isinstance(part, prolog.List):
            return prolog.List(map(tidied, part.items))
        return (
            prolog.Variable("_") if isinstance(part, prolog.Variable) and uses[part] == 1 else part
        )

    return tidied(term)


def rule_parts(rule: Rule) -> tuple[str, list[str]]:
    clause = clause_term(rule)
    assert isinstance(clause, prolog.Compound)
    head, body = clause.args
    return format_term(head, ", "), [format_term(goal, ", ") for goal in prolog.conjuncts(body)]


def readable(sentence: Sentence) -> str:
    """A rule as Prolog, and any other formula as it stands in a .mln file."""
    if not isinstance(sentence.content, Rule):
        return sentence_text(Sentence(sentence.content))
    head, goals = rule_parts(sentence.content)
    return f"{head} :- {', '.join(goals)}"


def weighted_rules(problem: Problem, model: Model) -> list[tuple[float, str]]:
    sentences = weighted_theory(problem, model).sentences
    rules = strongest_first([each for each in sentences if isinstance(each.content, Rule)])
    return [(rule.weight or 0.0, readable(rule)) for rule in rules]


def description(ledger: Ledger, model: Model, limit: int | None) -> str:
    """The heaviest `limit` rules of each template, and then the formulas that have a weight."""
    sentences = weighted_theory(ledger.problem, model).sentences
    groups: dict[str, list[Sentence]] = {}
    for rule in strongest_first([each for each in sentences if isinstance(each.content, Rule)]):
        groups.setdefault(f"{rule.atoms[0].name} rule", []).append(rule)
    for each in sentences:
        if not isinstance(each.content, Rule) and each.weight not in (None, HARD):
            groups.setdefault("weighted formula", []).append(each)
    sizes = " and ".join(_counted(len(group), name) for name, group in groups.items())
    lines = [sizes or "No rules"]
    if ledger.n_batches:
        lines[0] += f" from {_counted(ledger.n_batches, 'micro-batch', 'es')}"
    if ledger.n_batches > 1:
        lines[0] += f" (prequential F1 {ledger.prequential.scores()['f1']:.3f})"
    for name, group in groups.items():
        heaviest = sorted(group, key=lambda each: -abs(each.weight or 0))[:limit]
        lines.append("")
        for each in sorted(heaviest, key=lambda each: -(each.weight or 0)):
            weight = "hard" if each.weight == HARD else f"{each.weight:+.4f}"
            lines.append(f"{weight:>9}  {readable(each)}{'.' * isinstance(each.content, Rule)}")
        if n_others := len(group) - len(heaviest):
            lines.append(f"{'':11}and {_counted(n_others, f'lighter {name}')}")
    return "\n".join(lines)


def _counted(count: int, name: str, plural: str = "s") -> str:
    return f"{count:,} {name}{'' if count == 1 else plural}"


def why_nothing_was_learned(ledger: Ledger, settings: Settings) -> str | None:
    if ledger.is_learnable.any():
        return None
    if not (settings.learn_rules and ledger.problem.searched):
        return (
            "nothing was learned: no template is searched, and every formula is hard or has its"
            " weight. Leave the weight off those that should be learned."
        )
    if not ledger.prequential.n_mistakes:
        return None
    return (
        "no rule was learned. Try a lower threshold or other modes;"
        " `pylogic check` shows what was read."
    )


def tracks(episode: Episode, state: Truths) -> Iterator[Track]:
    """One for each atom, apart from its time, that is ever true or recognised."""
    from pylogic.evaluation.timeline import Track

    world, problem = episode.world, episode.world.problem
    if problem.time_type is None:
        raise InputError("a timeline needs a query predicate with an argument of the type time")
    times = world.numbers(problem.time_type)[:-1]
    times = np.arange(len(times), dtype=float) if np.isnan(times).any() else times
    for predicate in problem.query:
        for place in problem.time_places(predicate)[-1:] if len(times) else ():
            keys = np.arange(world.size(predicate)).reshape(world.shape(predicate))
            for row in np.moveaxis(keys, place, -1).reshape(-1, len(times)):
                truth, found = (
                    each[world.variables_of(predicate)][row] for each in (episode.truth, state)
                )
                if truth.any() or found.any():
                    args = list(world.atom(predicate, int(row[0])).args)
                    args[place] = Var("t")
                    name = prolog_text(Atom(predicate.name, tuple(args)))
                    yield Track(world.evidence.name, name, times, truth, found)
