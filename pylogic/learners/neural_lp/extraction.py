"""From a trained network to each relation's weighted and measured rules."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pylogic import progress
from pylogic.data.symbols import Ids
from pylogic.learners.neural_lp.controller import Controller
from pylogic.learners.neural_lp.decoding import Decoder
from pylogic.learners.neural_lp.evidence import Examiner
from pylogic.learners.neural_lp.network import Network
from pylogic.learners.neural_lp.proofs import Hidden, Prover
from pylogic.learners.neural_lp.rules import Body, Definition, Leading, Rule, Same, Step
from pylogic.learners.neural_lp.settings import Settings
from pylogic.learners.neural_lp.thresholds import classified_bodies
from pylogic.learners.neural_lp.training import Asker
from pylogic.learners.neural_lp.weighing import weigh

T = TypeVar("T")

_N_PATHS = 100
_N_CONDITIONED = 24
_N_CLASSIFIED = 2  # in each direction
_MOST_DECODING_QUERIES = 256
_PLACES_BEHIND = (0, 1, 3)
_MOST_RANKED_PATHS = 3_000_000


class Extractor:
    def __init__(self, controller: Controller, network: Network, settings: Settings) -> None:
        self._graph, self._vocabulary = network.facts.graph, network.vocabulary
        self._settings = settings
        self._prover = Prover(network.facts)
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
        bodies: list[Body],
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
            Rule(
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

    def _candidates(self, position: int, name: str, random: np.random.Generator) -> list[Body]:
        """What the network uses in either direction, from head to tail, the simplest first."""
        paths: dict[Body, float] = defaultdict(float)
        conditioned: dict[Body, float] = defaultdict(float)
        bodies = [Body((), (Same(),))]
        n_queries = min(_MOST_DECODING_QUERIES, self._settings.n_weighed // 4)
        for is_inverse in (False, True):
            queries = self._asker.sample(2 * position + is_inverse, n_queries, random)
            proposals = self._decoder.proposals(queries, random)
            orient = Body.mirrored if is_inverse else lambda body: body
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

    def _variants(self, body: Body, name: str) -> Iterator[Body]:
        if len(body.path) == 1 and body.path[0][:2] == (name, False):
            return  # it would prove only what is a fact already
        leading = body.conditions[-1] if body.conditions else None
        if not isinstance(leading, Leading):
            yield body
        elif all(step.relation != name for step in body.steps) and self._is_small(body):
            # These are worked out once for the whole graph, so with no fact hidden.
            for n_ahead in _PLACES_BEHIND:
                yield Body(body.path, body.conditions[:-1]).plus(replace(leading, n_ahead=n_ahead))

    def _is_small(self, body: Body) -> bool:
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
