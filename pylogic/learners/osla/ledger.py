"""What is carried from one micro-batch to the next. None of it grows with the stream."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pylogic.data.symbols import Floats
from pylogic.learners.osla.episodes import Counts
from pylogic.markov_logic.problem import Problem
from pylogic.markov_logic.theory import Mode, Rule, Sentence
from pylogic.markov_logic.world import Truths

WEIGHT_DECIMALS = 6
_CONFIDENCE = 1.64  # one-sided 95%
_LEAST_CREDIT = 0.2

# The rows of `Ledger.numbers`. A change is an atom that inertia would forbid without a rule.
WEIGHT, SQUARED_GRADIENTS, AVERAGE, CHANGES, REFUTATIONS, CREDITS = range(6)
N_ROWS = 6


@dataclass
class Ledger:
    """`numbers` has a column for each of the problem's sentences, and then for each of `rules`."""

    problem: Problem
    modes: list[Mode]
    numbers: Floats
    rules: list[Rule] = field(default_factory=list)
    n_updates: int = 0
    n_batches: int = 0  # in the first pass
    n_passes: int = 1  # that have begun
    n_pass_mistakes: int = 0  # in the latest pass
    prequential: Counts = field(default_factory=Counts)
    recent_mistakes: Floats = field(
        default_factory=lambda: np.zeros(2)
    )  # of the full theory, and the short

    @classmethod
    def blank(cls, problem: Problem, modes: list[Mode], initial_weight: float) -> Ledger:
        numbers = np.zeros((N_ROWS, len(problem.sentences)))
        numbers[[WEIGHT, AVERAGE]] = initial_weight
        return cls(problem, modes, numbers)

    @property
    def n_given(self) -> int:
        return len(self.problem.sentences)

    @property
    def is_learnable(self) -> Truths:
        axioms = self.problem.axioms
        given = [
            sentence.weight is None and not (number in axioms and axioms[number].is_effect)
            for number, sentence in enumerate(self.problem.sentences)
        ]
        return np.array(given + [True] * len(self.rules), bool)

    def weights(self, row: int) -> Floats:
        """This row for the learnable sentences, and their own weights for the others."""
        weights = np.round(self.numbers[row], WEIGHT_DECIMALS) + 0.0
        for number in np.flatnonzero(~self.is_learnable):
            weights[number] = self.problem.sentences[number].weight or 0.0
        return weights

    def add(self, rule: Rule, column: Floats) -> None:
        self.rules.append(rule)
        self.numbers = np.column_stack([self.numbers, column])

    def keep(self, is_kept: Truths) -> None:
        self.rules = [rule for rule, keep in zip(self.rules, is_kept, strict=True) if keep]
        self.numbers = self.numbers[:, np.concatenate([np.ones(self.n_given, bool), is_kept])]

    def reliability(self) -> Floats:
        """For each rule, Wilson's lower bound on how often its effect follows where it matters."""
        changes, refutations = self.numbers[[CHANGES, REFUTATIONS], self.n_given :] / self.n_passes
        total, square = changes + refutations, _CONFIDENCE**2
        spread = np.sqrt(changes * refutations / np.maximum(total, 1e-9) + square / 4)
        return (changes + square / 2 - _CONFIDENCE * spread) / (total + square)

    def is_cause(self) -> Truths:
        """Rules that are right more often than not, and explain changes that no better one does."""
        changes, credits = self.numbers[[CHANGES, CREDITS], self.n_given :]
        return (self.reliability() >= 0.5) & (credits >= _LEAST_CREDIT * changes)

    def full_theory(self, is_averaged: bool, least_weight: float) -> tuple[Floats, list[Sentence]]:
        """The weights of the given sentences, and the learned rules with theirs."""
        weights = self.weights(AVERAGE if is_averaged else WEIGHT)
        own = weights[self.n_given :]
        return weights[: self.n_given], self._sentences(own, np.abs(own) >= least_weight)

    def short_theory(self) -> list[Sentence]:
        """The causes alone, each weighted by the log-odds that its effect follows."""
        changes, refutations = self.numbers[[CHANGES, REFUTATIONS], self.n_given :] / self.n_passes
        odds = np.round(np.log((changes + 1) / (refutations + 1)), WEIGHT_DECIMALS)
        return self._sentences(odds, self.is_cause())

    def _sentences(self, weights: Floats, is_kept: Truths) -> list[Sentence]:
        return [Sentence(self.rules[at], float(weights[at])) for at in np.flatnonzero(is_kept)]
