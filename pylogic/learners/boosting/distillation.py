"""One small tree that imitates an ensemble."""

from __future__ import annotations

import dataclasses

import numpy as np

from pylogic.data.symbols import Floats
from pylogic.data.target import Kind
from pylogic.learners.boosting.settings import Settings
from pylogic.learners.boosting.training import fit_tree, rounded
from pylogic.search.splits import SplitFinder
from pylogic.search.trees import Node

_WORTH_A_SPLIT = 0.005  # of the ensemble's variance


def imitating_tree(
    finder: SplitFinder, wanted: Floats, kind: Kind, settings: Settings
) -> tuple[tuple[float, ...], Node]:
    """A prior and a tree, whose leaves predict the mean of what the ensemble predicts there."""
    mean = wanted.mean(axis=0)
    settings = dataclasses.replace(
        settings,
        is_classic=False,
        learning_rate=1.0,
        l2_regularization=0.0,
        min_gain=_WORTH_A_SPLIT * float(((wanted - mean) ** 2).sum()),
    )
    tree = fit_tree(finder, np.arange(len(wanted)), wanted - mean, np.ones_like(wanted), settings)
    prior = _total_for(mean, kind)
    for node, _ in tree.walk():
        node.value = tuple(rounded(_total_for(mean + node.value, kind) - prior).tolist())
    return tuple(prior.tolist()), tree


def _total_for(prediction: Floats, kind: Kind) -> Floats:
    if kind is Kind.REGRESSION:
        return prediction
    probability = prediction.clip(1e-6, 1 - 1e-6)
    return np.log(probability / (1 - probability) if kind is Kind.BINARY else probability)


def fidelity(wanted: Floats, given: Floats, kind: Kind) -> dict[str, float]:
    variance = ((wanted - wanted.mean(axis=0)) ** 2).sum()
    figures = {
        "r2": float(1 - ((wanted - given) ** 2).sum() / variance) if variance > 1e-20 else 1.0
    }
    if kind is Kind.BINARY:
        figures["agreement"] = float(np.mean((wanted > 0.5) == (given > 0.5)))
    elif kind is Kind.MULTICLASS:
        figures["agreement"] = float(np.mean(wanted.argmax(axis=1) == given.argmax(axis=1)))
    return figures
