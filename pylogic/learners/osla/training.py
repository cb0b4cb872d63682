"""What is done with each micro-batch (Algorithm 4): predict, add rules, and update the weights."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from pylogic.data.symbols import Floats
from pylogic.engine import ENGINES
from pylogic.errors import InputError
from pylogic.files import PathLike
from pylogic.learners.osla.candidates import Search, demands, fired
from pylogic.learners.osla.episodes import Episode
from pylogic.learners.osla.ledger import (
    AVERAGE,
    CHANGES,
    CREDITS,
    N_ROWS,
    REFUTATIONS,
    SQUARED_GRADIENTS,
    WEIGHT,
    Ledger,
)
from pylogic.learners.parameters import check_choice, check_number, check_whole
from pylogic.markov_logic.inference import SOLVERS, most_probable
from pylogic.markov_logic.network import Network
from pylogic.markov_logic.subsumption import RuleIndex
from pylogic.markov_logic.theory import Rule, Sentence
from pylogic.markov_logic.world import Truths, World

_SHORT_THEORY_ALLOWANCE = 1.1  # it is taken even if it makes this many times the mistakes


@dataclass(kw_only=True, eq=False, repr=False)
class Settings:
    threshold: float = 1
    max_length: int = 5
    learning_rate: float = 0.1
    l1: float = 0.01
    delta: float = 1.0
    initial_weight: float = 0.01
    min_weight: float = 0.0
    learn_rules: bool = True
    inherit: bool = True
    average: bool = True
    margin: float = 1.0
    miss_cost: float = 2.0
    simplify: bool = True
    decay: bool = True
    negation: bool = True
    n_epochs: int | None = None
    batch_size: int | None = 500
    max_rules: int = 500
    max_seeds: int | None = 100
    solver: str = "auto"
    random_state: int | None = 0
    engine: str = "auto"
    checkpoint: PathLike | None = None

    def _check(self) -> None:
        optional = ("n_epochs", "batch_size", "max_seeds", "random_state", "checkpoint")
        for name in (each.name for each in fields(Settings)):
            if getattr(self, name) is None and name not in optional:
                raise InputError(f"{name} needs a value, not None")
        for name in ("learning_rate", "delta", "miss_cost"):
            check_number(name, getattr(self, name), 0, 1000)
        for name in ("l1", "min_weight", "margin"):
            check_number(name, getattr(self, name), at_most=1000)
            if getattr(self, name) < 0:
                raise InputError(f"{name} must not be negative, and is {getattr(self, name)}")
        check_number("threshold", self.threshold)
        check_number("initial_weight", self.initial_weight, -1000, 1000)
        check_whole("max_length", self.max_length, 2, 20)
        for name in ("batch_size", "max_rules", "max_seeds"):
            check_whole(name, getattr(self, name))
        for name in ("n_epochs", "random_state"):
            check_whole(name, getattr(self, name), 0)
        for name in ("learn_rules", "inherit", "average", "simplify", "decay", "negation"):
            check_choice(name, getattr(self, name), (True, False))
        check_choice("solver", self.solver, SOLVERS)
        check_choice("engine", self.engine, ENGINES)


class Model(NamedTuple):
    """What predicts: a weight for each of the problem's sentences, and the learned rules."""

    given_weights: Floats
    rules: list[Sentence]

    @property
    def weights(self) -> Floats:
        return np.concatenate([self.given_weights, [rule.weight or 0.0 for rule in self.rules]])

    def predict(self, world: World, solver: str) -> Truths:
        return most_probable(Network(world, self.rules), self.weights, solver)


def models_of(ledger: Ledger, settings: Settings) -> tuple[Model, Model, bool]:
    """The full theory, the short one, and whether the short one is to be used."""
    full = Model(*ledger.full_theory(settings.average, settings.min_weight))
    short = full._replace(rules=ledger.short_theory() if settings.simplify else [])
    of_full, of_short = ledger.recent_mistakes
    return full, short, bool(short.rules and of_short <= _SHORT_THEORY_ALLOWANCE * of_full)


def learn_from(episode: Episode, ledger: Ledger, settings: Settings, is_new: bool) -> None:
    """`is_new` is false on later passes, which do not count toward the prequential scores."""
    world = episode.world
    # Step k counts k times in an average, so that the first wild guesses soon fade.
    rate = 2 / (ledger.n_updates + 2)
    network = Network(world, list(map(Sentence, ledger.rules)))
    _test(episode, network, ledger, settings, is_new, rate)

    bonus = settings.margin * np.where(episode.truth, -1.0, 1.0) * episode.is_scored
    predicted = most_probable(network, ledger.weights(WEIGHT), settings.solver, bonus)
    if settings.learn_rules:
        search = Search(
            ledger.modes,
            settings.max_length,
            settings.max_seeds,
            settings.threshold,
            settings.simplify,
            settings.decay,
            settings.negation,
        )
        if rules := search.new_rules(episode, network, _truth(episode, predicted), predicted):
            _admit(rules, ledger, settings)
            network = Network(world, list(map(Sentence, ledger.rules)))
            predicted = most_probable(network, ledger.weights(WEIGHT), settings.solver, bonus)

    truth = _truth(episode, predicted)
    gradient = _gradient(network, truth, predicted, settings.miss_cost) * ledger.is_learnable
    adagrad(ledger.numbers[WEIGHT], ledger.numbers[SQUARED_GRADIENTS], gradient, settings)
    ledger.numbers[AVERAGE] += rate * (ledger.numbers[WEIGHT] - ledger.numbers[AVERAGE])
    ledger.n_updates += 1
    if settings.simplify:
        _count_changes(network, truth, ledger)
    _forget_weakest(ledger, settings)


