import pytest
import torch

from pylogic import PylogicError
from pylogic.learners.neural.training import Schedule, train


def run(figures, schedule, slope=-1.0):
    """One weight, which goes up by 1 in each epoch."""
    network = torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.zeros_(network.weight)
    optimiser = torch.optim.SGD(network.parameters(), 1.0)
    validate = iter(figures).__next__ if figures else None
    done = train(network, optimiser, lambda *_: [slope * network.weight.sum()], validate, schedule)
    return len(done.losses), network.weight.item()


def test_it_stops_when_patience_runs_out_and_keeps_the_best_epoch():
    assert run([0.1, 0.5, 0.4, 0.3, 0.9], Schedule(10, 2, 0)) == (4, 2)
    assert run([0.1, 0.5, 0.4, 0.3, 0.9], Schedule(5, None, 0)) == (5, 5)


def test_a_tie_keeps_the_later_weights_but_does_not_renew_patience():
    assert run([1.0] * 10, Schedule(10, 2, 0)) == (3, 3)


def test_with_no_validation_the_last_epoch_is_kept_and_gradients_are_clipped():
    assert run(None, Schedule(3, 1, 0, clip=2.0), slope=-50.0) == (3, 6)


def test_a_loss_that_is_not_finite_stops_training():
    with pytest.raises(PylogicError, match="diverged"):
        run(None, Schedule(3, 1, 0), slope=float("inf"))
