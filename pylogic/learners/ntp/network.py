"""The vectors that are trained, and ComplEx, which shares them."""

from __future__ import annotations

import math

import torch
from torch import Tensor
from torch.nn import Parameter

from pylogic.learners.ntp.batched import distance
from pylogic.learners.ntp.kernels import Longs
from pylogic.learners.ntp.seeding import Start

_SPREAD = 0.4  # the length of a new vector
_LEAST_DOUBT = 0.3
_COMPLEX_SCALE = 3.0
_N3_WEIGHT = 0.03


class SymbolVectors(torch.nn.Module):
    """A slot is held as an offset from the relation that it starts at, so it follows that one."""

    anchors: Tensor
    is_anchored: Tensor

    def __init__(self, n_constants: int, n_relations: int, start: Start, n_dimensions: int) -> None:
        super().__init__()
        self.n_constants = n_constants
        unit = n_dimensions**-0.5
        self.symbols = Parameter(
            torch.randn(n_constants + n_relations, n_dimensions) * unit * _SPREAD
        )
        anchors = torch.as_tensor(start.anchors).long()
        lengths = torch.where(
            anchors < 0, _SPREAD, _LEAST_DOUBT + torch.tensor(start.doubts).float()
        )
        self.offsets = Parameter(torch.randn(len(anchors), n_dimensions) * unit * lengths[:, None])
        # ComplEx wants longer vectors than the prover does.
        self.log_scale = Parameter(torch.tensor(math.log(_COMPLEX_SCALE)))
        self.register_buffer("anchors", n_constants + anchors.clamp(min=0))
        self.register_buffer("is_anchored", (anchors >= 0)[:, None])

    def vectors(self) -> Tensor:
        """The constants, then the relations, then the slots."""
        slots = self.symbols.index_select(0, self.anchors) * self.is_anchored + self.offsets
        return torch.cat([self.symbols, slots])

    def complex_logits(self, goals: Tensor) -> Tensor:
        relation, subject, object_ = self._parts(goals)
        return (self._partners(relation, subject, object_, 2) * object_).sum(1)

    def complex_ranking_loss(self, goals: Tensor, column: int, rivals: Tensor | None) -> Tensor:
        """Each goal's argument in `column` against the constants `rivals`, or against all."""
        relation, subject, object_ = parts = self._parts(goals)
        partners = self._partners(relation, subject, object_, column)
        own = (partners * parts[column]).sum(1)
        if rivals is None:
            logits = partners * self.log_scale.exp() @ self.symbols[: self.n_constants].T
        else:
            logits = partners * self.log_scale.exp() @ self.symbols.index_select(0, rivals).T
            logits = torch.cat([own[:, None], logits], 1)
        sizes = torch.cat(parts, 1).abs()
        return (logits.logsumexp(1) - own + _N3_WEIGHT * (sizes * sizes * sizes).sum(1)).mean()

    def _parts(self, goals: Tensor) -> tuple[Tensor, ...]:
        rows = goals + goals.new_tensor([self.n_constants, 0, 0])
        found = self.symbols.index_select(0, rows.T.flatten()) * self.log_scale.exp()
        return found.split(len(goals))

    @staticmethod
    def _partners(relation: Tensor, subject: Tensor, object_: Tensor, column: int) -> Tensor:
        """Vectors whose dot product with the argument in `column` is Re Σ r·s·conj(o)."""
        (real, imaginary), (other_real, other_imaginary) = (
            each.chunk(2, 1) for each in (relation, subject if column == 2 else object_)
        )
        imaginary = imaginary if column == 2 else -imaginary
        return torch.cat(
            [
                other_real * real - other_imaginary * imaginary,
                other_real * imaginary + other_imaginary * real,
            ],
            1,
        )


def deciding_costs(vectors: Tensor, pairs: Longs) -> Tensor:
    """The distance of each pair that the search found, now with a gradient."""
    distinct, places = torch.as_tensor(pairs, device=vectors.device).unique(return_inverse=True)
    one, other = (vectors.index_select(0, each) for each in (distinct >> 32, distinct & 0xFFFFFFFF))
    return distance(one, other).index_select(0, places.flatten()).view(pairs.shape)
