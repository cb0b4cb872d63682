"""Boosted relational regression trees (RFGB)."""

from __future__ import annotations

from pylogic.data.examples import checked_examples
from pylogic.data.target import Kind
from pylogic.learners.base import Learner
from pylogic.learners.boosting.estimators import BoostedTreesClassifier, BoostedTreesRegressor

LEARNERS = (BoostedTreesClassifier, BoostedTreesRegressor)


def learner_for(data: object) -> type[Learner]:
    is_regression = checked_examples(data).signature.kind is Kind.REGRESSION
    return BoostedTreesRegressor if is_regression else BoostedTreesClassifier
