"""OSL-alpha: weighted event rules, learned online from a stream."""

from __future__ import annotations

from pylogic.learners.osla.estimator import EventRuleLearner, checked_stream

LEARNERS = (EventRuleLearner,)


def learner_for(data: object) -> type[EventRuleLearner]:
    checked_stream(data)
    return EventRuleLearner
