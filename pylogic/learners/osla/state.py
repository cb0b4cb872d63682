"""What is carried from one micro-batch to the next, and into a model file or a checkpoint.

None of it grows with the stream. Formulas are stored as text, and parsed again.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pylogic.base.arrays import Floats
from pylogic.base.errors import collecting_warnings
from pylogic.formats.events.lomrf import parse_modes, parse_theory
from pylogic.logic.terms import Predicate
from pylogic.markov.episodes import Counts
from pylogic.markov.formulas import Atom, negated
from pylogic.markov.problem import Problem
from pylogic.markov.text import mode_text, sentence_text, theory_text
from pylogic.markov.theory import DefiniteClause, Evidence, PathMode, Sentence
from pylogic.markov.world import Truths
from pylogic.models.model_file import State, checked_numbers
from pylogic.syntax.source import Source

WEIGHT_DECIMALS = 6
_CONFIDENCE = 1.64  # one-sided 95%
_LEAST_CREDIT = 0.2

# The rows of `Ledger.numbers`. A change is an atom that inertia would forbid without a rule.
WEIGHT, SQUARED_GRADIENTS, AVERAGE, CHANGES, REFUTATIONS, CREDITS = range(6)
N_ROWS = 6

VERSION = 1


@dataclass
class OnlineState:
    """`numbers` has a column for each of the problem's sentences, and then for each of `rules`."""

    problem: Problem
    modes: list[PathMode]
    numbers: Floats
    rules: list[DefiniteClause] = field(default_factory=list)
    n_updates: int = 0
    n_batches: int = 0  # in the first pass
    n_passes: int = 1  # that have begun
    n_pass_mistakes: int = 0  # in the latest pass
    prequential: Counts = field(default_factory=Counts)
    recent_mistakes: Floats = field(
        default_factory=lambda: np.zeros(2)
    )  # of the full theory, and the short

    @classmethod
    def blank(cls, problem: Problem, modes: list[PathMode], initial_weight: float) -> OnlineState:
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

    def add(self, rule: DefiniteClause, column: Floats) -> None:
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


class Position(NamedTuple):
    """How far `fit` has come: the next pass, the next file in it, and the next window in that."""

    epoch: int = 0
    batch: int = 0
    window: int = 0
    digest: str = ""  # of the files that the first pass has begun


def chained(digest: str, evidence: Evidence) -> str:
    content = (digest, evidence.true, evidence.false, evidence.unknown, evidence.names)
    return hashlib.sha256(repr(content).encode(errors="backslashreplace")).hexdigest()


def problem_values(problem: Problem) -> dict[str, Any]:
    return {
        "theory": theory_text(problem.theory),
        "query": list(map(list, problem.query)),
        "templates": list(map(list, problem.searched)),
        "fluent": problem.fluent,
        "time_step": problem.time_step,
        "is_built_in": problem.is_built_in,
    }


def state_of(learned: OnlineState, position: Position | None) -> State:
    values = {
        "version": VERSION,
        **problem_values(learned.problem),
        "modes": list(map(mode_text, learned.modes)),
        "rules": [sentence_text(Sentence(rule)) for rule in learned.rules],
        "counters": [
            learned.n_updates,
            learned.n_batches,
            learned.n_passes,
            learned.n_pass_mistakes,
        ],
        "prequential": list(learned.prequential),
        "recent_mistakes": learned.recent_mistakes.tolist(),
        "position": position and list(position),
    }
    return State(values, {"numbers": np.ascontiguousarray(learned.numbers)})


def restored_state(state: State) -> tuple[OnlineState, Position | None]:
    values = state.values
    if values["version"] != VERSION:
        raise ValueError(f"its rules are of version {values['version']}; upgrade pylogic")
    theory = parse_theory(values["theory"], "the model's theory")
    query, searched = (
        tuple(Predicate(name, arity) for name, arity in values[key])
        for key in ("query", "templates")
    )
    if (
        not query
        or not {*query, *searched} <= theory.predicates.keys()
        or set(query) & set(searched)
    ):
        raise ValueError("a query or a template is not declared")
    fluent, time_step = values["fluent"] and str(values["fluent"]), _whole(values["time_step"])
    problem = Problem(theory, query, searched, fluent, time_step, bool(values["is_built_in"]))
    with collecting_warnings():
        modes = parse_modes(Source("\n".join(values["modes"]), "the model's modes"), theory)
    sentences = parse_theory("\n".join(values["rules"]), "the model's rules", theory).sentences
    rules = [each.content for each in sentences if isinstance(each.content, DefiniteClause)]
    for head, body in rules:
        atoms = [goal if isinstance(goal, Atom) else negated(goal) for goal in body]
        is_plain = all(isinstance(atom, Atom) and atom.signature not in searched for atom in atoms)
        if head.signature not in searched or not is_plain:
            raise ValueError("a rule is not one that can have been learned")
    numbers = np.array(state.arrays["numbers"], float)
    if (
        numbers.shape != (N_ROWS, len(problem.sentences) + len(rules))
        or not (abs(numbers) < 1e30).all()
    ):
        raise ValueError("a weight is missing or is not a number")
    n_updates, n_batches, n_passes, n_pass_mistakes = map(_whole, values["counters"])
    learned = OnlineState(
        problem,
        modes,
        numbers,
        rules,
        n_updates,
        n_batches,
        max(1, n_passes),
        n_pass_mistakes,
        Counts(*map(_whole, values["prequential"])),
        np.array(checked_numbers(values["recent_mistakes"], 2)),
    )
    if values["position"] is None:
        return learned, None
    epoch, batch, window, digest = values["position"]
    return learned, Position(_whole(epoch), _whole(batch), _whole(window), str(digest))


def _whole(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{value!r} is not a count")
    return value
