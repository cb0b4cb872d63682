"""The index of nearest neighbours that prunes unification."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from pylogic.base import progress
from pylogic.base.arrays import Ids
from pylogic.learners.ntp.distances import Vectors

_N_COMPARED = 4_096  # with more vectors than this, each meets only about this many near ones
_ROWS_AT_ONCE = 512
_N_REFINEMENTS = 3


def neighbour_index(vectors: Vectors, n_nearest: int) -> Ids:
    """For each vector, its nearest others, with -1 for any that does not count it among its own.

    Being mutual keeps unification symmetric, and keeps a central vector from meeting them all.
    """
    n = len(vectors)
    n_nearest = min(n_nearest, n - 1)
    points, nearest = torch.from_numpy(vectors), np.empty((n, n_nearest), np.int64)
    for members, others in _cells(points, max(_N_COMPARED, 2 * n_nearest)):
        candidates = torch.cat([members, others])
        for start in range(0, len(members), _ROWS_AT_ONCE):
            rows = members[start : start + _ROWS_AT_ONCE]
            far = _farness(points[rows], points[candidates])
            far.diagonal(start).fill_(torch.inf)
            nearest[rows.numpy()] = candidates[far.topk(n_nearest, largest=False).indices].numpy()
    own = np.arange(n)[:, None]
    is_mutual = np.isin(own * n + nearest, nearest * n + own)
    return np.where(is_mutual, nearest, -1).astype(np.int32)


def _cells(points: Tensor, n_compared: int) -> Iterator[tuple[Tensor, Tensor]]:
    """The members of each k-means cell, and those of the cells around it."""
    everyone = torch.arange(len(points))
    if len(points) <= n_compared:
        yield everyone, everyone[:0]
        return
    centres = points[:: math.isqrt(len(points))].clone()
    for _ in range(_N_REFINEMENTS):
        owners = torch.cat([_farness(part, centres).argmin(1) for part in points.split(n_compared)])
        sizes = owners.bincount(minlength=len(centres))
        centres = centres.index_add(0, owners, points) / (1 + sizes[:, None])
    cells = owners.argsort(stable=True).split(sizes.tolist())
    for number, order in enumerate(_farness(centres, centres).argsort(dim=1, stable=True)):
        progress.report("finding neighbours", number, len(centres))
        near = order[: int((sizes[order].cumsum(0) < n_compared).sum()) + 1].tolist()
        yield cells[number], torch.cat([everyone[:0], *(cells[at] for at in near if at != number)])


def _farness(rows: Tensor, columns: Tensor) -> Tensor:
    """It orders each row's columns as distance does."""
    return torch.addmm(columns.square().sum(1) / 2, rows, columns.T, alpha=-1)
