"""Read candidate rules off the network.

Attention alone would list paths that no entity has, and miss one with little attention and many
proofs. So each choice is rated by its *usage*: the share of the training answers' scores that
passes through it, which is its attention times the gradient of their logarithms.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch

from pylogic.base.arrays import Floats
from pylogic.learners.neural_lp.chains import (
    HEAD,
    SIGNS,
    TAIL,
    Chain,
    Compared,
    Condition,
    Connected,
    Leading,
    Linked,
    Unlinked,
)
from pylogic.learners.neural_lp.network import (
    MATCHES,
    RANKING_SIGNS,
    Attention,
    Controller,
    OperatorNetwork,
    answer_scores,
    attend,
)
from pylogic.learners.neural_lp.operators import Queries

_BEAM = 40
_OPERATORS_PER_STEP = 16
_PATHS_WITH_CONDITIONS = 2  # of each lane
_LEAST_SHARE = 0.02
_N_POPULAR = 5
_N_SINGLE_STEPS = 24

Numbers = tuple[int, ...]  # a path, as the numbers of its operators


class Classified(NamedTuple):
    """A path, and a classifier of one of its nodes that has yet to be made a condition."""

    body: Chain
    node: int
    weights: tuple[float, ...]  # of the standardised attributes


class Proposals(NamedTuple):
    """Bodies that lead from a query's entity to its answers, each with its usage."""

    paths: dict[Chain, float]
    conditioned: dict[Chain, float]
    classified: dict[Classified, float]
    simple: list[Chain]  # which cost little to try


