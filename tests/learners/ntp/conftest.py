import pytest


@pytest.fixture(autouse=True)
def short_epochs(monkeypatch):
    """A fixture of wider scope is made before this one, so it trains at full length."""
    monkeypatch.setattr("pylogic.learners.ntp.training._FEWEST_STEPS", 8)
    monkeypatch.setattr("pylogic.learners.ntp.training._FEWEST_WARM_UP_STEPS", 40)
