"""Gaifman embeddings, with rules from relOCC, ILP and random walks."""

from __future__ import annotations

from pylogic.learners.base import Learner
from pylogic.learners.gaifman.estimator import GaifmanClassifier
from pylogic.learners.gaifman.relocc import RelOCC
from pylogic.learners.supervised import binary_examples

LEARNERS = (GaifmanClassifier, RelOCC)


def learner_for(data: object) -> type[Learner]:
    binary_examples(data, "the Gaifman pipeline")
    return GaifmanClassifier
