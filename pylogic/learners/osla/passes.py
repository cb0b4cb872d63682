"""Passes over a stream, which can stop after any micro-batch and go on from there."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from pylogic import progress
from pylogic.data.events import Batch, EventStream
from pylogic.learners.osla.episodes import Episode, training_episodes
from pylogic.learners.osla.ledger import Ledger
from pylogic.learners.osla.storage import Position, chained
from pylogic.learners.osla.training import Settings, learn_from
from pylogic.markov_logic.problem import Problem

WANTED_UPDATES = 200
MOST_EPOCHS = 10


def run_passes(
    stream: EventStream, ledger: Ledger, settings: Settings, start: Position
) -> Iterator[Position]:
    """Yield where to go on from, after each micro-batch."""
    digest = start.digest
    for epoch in itertools.count(start.epoch):
        is_new_pass = epoch >= ledger.n_passes  # and not the first, or one that is resumed
        if settings.n_epochs == 0 or (is_new_pass and _is_done(ledger, settings, epoch)):
            return
        order = np.arange(len(stream))
        if epoch:
            np.random.default_rng([settings.random_state or 0, epoch]).shuffle(order)
        for place in range(start.batch if epoch == start.epoch else 0, len(stream)):
            batch = stream._batches[order[place]]
            n_done = start.window if (epoch, place) == start[:2] else 0
            if not (epoch or n_done) and settings.checkpoint:
                digest = chained(digest, stream._read(batch))
            episodes = _episodes_of(stream, batch, ledger.problem, settings)
            for window, episode in enumerate(itertools.islice(episodes, n_done, None), n_done + 1):
                if ledger.n_passes <= epoch:
                    ledger.n_passes, ledger.n_pass_mistakes = epoch + 1, 0
                learn_from(episode, ledger, settings, is_new=not epoch)
                ledger.n_batches += not epoch
                yield Position(epoch, place, window, digest)
                report(ledger, place, len(stream))


def report(ledger: Ledger, done: int, total: int) -> None:
    f1 = ledger.prequential.scores()["f1"]
    activity = f"pass {ledger.n_passes}, {len(ledger.rules)} rules, prequential F1 {f1:.3f}"
    progress.report(activity, done, total)


def _is_done(ledger: Ledger, settings: Settings, n_passes: int) -> bool:
    """A long stream is read once. A short one is read again, unless a pass made no mistake."""
    if settings.n_epochs is not None:
        return n_passes >= settings.n_epochs
    is_settled = ledger.n_updates >= WANTED_UPDATES or not ledger.n_pass_mistakes
    return is_settled or n_passes >= MOST_EPOCHS


def _episodes_of(
    stream: EventStream, batch: Batch, problem: Problem, settings: Settings
) -> Iterable[Episode]:
    """Those of a short stream are kept for the next pass, with all that was grounded in them."""
    key = (batch, problem, settings.batch_size)
    if key in stream._store.kept:
        return stream._store.kept[key]
    episodes = training_episodes(problem, stream._read(batch), settings.batch_size)
    if settings.n_epochs == 1 or len(stream) >= WANTED_UPDATES:
        return episodes
    return stream._store.keeping(key, episodes, lambda episode: episode.world.n_variables)


def is_same_stream(stream: EventStream, position: Position) -> bool:
    """Whether the files that a checkpoint has seen are the first ones of this stream."""
    digest = ""
    for batch in stream._batches[: None if position.epoch else position.batch + 1]:
        digest = chained(digest, stream._read(batch))
    return digest == position.digest
