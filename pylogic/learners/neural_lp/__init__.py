"""Neural-LP-N: differentiable learning of rules with numbers from knowledge graphs."""

from __future__ import annotations

from pylogic.learners.base import Learner
from pylogic.learners.neural_lp.estimator import NeuralLP

LEARNERS = (NeuralLP,)


def learner_for(data: object) -> type[Learner]:
    return NeuralLP
