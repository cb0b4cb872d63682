"""The Neural Theorem Prover: soft unification, rule induction, and proofs that can be read."""

from __future__ import annotations

from pylogic.learners.ntp.estimator import NeuralTheoremProver

__all__ = ["LEARNERS", "NeuralTheoremProver", "learner_for"]

LEARNERS = (NeuralTheoremProver,)


def learner_for(data: object) -> type[NeuralTheoremProver]:
    return NeuralTheoremProver
