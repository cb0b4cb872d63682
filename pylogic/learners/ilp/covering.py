"""From clauses to a theory: cover the positives, then drop what is redundant."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pylogic import progress
from pylogic.data.examples import Examples
from pylogic.engine import Engine
from pylogic.errors import MissingDependencyError
from pylogic.formats.statements import parse_term
from pylogic.learners.ilp.search import LITERAL_COST, Search
from pylogic.learners.ilp.settings import Settings
from pylogic.learners.ilp.tester import Tester
from pylogic.learners.ilp.theory import Clause, Theory
from pylogic.learners.supervised import without_faulty_rules
from pylogic.logic.literals import Body, runtime_text, standardised, variable_name
from pylogic.logic.printing import format_goal
from pylogic.logic.terms import Predicate, Term
from pylogic.search.vocabulary import Vocabulary


class _Found(NamedTuple):
    body: Body
    covered: int


def induce(
    examples: Examples,
    settings: Settings,
    engine: Engine,
    thresholds: bool,
    random: np.random.Generator,
) -> Theory:
    seeds = random.permutation(np.flatnonzero(examples.labels)).tolist()

    def learn(faulty: set[Predicate]) -> Theory:
        vocabulary = Vocabulary(examples, engine, thresholds=thresholds, without=faulty)
        tester = Tester(engine, examples)
        found = _cover(vocabulary, tester, settings, seeds)
        # A tolerant search may settle for one loose clause where two exact ones exist.
        if settings.strict and _errors(found, tester):
            to_beat = _cost(found, tester)
            exact = _cover(vocabulary, tester, settings.strict, seeds, to_beat)
            found = exact if _cost(exact, tester) <= to_beat else found
        clauses = [Clause(body, *_counts(covered, tester)) for body, covered in found]
        clauses.sort(key=lambda clause: (-clause.precision, -clause.n_positive))
        totals = _counts(tester.positives | tester.negatives, tester)
        return Theory.of(examples, clauses, _counts(_union(found), tester), totals)

    return without_faulty_rules(learn)


def _cover(
    vocabulary: Vocabulary,
    tester: Tester,
    settings: Settings,
    seeds: Sequence[int],
    most_cost: float = math.inf,
) -> list[_Found]:
    found: list[_Found] = []
    wanted, n_failures = tester.positives, 0
    for seed in seeds:
        if not wanted >> seed & 1:
            continue
        with progress.within(f"{wanted.bit_count():,} positives to cover"):
            best = Search(vocabulary, tester, settings, seed, wanted).run()
        n_failures = 0 if best else n_failures + 1
        if best:
            body = standardised(best.draft.body, tester.n_head)[0]
            found = _without_subsumed([*found, _Found(body, best.covered)], tester.n_head)
            wanted &= ~best.covered
        if (
            n_failures == settings.patience
            or len(found) == settings.max_clauses
            or wanted.bit_count() < settings.min_positives
            or (best and _least_cost(found, wanted, best.n_new) > most_cost)
        ):
            break
    return _without_idle(found, tester)


def _least_cost(found: list[_Found], wanted: int, last_gain: int) -> float:
    """A hopeful guess: that the clauses to come will be as short and as wide as the last."""
    return _length_cost(found) + wanted.bit_count() * min(1, _length_cost(found[-1:]) / last_gain)


def _without_subsumed(found: list[_Found], n_head: int) -> list[_Found]:
    """A later seed often gives a clause that θ-subsumes an earlier one."""
    try:
        kept = unsubsumed([each.body for each in found], n_head)
    except MissingDependencyError:  # such a clause is also idle, so it goes in the end
        return found
    return [found[position] for position in kept]


def unsubsumed(bodies: Sequence[Body], n_head: int) -> list[int]:
    """The positions of those that no other θ-subsumes. Of equivalent ones, the first stays."""
    if len(bodies) < 2:
        return list(range(len(bodies)))
    from pylogic.engine.queries import subsumes

    clauses = [_as_term(body, n_head) for body in bodies]
    holds = subsumes(clauses, clauses)
    is_earlier = np.triu(np.ones_like(holds), 1)
    return np.flatnonzero(~(holds & (~holds.T | is_earlier)).any(axis=0)).tolist()


def _as_term(body: Body, n_head: int) -> Term:
    head = format_goal("head", map(variable_name, range(n_head)))
    return parse_term(f"{head} :- {', '.join(map(runtime_text, body)) or 'true'}")


def _without_idle(found: list[_Found], tester: Tester) -> list[_Found]:
    """Drop each clause whose positives the others cover too, the narrowest first."""
    for each in sorted(found, key=lambda each: (each.covered & tester.positives).bit_count()):
        others = [other for other in found if other is not each]
        if not each.covered & tester.positives & ~_union(others):
            found = others
    return found


def _union(found: Iterable[_Found]) -> int:
    return functools.reduce(operator.or_, (each.covered for each in found), 0)


def _counts(covered: int, tester: Tester) -> tuple[int, int]:
    return (covered & tester.positives).bit_count(), (covered & tester.negatives).bit_count()


def _errors(found: list[_Found], tester: Tester) -> int:
    return (_union(found) ^ tester.positives).bit_count()


def _length_cost(found: list[_Found]) -> float:
    return LITERAL_COST * sum(1 + len(each.body) for each in found)


def _cost(found: list[_Found], tester: Tester) -> float:
    """The description length: of the clauses, and of the examples that they get wrong."""
    return _length_cost(found) + _errors(found, tester)
