"""Stratified folds, without the second that importing scikit-learn takes."""

from __future__ import annotations

import numpy as np

from pylogic.data.examples import Examples
from pylogic.data.labels import class_texts
from pylogic.data.rows import row_keys
from pylogic.data.symbols import Indices
from pylogic.data.target import Kind


def stratified_folds(examples: Examples, n_folds: int, random: np.random.Generator) -> Indices:
    """Each example's fold. Copies of one example share a fold, or they would give it away."""
    _, firsts, copy_of = np.unique(row_keys(examples._rows), return_index=True, return_inverse=True)
    # In order of appearance, so that the folds do not depend on how constants were numbered.
    distinct = np.sort(firsts)
    strata = examples._labels[distinct]
    if examples._target.kind is Kind.MULTICLASS:
        strata = np.array(class_texts(strata))
    tiebreak = random.permutation(len(distinct))
    folds = np.empty(len(examples), np.intp)
    folds[distinct[np.lexsort((tiebreak, strata))]] = np.arange(len(distinct)) % n_folds
    return folds[firsts[copy_of]]
