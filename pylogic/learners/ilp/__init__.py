"""Inductive logic programming in Aleph's manner: a few crisp clauses."""

from __future__ import annotations

from pylogic.learners.base import Learner
from pylogic.learners.ilp.binary import binary_examples
from pylogic.learners.ilp.estimator import ILPClassifier

LEARNERS = (ILPClassifier,)


def learner_for(data: object) -> type[Learner]:
    binary_examples(data, "ILP")
    return ILPClassifier
