"""The ledger in a model file or a checkpoint. Formulas are stored as text, and parsed again."""

from __future__ import annotations

import hashlib
from typing import Any, NamedTuple

import numpy as np

from pylogic.errors import collecting_warnings
from pylogic.formats.lomrf.modes import parse_modes
from pylogic.formats.lomrf.theory import parse_theory
from pylogic.formats.text import Source
from pylogic.learners.osla.episodes import Counts
from pylogic.learners.osla.ledger import N_ROWS, Ledger
from pylogic.logic.terms import Predicate
from pylogic.markov_logic.evidence import Evidence
from pylogic.markov_logic.formulas import Atom, negated
from pylogic.markov_logic.problem import Problem
from pylogic.markov_logic.text import mode_text, sentence_text, theory_text
from pylogic.markov_logic.theory import Rule, Sentence
from pylogic.models.model_file import State
from pylogic.models.stored_rules import checked_numbers

VERSION = 1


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


def state_of(ledger: Ledger, position: Position | None) -> State:
    values = {
        "version": VERSION,
        **problem_values(ledger.problem),
        "modes": list(map(mode_text, ledger.modes)),
        "rules": [sentence_text(Sentence(rule)) for rule in ledger.rules],
        "counters": [ledger.n_updates, ledger.n_batches, ledger.n_passes, ledger.n_pass_mistakes],
        "prequential": list(ledger.prequential),
        "recent_mistakes": ledger.recent_mistakes.tolist(),
        "position": position and list(position),
    }
    return State(values, {"numbers": np.ascontiguousarray(ledger.numbers)})


def restored(state: State) -> tuple[Ledger, Position | None]:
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
    rules = [each.content for each in sentences if isinstance(each.content, Rule)]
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
    ledger = Ledger(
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
        return ledger, None
    epoch, batch, window, digest = values["position"]
    return ledger, Position(_whole(epoch), _whole(batch), _whole(window), str(digest))


def _whole(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{value!r} is not a count")
    return value