def _gradient(network: Network, truth: Truths, predicted: Truths, miss_cost: float) -> Floats:
    """n(prediction) - n(truth), with the part that is due to misses counted `miss_cost` times."""
    in_truth = network.violations(truth)
    gradient = in_truth - network.violations(predicted)
    if miss_cost != 1:
        gradient += (miss_cost - 1) * (in_truth - network.violations(truth & predicted))
    return gradient


def adagrad(weights: Floats, squares: Floats, gradient: Floats, settings: Settings) -> None:
    """One step with L1 shrinkage, in place."""
    squares += gradient**2
    steps = settings.learning_rate / (settings.delta + np.sqrt(squares))
    moved = weights - steps * gradient
    weights[:] = np.sign(moved) * np.maximum(0, np.abs(moved) - settings.l1 * steps)


def _truth(episode: Episode, predicted: Truths) -> Truths:
    """An atom with no label is taken to be as predicted."""
    return np.where(episode.is_scored, episode.truth, predicted)


def _test(
    episode: Episode,
    network: Network,
    ledger: Ledger,
    settings: Settings,
    is_new: bool,
    rate: float,
) -> None:
    """Score both theories on a micro-batch before they learn from it."""
    full, short, uses_short = models_of(ledger, settings)
    if len(full.rules) < len(ledger.rules):
        network = Network(episode.world, full.rules)
    counts = [episode.counts(most_probable(network, full.weights, settings.solver))]
    if settings.simplify:
        counts.append(episode.counts(short.predict(episode.world, settings.solver)))
        mistakes = np.array([each.n_mistakes for each in counts])
        ledger.recent_mistakes += rate * (mistakes - ledger.recent_mistakes)
    ledger.n_pass_mistakes += counts[uses_short].n_mistakes
    if is_new:
        ledger.prequential = ledger.prequential.plus(counts[uses_short])


def _admit(rules: list[Rule], ledger: Ledger, settings: Settings) -> None:
    """Add the rules that are not another in disguise, each with the weight that it inherits."""
    n_old, index = len(ledger.rules), RuleIndex(ledger.rules, settings.engine)
    for rule in sorted(rules, key=lambda rule: len(rule.body)):
        parents = index.subsumers(rule)
        if any(index.is_subsumed_by(parent, rule) for parent in parents):
            continue
        column = np.zeros(N_ROWS)
        column[WEIGHT] = settings.initial_weight
        if settings.inherit and (older := [parent for parent in parents if parent < n_old]):
            nearest = max(older, key=lambda parent: len(ledger.rules[parent].body))
            inherited = [WEIGHT, SQUARED_GRADIENTS]
            column[inherited] = ledger.numbers[inherited, ledger.n_given + nearest]
        ledger.add(rule, column)
        index.add(rule)


def _count_changes(network: Network, truth: Truths, ledger: Ledger) -> None:
    """Note where each rule's effect followed. Each change is credited to its most reliable rule."""
    wanted = {each: demands(network, truth, each) for each in ledger.problem.searched}
    changes_of = {}
    for place, rule in enumerate(ledger.rules):
        column, (is_needed, n_refutations) = ledger.n_given + place, wanted[rule.head.signature]
        keys = fired(network, network.firings[column], truth)
        ledger.numbers[REFUTATIONS, column] += n_refutations[keys].sum()
        if len(changes := keys[is_needed[keys]]):
            ledger.numbers[CHANGES, column] += len(changes)
            changes_of[place] = changes
    reliability = ledger.reliability()
    for place in sorted(changes_of, key=lambda at: (-reliability[at], len(ledger.rules[at].body))):
        is_needed = wanted[ledger.rules[place].head.signature].is_needed
        ledger.numbers[CREDITS, ledger.n_given + place] += is_needed[changes_of[place]].sum()
        is_needed[changes_of[place]] = False


def _forget_weakest(ledger: Ledger, settings: Settings) -> None:
    if len(ledger.rules) > settings.max_rules:
        strength = np.abs(ledger.numbers[[WEIGHT, AVERAGE], ledger.n_given :]).sum(axis=0)
        reliability = ledger.reliability()
        order = np.lexsort((-strength, -reliability * (reliability > 0.2), ~ledger.is_cause()))
        ledger.keep(np.isin(np.arange(len(order)), order[: settings.max_rules]))