class Decoder:
    def __init__(self, controller: Controller, network: OperatorNetwork, max_edges: int) -> None:
        from scipy.sparse import csr_array

        self._controller, self._network, self._max_edges = controller, network, max_edges
        self._vocabulary, self._steps = network.vocabulary, network.vocabulary.steps
        index = network.adjacency
        shape = (index.n_entities, index.n_operators)
        leaves = csr_array((np.ones(len(index.owners)), (index.owners, index.operators)), shape)
        self._can_follow = (leaves.T @ leaves).toarray()[np.arange(shape[1]) ^ 1] > 0

    def proposals(self, queries: Queries, random: np.random.Generator) -> Proposals:
        """The queries are all of one relation."""
        usage = self._usage(queries, random)
        found = Proposals(defaultdict(float), defaultdict(float), defaultdict(float), [])
        for lane in range(self._controller.n_lanes):
            paths = self._paths(usage, lane)
            for numbers, _, weight in paths:
                found.paths[self._body(numbers)] += weight
            for numbers, times, weight in paths[:_PATHS_WITH_CONDITIONS]:
                for body, share in self._conditioned(self._body(numbers), usage, lane):
                    found.conditioned[body] += weight * share
                for node, time in enumerate(times if self._vocabulary.attributes else (), 1):
                    weights = usage.classifiers[time][: len(self._vocabulary.attributes), lane]
                    if (share := _shares(usage.gates[time][:, lane])[1]) > _LEAST_SHARE:
                        key = Classified(self._body(numbers), node, tuple(weights.tolist()))
                        found.classified[key] += weight * share

        n_plain = 2 * len(self._vocabulary.relations)
        for number in _best(usage.popular[:n_plain], _N_POPULAR):
            found.simple.append(Chain((), (Connected(TAIL, self._steps[number].inverse),)))
        # An edge that is a reason for an answer, or against it, may be so with no path at all.
        single = (usage.linked + usage.negated).sum(axis=1)[:n_plain]
        found.simple.extend(self._body((number,)) for number in _best(single, _N_SINGLE_STEPS))
        compared = _best(usage.compared.sum(axis=1), 2)
        found.simple.extend(Chain((), (self._compared(number),)) for number in compared)
        return found

    def _usage(self, queries: Queries, random: np.random.Generator) -> Any:
        """An `Attention` of arrays, for the one relation. Classifiers keep their weights."""
        with torch.no_grad():
            attention = attend(self._controller, queries.relations)
        attention = _mapped(attention, lambda tensor: tensor.clone().requires_grad_())
        offsets = random.random((self._controller.depth, len(queries.groups)))
        outcome = self._network.run(attention, queries, self._max_edges, offsets, holds_totals=True)
        answer_scores(outcome, queries).log().mean().backward()

        def used(tensor: torch.Tensor) -> Floats:
            product = tensor * (0 if tensor.grad is None else tensor.grad)
            return product.detach()[0].clamp(min=0).double().cpu().numpy()

        weights = [each.detach()[0].cpu().numpy() for each in attention.classifiers]
        return _mapped(attention, used)._replace(classifiers=weights)

    def _paths(self, usage: Any, lane: int) -> list[tuple[Numbers, Numbers, float]]:
        """A lane's paths, the most used first, each with the times at which its steps are taken."""
        memories: list[list[tuple[Numbers, Numbers, float]]] = [[((), (), 1.0)]]
        for time, operators in enumerate(usage.operators):
            shares, reads = operators[:, lane], _shares(usage.reads[time][:, lane])
            best = np.array(_best(shares, _OPERATORS_PER_STEP), int)
            extended = []
            for memory, read in zip(memories, reads.tolist(), strict=True):
                for path, times, weight in memory:
                    open_ = best[self._can_follow[path[-1], best]] if path else best
                    extended += [
                        ((*path, number), (*times, time), weight * read * share)
                        for number, share in zip(
                            open_.tolist(), shares[open_].tolist(), strict=True
                        )
                    ]
            total = sum(weight for _, _, weight in extended) + 1e-300
            kept = heapq.nlargest(_BEAM, extended, key=lambda each: each[2])
            memories.append([(path, times, weight / total) for path, times, weight in kept])
        reads = usage.reads[-1][:, lane].tolist()
        paths = [
            (path, times, weight * read)
            for memory, read in zip(memories[1:], reads[1:], strict=True)
            for path, times, weight in memory
        ]
        return sorted((each for each in paths if each[2] > 0), key=lambda each: -each[2])

    def _conditioned(self, body: Chain, usage: Any, lane: int) -> Iterator[tuple[Chain, float]]:
        kinds = dict(zip(MATCHES, _shares(usage.matches[:, lane]), strict=False))
        n_plain = 2 * len(self._vocabulary.relations)
        options: list[tuple[Condition, float]] = []
        for kind, used, condition in (
            ("relation", usage.linked[:n_plain], lambda at: Linked(self._steps[at])),
            ("negation", usage.negated[:n_plain], lambda at: Unlinked(HEAD, self._steps[at])),
            ("comparison", usage.compared, self._compared),
        ):
            shares = kinds.get(kind, 0) * _shares(used[:, lane])
            options += [(condition(at), shares[at]) for at in _best(shares, 3)]
        matched = [
            (body.plus(condition), share)
            for condition, share in options
            if share > _LEAST_SHARE and body.path != (getattr(condition, "step", None),)
        ]
        yield from matched
        shares = _shares(usage.ranks[:, lane])[1] * _shares(usage.ranked[:, lane])
        for number in _best(shares, 1):
            attribute, sign = divmod(number, len(RANKING_SIGNS))
            # Weight from the answers that are no greater favours the greatest.
            direction = 1.0 if RANKING_SIGNS[sign] == "=<" else -1.0
            leading = Leading(HEAD, ((direction, self._vocabulary.attributes[attribute]),))
            for each, share in [(body, 1.0), *matched] if shares[number] > _LEAST_SHARE else ():
                yield each.plus(leading), share * shares[number]

    def _body(self, numbers: Numbers) -> Chain:
        return Chain(tuple(self._steps[number] for number in numbers))

    def _compared(self, number: int) -> Compared:
        pair, sign = divmod(number, len(SIGNS))
        left, right = self._vocabulary.pairs[pair]
        return Compared(left, SIGNS[sign], right)


def _mapped(attention: Attention, function: Any) -> Any:
    return Attention._make(
        list(map(function, part)) if isinstance(part, list) else function(part)
        for part in attention
    )


def _shares(usage: Floats) -> Floats:
    return usage / (usage.sum() + 1e-300)


def _best(usage: Floats, n: int) -> list[int]:
    return [at for at in np.argsort(-usage, kind="stable")[:n].tolist() if usage[at] > 0]
