"""From a trained network to each relation's weighted and measured rules."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pylogic.base import progress
from pylogic.base.arrays import Floats, Ids, Indices
from pylogic.learners.neural_lp.chains import (
    HEAD,
    Above,
    Chain,
    Definition,
    Formula,
    Leading,
    Same,
    Step,
    WeightedChain,
)
from pylogic.learners.neural_lp.decoding import Decoder
from pylogic.learners.neural_lp.network import Controller, OperatorNetwork
from pylogic.learners.neural_lp.proofs import ChainProver, Hidden, Proofs, SourceBatch
from pylogic.learners.neural_lp.settings import TrainingPlan
from pylogic.learners.neural_lp.training import Asker
from pylogic.learners.neural_lp.vocabulary import OperatorVocabulary
from pylogic.learners.neural_lp.weighing import Examiner, fitted, weigh

T = TypeVar("T")

_N_PATHS = 100
_N_CONDITIONED = 24
_N_CLASSIFIED = 2  # in each direction
_MOST_DECODING_QUERIES = 256
_PLACES_BEHIND = (0, 1, 3)
_MOST_RANKED_PATHS = 3_000_000

_MOST_TERMS = 3
_MOST_RIVALS = 63
_QUANTILES = (0, 0.1, 0.5)


class Extractor:
    def __init__(
        self, controller: Controller, network: OperatorNetwork, settings: TrainingPlan
    ) -> None:
        self._graph, self._vocabulary = network.facts.graph, network.vocabulary
        self._settings = settings
        self._prover = ChainProver(network.facts)
        self._decoder = Decoder(controller, network, settings.max_edges)
        self._examiner = Examiner(self._prover, settings.hides_all)
        self._asker = Asker(self._graph, settings.hides_all)

    def definitions(self, max_rules: int, min_gain: float, seed: int) -> dict[str, Definition]:
        """The relations with the most triples come first."""
        queries, found = self._graph.queries, {}
        counts = self._asker.counts[::2]
        for done, position in enumerate(np.argsort(-counts, kind="stable").tolist()):
            progress.report("weighing rules", done, len(counts))
            relation = int(self._asker.relations[2 * position]) // 2
            random = np.random.default_rng([seed, relation])
            triples = random.permutation(queries[queries[:, 1] == relation])[
                : self._settings.n_weighed
            ]
            bodies = self._candidates(position, self._graph.relations[relation], random)
            definition = self._definition(bodies, triples, max_rules, min_gain, random)
            found[self._graph.relations[relation]] = definition
            self._prover.forget()
        return found

    def _definition(
        self,
        bodies: list[Chain],
        triples: Ids,
        max_rules: int,
        min_gain: float,
        random: np.random.Generator,
    ) -> Definition:
        evidence = self._examiner.evidence(bodies, triples, random)
        chosen, weights, bias = weigh(
            evidence, [body.length for body in bodies], max_rules, min_gain
        )
        rules = [
            WeightedChain(
                bodies[at],
                round(weight, 4),
                int(evidence.supports[at]),
                round(float(evidence.precisions[at]), 4),
            )
            for at, weight in zip(chosen, weights.tolist(), strict=True)
        ]
        rules.sort(
            key=lambda rule: (rule.weight < 0, -abs(rule.weight) * rule.support * rule.precision)
        )
        return Definition(round(bias, 4), len(triples), tuple(rules))

    def _candidates(self, position: int, name: str, random: np.random.Generator) -> list[Chain]:
        """What the network uses in either direction, from head to tail, the simplest first."""
        paths: dict[Chain, float] = defaultdict(float)
        conditioned: dict[Chain, float] = defaultdict(float)
        bodies = [Chain((), (Same(),))]
        n_queries = min(_MOST_DECODING_QUERIES, self._settings.n_weighed // 4)
        for is_inverse in (False, True):
            queries = self._asker.sample(2 * position + is_inverse, n_queries, random)
            proposals = self._decoder.proposals(queries, random)
            orient = Chain.mirrored if is_inverse else lambda body: body
            for ours, theirs in ((paths, proposals.paths), (conditioned, proposals.conditioned)):
                for body, usage in theirs.items():
                    ours[orient(body)] += usage
            bodies += map(orient, proposals.simple)
            assert queries.answers is not None
            rows = slice(max(64, self._prover.batch_size))
            hidden = Hidden(Step(name, is_inverse), queries.answers[rows], queries.hides_all)
            for each in _most_used(proposals.classified, _N_CLASSIFIED):
                made = classified_bodies(
                    self._prover, self._vocabulary, each, queries.sources[rows], hidden
                )
                bodies += map(orient, made)
        bodies += _most_used(paths, _N_PATHS) + _most_used(conditioned, _N_CONDITIONED)
        # The network does not mind a redundant comparison, but a reader does.
        bodies += [each for body in bodies for each in body.relaxations()]
        usable = dict.fromkeys(
            each for body in dict.fromkeys(bodies) for each in self._variants(body, name)
        )
        return sorted(usable, key=lambda body: body.length)

    def _variants(self, body: Chain, name: str) -> Iterator[Chain]:
        if len(body.path) == 1 and body.path[0][:2] == (name, False):
            return  # it would prove only what is a fact already
        leading = body.conditions[-1] if body.conditions else None
        if not isinstance(leading, Leading):
            yield body
        elif all(step.relation != name for step in body.steps) and self._is_small(body):
            # These are worked out once for the whole graph, so with no fact hidden.
            for n_ahead in _PLACES_BEHIND:
                yield Chain(body.path, body.conditions[:-1]).plus(replace(leading, n_ahead=n_ahead))

    def _is_small(self, body: Chain) -> bool:
        facts = self._prover.facts
        counts = np.ones(facts.n_entities)
        for step in body.path:
            sources, targets = facts.edges(step)
            counts = np.bincount(targets, counts[sources], facts.n_entities).astype(float)
        return min(counts.sum(), facts.n_entities**2) <= max(
            _MOST_RANKED_PATHS // len(body.path) ** 2, len(facts.graph.facts)
        )


def _most_used(usages: Mapping[T, float], n: int) -> list[T]:
    return heapq.nlargest(n, usages, key=usages.__getitem__)


def classified_bodies(
    prover: ChainProver,
    vocabulary: OperatorVocabulary,
    classified: tuple[Chain, int, tuple[float, ...]],
    sources: Ids,
    hidden: Hidden,
) -> Iterator[Chain]:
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
        reached = SourceBatch(prover, sources, hidden).reached(body, node)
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
                    yield Chain((), (Above(1, formula, cut),))
        if node == len(body.path):
            yield body.plus(Leading(HEAD, formula))


def _witnesses(
    prover: ChainProver, body: Chain, node: int, sources: Ids, hidden: Hidden
) -> tuple[Indices, Ids]:
    """The entities at a node of the paths from each source to its answer."""
    before = SourceBatch(prover, sources, hidden).reached(body, node)
    backwards = Hidden(hidden.step.inverse, sources, hidden.hides_all)
    after = SourceBatch(prover, hidden.answers, backwards).reached(
        body.mirrored(), len(body.path) - node
    )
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


def _formulas(vocabulary: OperatorVocabulary, weights: Floats, order: Indices) -> Iterator[Formula]:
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
