"""Set operations on rows of symbol ids."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pylogic.data.symbols import Ids, Indices


def row_keys(rows: Ids) -> NDArray[np.int64]:
    """One integer for each row, equal exactly where the rows are equal."""
    keys = np.zeros(len(rows), np.int64)
    for position in range(rows.shape[1]):
        if position >= 2:  # two ids fill a key, so renumber before adding a third
            keys = np.unique(keys, return_inverse=True)[1].astype(np.int64)
        keys = keys << 31 | rows[:, position]
    return keys


def first_occurrences(rows: Ids) -> Indices:
    """The position of the first of each distinct row, in order."""
    return np.sort(np.unique(row_keys(rows), return_index=True)[1])


def rows_among(rows: Ids, others: Ids) -> NDArray[np.bool_]:
    keys = row_keys(np.concatenate([rows, others]))
    return np.isin(keys[: len(rows)], keys[len(rows) :])
