"""The recurrent controller, which turns a query's relation into attention."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor, nn

from pylogic.learners.neural_lp.rules import SIGNS
from pylogic.learners.neural_lp.vocabulary import Vocabulary

# What the end of a path can be matched with. The last needs attributes.
MATCHES = ("nothing", "relation", "negation", "popularity", "comparison")
RANKING_SIGNS = ("=<", ">=")

_HEAD_START = 2.0  # in logits, for the choice to add no condition
_GATE_PACE = 0.2  # or a kind of condition is given up before its best member is found
_LANE_FLOOR = 0.1  # shared by all lanes, so that the first to succeed does not starve the rest


class Attention(NamedTuple):
    """Each tensor is relations by choices by lanes, and all but `classifiers` sum to 1 over the
    choices. With no attributes, those that need them are empty."""

    operators: list[Tensor]  # for each step
    reads: list[Tensor]  # of the memories, for each step and then for the result
    classifiers: list[Tensor]  # for each step: a weight for each feature, and a bias
    gates: list[Tensor]  # for each step: whether to skip its classifier, or use it
    matches: Tensor
    linked: Tensor
    negated: Tensor
    compared: Tensor  # over pairs of attributes and SIGNS
    ranks: Tensor  # whether to leave the answers as they are, or compare them with each other
    ranked: Tensor  # over attributes and RANKING_SIGNS
    popular: Tensor  # relations by operators
    lanes: Tensor  # relations by lanes, and one more for popularity alone


class Controller(nn.Module):
    """An LSTM reads the relation's embedding once for each step, and then two closing marks.

    All lanes share its state, and each has its own outputs.
    """

    def __init__(self, vocabulary: Vocabulary, depth: int, n_lanes: int, size: int) -> None:
        super().__init__()
        self.depth, self.n_lanes = depth, n_lanes
        n_operators, n_attributes = len(vocabulary.steps), len(vocabulary.attributes)
        self._step_sizes = [2 * n_attributes + 1, 2]
        self._end_sizes = [
            len(MATCHES) - (not n_attributes),
            len(vocabulary.pairs) * len(SIGNS),
            2,
            n_attributes * len(RANKING_SIGNS),
        ]
        self.embeddings = nn.Embedding(2 * len(vocabulary.relations), size)
        self.marks = nn.Parameter(torch.randn(depth + 2, size))
        self.lstm = nn.LSTM(size, size)
        self.operator_head = nn.Linear(size, n_operators * n_lanes)
        # Its own, or it would learn to negate the very relations that the paths follow.
        self.negation_head = nn.Linear(size, n_operators * n_lanes)
        self.key_head = nn.Linear(size, 8 * n_lanes)
        self.step_head = nn.Linear(size, sum(self._step_sizes) * n_lanes)
        self.end_head = nn.Linear(size, sum(self._end_sizes) * n_lanes)
        self.popularity_head = nn.Linear(size, n_operators)
        self.lane_head = nn.Linear(size, n_lanes + 1)
        # Each step starts out reading the one before, and the lanes start at different lengths.
        preferred = 2 * torch.eye(depth + 1)[:, :, None].repeat(1, 1, n_lanes)
        preferred[depth] = 0
        preferred[depth, depth - torch.arange(n_lanes) % depth, torch.arange(n_lanes)] = 2
        self.read_bias = nn.Parameter(preferred)

    def forward(self, relations: Tensor) -> Attention:
        depth = self.depth
        states = self.lstm(self.embeddings(relations) + self.marks[:, None])[0]
        *operators, linked = self._in_lanes(self.operator_head(states[:-1])).softmax(-2)
        end = states[-1]
        keys = self._in_lanes(self.key_head(torch.cat([states[:depth], end[None]])))
        reads = [
            ((keys[t] * keys[: t + 1]).sum(-2).transpose(0, 1) + self.read_bias[t, : t + 1])
            for t in range(depth + 1)
        ]
        classifiers, gates = self._in_lanes(self.step_head(states[:depth])).split(
            self._step_sizes, -2
        )
        matches, compared, ranks, ranked = self._in_lanes(self.end_head(end)).split(
            self._end_sizes, -2
        )
        return Attention(
            operators,
            [each.softmax(-2) for each in reads],
            list(classifiers),
            list(_favouring_the_first(gates)),
            _favouring_the_first(matches),
            linked,
            self._in_lanes(self.negation_head(end)).softmax(-2),
            compared.softmax(-2),
            _favouring_the_first(ranks),
            ranked.softmax(-2),
            self.popularity_head(end).softmax(-1),
            (1 - _LANE_FLOOR) * self.lane_head(end).softmax(-1) + _LANE_FLOOR / (self.n_lanes + 1),
        )

    def _in_lanes(self, outputs: Tensor) -> Tensor:
        return outputs.unflatten(-1, (-1, self.n_lanes))


def _favouring_the_first(logits: Tensor) -> Tensor:
    bias = logits.new_zeros(logits.shape[-2], 1)
    bias[0] = _HEAD_START
    return (_GATE_PACE * logits + bias).softmax(-2)
