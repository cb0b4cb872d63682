"""Inductive logic programming in Aleph's manner: a few crisp clauses."""

from __future__ import annotations

from pylogic.learners.base import Learner
from pylogic.learners.ilp.estimator import ILPClassifier, classified_examples

LEARNERS = (ILPClassifier,)


def learner_for(data: object) -> type[Learner]:
    classified_examples(data)
    return ILPClassifier
