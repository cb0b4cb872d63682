from typing import NamedTuple

import pytest
from support import UNIVERSITY

import pylogic
from pylogic.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. It must exit with `status`."""

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        outcome = Outcome(stopped.value.code or 0, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture(scope="session")
def university():
    return pylogic.load_task(UNIVERSITY)


@pytest.fixture(scope="session")
def advisor(university):
    return pylogic.BoostedTreesClassifier(n_estimators=10).fit(university.train)
