"""Turn a classification operator into conditions that can be read: short formulas, with cuts."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pylogic.data.symbols import Floats, Ids, Indices
from pylogic.learners.neural_lp.proofs import Batch, Hidden, Proofs, Prover
from pylogic.learners.neural_lp.rules import HEAD, Above, Body, Formula, Leading
from pylogic.learners.neural_lp.vocabulary import Vocabulary
from pylogic.learners.neural_lp.weighing import fitted

_MOST_TERMS = 3
_MOST_RIVALS = 63
_QUANTILES = (0, 0.1, 0.5)


def classified_bodies(
    prover: Prover,
    vocabulary: Vocabulary,
    classified: tuple[Body, int, tuple[float, ...]],
    sources: Ids,
    hidden: Hidden,
) -> Iterator[Body]:
    """The cuts are set so that all, most or half of the true pairs keep a proof."""
    body, node, weights = classified
    rows, entities = _witnesses(prover, body, node, sources, hidden)
    if not len(rows):
        return
    is_known = np.array(
        [np.isfinite(prover.facts.values(name)[entities]) for name in vocabulary.attributes]
    )
    slopes = np.array(weights)
    importance = np.abs(slopes) * is_known.mean(axis=1)
    order = np.argsort(-importance, kind="stable")[:_MOST_TERMS]
    order = order[importance[order] > importance[order[0]] / 5]
    if node == len(body.path) and len(order) > 1:
        columns = [prover.facts.values(vocabulary.attributes[at]) for at in order]
        features = (np.column_stack(columns) - np.take(vocabulary.centres, order)) / np.take(
            vocabulary.spreads, order
        )
        reached = Batch(prover, sources, hidden).reached(body, node)
        slopes[order] = _refitted(slopes[order], features, reached, hidden.answers)
    for formula in _formulas(vocabulary, slopes, order):
        values = prover.facts.formula(formula)
        best = np.full(len(sources), -np.inf)
        np.fmax.at(best, rows, values[entities])
        if not len(best := best[np.isfinite(best)]):
            continue
        for lowest in np.unique(np.quantile(best, _QUANTILES, method="lower")).tolist():
            if len(below := values[values < lowest]):
                cut = _roundest(float(below.max()), lowest)
                yield body.plus(Above(node, formula, cut))
                if node == len(body.path):
                    yield Body((), (Above(1, formula, cut),))
        if node == len(body.path):
            yield body.plus(Leading(HEAD, formula))


def _witnesses(
    prover: Prover, body: Body, node: int, sources: Ids, hidden: Hidden
) -> tuple[Indices, Ids]:
    """The entities at a node of the paths from each source to its answer."""
    before = Batch(prover, sources, hidden).reached(body, node)
    backwards = Hidden(hidden.step.inverse, sources, hidden.hides_all)
    after = Batch(prover, hidden.answers, backwards).reached(body.mirrored(), len(body.path) - node)
    is_shared = np.isin(before.rows << 31 | before.entities, after.rows << 31 | after.entities)
    return before.rows[is_shared], before.entities[is_shared]


def _refitted(slopes: Floats, features: Floats, reached: Proofs, answers: Ids) -> Floats:
    """The slopes that best lift each answer above the others that its path reaches.

    The network's are rough, since its sigmoid does nearly as well with many of them.
    """
    is_complete = np.isfinite(features.sum(axis=1))
    rivals = reached.where(
        is_complete[reached.entities] & (reached.entities != answers[reached.rows])
    )
    places = np.arange(len(rivals.entities)) - rivals.starts[rivals.rows] + 1
    is_kept = places <= _MOST_RIVALS
    table = np.full((len(answers), 1 + _MOST_RIVALS), -1)
    table[:, 0], table[rivals.rows[is_kept], places[is_kept]] = answers, rivals.entities[is_kept]
    table = table[is_complete[answers]]
    strengths = np.nan_to_num(features[table]).astype(np.float32)
    found = fitted(strengths, np.where(table < 0, -np.inf, 0), np.zeros(len(slopes)))[0]
    return found if found.all() else slopes


def _formulas(vocabulary: Vocabulary, weights: Floats, order: Indices) -> Iterator[Formula]:
    """The attribute that matters most, and then it with the others that matter, in their units."""
    raw = weights / np.array(vocabulary.spreads)
    terms = [
        (float(f"{raw[at] / abs(raw[order[0]]):.3g}"), vocabulary.attributes[at]) for at in order
    ]
    for length in sorted({1, len(terms)}) if terms else ():
        yield tuple(terms[:length])


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits that is above `low` and at most `high`."""
    if low < 0 <= high:
        return 0.0
    largest = math.floor(math.log10(max(abs(low), abs(high))))
    for places in range(-largest, 16 - largest):
        for cut in (round(high, places), round((low + high) / 2, places)):
            if low < cut <= high:
                return cut
    return high
