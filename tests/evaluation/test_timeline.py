import numpy as np

from pylogic.evaluation.timeline import intervals


def test_intervals():
    holds = np.array([1, 1, 0, 0, 1], bool)
    assert intervals(np.array([0.0, 10, 20, 30, 40]), holds) == [(0, 20), (40, 10)]
