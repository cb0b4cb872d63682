"""The training loop, with early stopping and checkpoints."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import torch

from pylogic.base import progress
from pylogic.base.errors import PylogicError
from pylogic.learners.neural.checkpoints import Checkpoint, Progress

# Given an epoch's number, from 0, and its own generator: each batch's loss, made on demand.
Losses = Callable[[int, np.random.Generator], Iterable[torch.Tensor]]


class Schedule(NamedTuple):
    n_epochs: int
    patience: int | None  # how many epochs may pass with no better figure; None never stops
    seed: int
    checkpoint: Checkpoint | None = None
    clip: float | None = None  # the largest size of one gradient value


def train(
    network: torch.nn.Module,
    optimiser: torch.optim.Optimizer,
    losses: Losses,
    validate: Callable[[], float] | None,
    schedule: Schedule,
) -> Progress:
    """Leave the network with the weights that `validate` rated highest, the latest among equals.

    An epoch's randomness comes from the seed and its number, so a resumed run ends exactly where
    an unbroken one does.
    """
    checkpoint = schedule.checkpoint
    done = checkpoint.resume(network, optimiser) if checkpoint else Progress()
    while (epoch := len(done.losses)) < schedule.n_epochs and not _has_stalled(done, schedule):
        with progress.within(f"epoch {epoch + 1}"):
            batches = losses(epoch, np.random.default_rng([schedule.seed, epoch]))
            network.train()
            steps = [_step(network, optimiser, loss, schedule.clip) for loss in batches]
            network.eval()
            with torch.no_grad():
                figure = validate() if validate else None
        done.losses.append(statistics.fmean(steps or [0.0]))
        done.figures.append(figure)
        if figure is None or figure >= max(each for each in done.figures if each is not None):
            done.best_epoch = epoch + 1
            done.best_weights = {name: each.clone() for name, each in network.state_dict().items()}
        if checkpoint:
            checkpoint.save(network, optimiser, done)
    if done.best_weights:
        network.load_state_dict(done.best_weights)
    network.eval()
    return done


def _has_stalled(done: Progress, schedule: Schedule) -> bool:
    if schedule.patience is None or not done.figures:
        return False
    best = done.figures[done.best_epoch - 1]
    return best is not None and len(done.figures) - done.figures.index(best) > schedule.patience


def _step(
    network: torch.nn.Module,
    optimiser: torch.optim.Optimizer,
    loss: torch.Tensor,
    clip: float | None,
) -> float:
    if not math.isfinite(value := loss.item()):
        raise PylogicError("training diverged; use a lower learning_rate")
    optimiser.zero_grad()
    loss.backward()
    if clip is not None:
        torch.nn.utils.clip_grad_value_(network.parameters(), clip)
    optimiser.step()
    return value
