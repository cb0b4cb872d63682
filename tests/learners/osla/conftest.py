import pytest
from streams import OFFICE

import pylogic
from pylogic import EventRuleLearner


@pytest.fixture(scope="module")
def office():
    task = pylogic.load_task(OFFICE)
    return EventRuleLearner().fit(task.train), task.test
