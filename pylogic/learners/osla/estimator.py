"""The estimator that users hold."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pylogic.data.events import EventStream
from pylogic.errors import InputError, warn
from pylogic.files import PathLike, check_writable, write_text
from pylogic.learners import load_model
from pylogic.learners.base import Learner, Scores
from pylogic.learners.osla import passes, text
from pylogic.learners.osla.episodes import Counts, Episode, training_episodes, whole_episode
from pylogic.learners.osla.explaining import explanation_of
from pylogic.learners.osla.export import export_of
from pylogic.learners.osla.ledger import Ledger
from pylogic.learners.osla.storage import Position, problem_values, restored, state_of
from pylogic.learners.osla.training import Model, Settings, learn_from, models_of
from pylogic.markov_logic.inference import scored_atoms
from pylogic.markov_logic.text import prolog_text, theory_text
from pylogic.markov_logic.theory import title
from pylogic.markov_logic.world import Truths
from pylogic.models.explanation import Explanation
from pylogic.models.export import Export
from pylogic.models.model_file import State

_SECONDS_PER_CHECKPOINT_SECOND = 10  # so that saving takes at most a tenth of the time


def checked_stream(data: object) -> EventStream:
    if not isinstance(data, EventStream):
        raise InputError(
            "the method osla needs an event stream: a folder of .db files, or Prolog files of"
            " happensAt and holdsAt facts. In Python, pass a task's train or test."
        )
    return data


@dataclass(kw_only=True, eq=False, repr=False)
class EventRuleLearner(Settings, Learner):
    """Learns weighted rules for the templates of a Markov logic theory, online (OSL-alpha).

    docs/osla.md describes the parameters.
    """

    _method = "osla"

    def __post_init__(self) -> None:
        self._ledger: Ledger
        self._position: Position | None = None  # of a checkpoint

    @property
    def rules_(self) -> list[tuple[float, str]]:
        """The weight and the Prolog text of each rule, given or learned. A hard one has inf."""
        return text.weighted_rules(self._ledger.problem, self._model)

    @property
    def prequential_(self) -> Scores:
        """The scores of the predictions made for each micro-batch before learning from it."""
        return self._ledger.prequential.scores()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_ledger")

    def fit(self, data: EventStream, y: None = None, /) -> Self:
        stream = self._training_stream(data, y)
        setting = stream._setting
        if self.n_epochs != 0 and not any(
            each in setting.survey.predicates for each in setting.problem.query
        ):
            names = " or ".join(map(title, setting.problem.query))
            raise InputError(f"the stream has no {names} atoms, so there is nothing to learn from")
        ledger = Ledger.blank(setting.problem, setting.modes, self.initial_weight)
        ledger, position = self._resumed(stream, ledger)
        due, is_saved = 0.0, True
        for position in passes.run_passes(stream, ledger, self, position):  # noqa: B020
            is_saved = False
            if self.checkpoint and (start := time.monotonic()) >= due:
                self._save_checkpoint(ledger, position)
                due, is_saved = (
                    start + _SECONDS_PER_CHECKPOINT_SECOND * (time.monotonic() - start),
                    True,
                )
        if self.checkpoint and not is_saved:
            self._save_checkpoint(ledger, position)
        self._ledger, self._position = ledger, None
        if self.n_epochs != 0 and (cause := text.why_nothing_was_learned(ledger, self)):
            warn(cause)
        return self

    def partial_fit(self, data: EventStream, y: None = None, /) -> Self:
        """Learn from these micro-batches, once each, on top of what was learned before."""
        stream = self._training_stream(data, y)
        setting = stream._setting
        if not self.__sklearn_is_fitted__():
            self._ledger = Ledger.blank(setting.problem, setting.modes, self.initial_weight)
        ledger, self._position = self._ledger, None
        if (
            ledger.problem.is_built_in
            and (grown := setting.grown(ledger.problem)) is not ledger.problem
        ):
            known = {mode[:2] for mode in ledger.modes}
            ledger.modes = ledger.modes + [
                mode for mode in setting.modes_for(grown) if mode[:2] not in known
            ]
            ledger.problem = grown
        for done, batch in enumerate(stream._batches):
            for episode in training_episodes(ledger.problem, stream._read(batch), self.batch_size):
                learn_from(episode, ledger, self, is_new=True)
                ledger.n_batches += 1
                passes.report(ledger, done, len(stream))
            if self.checkpoint:
                self.save(self.checkpoint)
        return self

    def predict(self, data: EventStream) -> list[str]:
        """The query atoms that are true in the most probable state, as Prolog text."""
        return [atom for atom, score in self.scored_atoms(data) if score]

    def score(self, data: EventStream, y: None = None) -> float:
        """The F1."""
        return self.evaluate(data)["f1"]

    def scored_atoms(self, data: EventStream) -> Iterator[tuple[str, float]]:
        predictions = self._predictions(data)
        return (row for episode, state in predictions for row in scored_atoms(episode.world, state))

    def evaluate(self, data: EventStream) -> Scores:
        counts, n_atoms, n_labels, unreachable = Counts(), 0, 0, []
        for episode, state in self._predictions(data):
            counts = counts.plus(episode.counts(state))
            n_atoms += int(episode.is_scored.sum()) + len(episode.unreachable)
            n_labels += len(episode.labels)
            unreachable += episode.unreachable
        if unreachable:
            warn(
                f"{len(unreachable):,} labels, such as {prolog_text(unreachable[0])}, are of a"
                " time, an entity or a fluent that neither the evidence nor the theory has."
                " They count as missed."
            )
        if not n_labels:
            warn("the stream has no labels, so every atom is taken to be false")
        return {**counts.scores(), "n": n_atoms}

    def explain(self, data: EventStream, atom: str) -> Explanation:
        self._require_fitted()
        sequences = checked_stream(data)._sequences(self._ledger.problem)
        return explanation_of(atom, self._ledger.problem, self._model, sequences, self.solver)

    def describe(self, limit: int | None = 10) -> str:
        self._require_fitted()
        return text.description(self._ledger, self._model, limit)

    def to_mln(self, path: PathLike) -> None:
        """Write the theory and its weighted rules as a .mln file, which `--theory` reads."""
        self._require_fitted()
        write_text(path, [theory_text(text.weighted_theory(self._ledger.problem, self._model))])

    def plot_evaluation(self, data: EventStream, path: PathLike) -> None:
        """Draw each fluent's recognised intervals against its true ones."""
        from pylogic.evaluation.timeline import plot_timeline

        predictions = self._predictions(data)
        plot_timeline((each for pair in predictions for each in text.tracks(*pair)), path)

    @property
    def _model(self) -> Model:
        full, short, uses_short = models_of(self._ledger, self)
        return short if uses_short else full

    def _predictions(self, data: EventStream) -> Iterator[tuple[Episode, Truths]]:
        self._require_fitted()
        self._check()
        problem, model = self._ledger.problem, self._model
        episodes = (
            whole_episode(problem, each) for each in checked_stream(data)._sequences(problem)
        )
        return ((episode, model.predict(episode.world, self.solver)) for episode in episodes)

    def _training_stream(self, data: EventStream, y: None) -> EventStream:
        self._check()
        if y is not None:
            raise InputError("an event stream holds its own labels, so y must be left out")
        if not len(checked_stream(data)):
            raise InputError("the stream has no micro-batches")
        if self.checkpoint:
            check_writable(self.checkpoint)
        return data

    def _save_checkpoint(self, ledger: Ledger, position: Position) -> None:
        snapshot = EventRuleLearner(**self.get_params())
        snapshot._ledger, snapshot._position = ledger, position
        snapshot.save(self.checkpoint or "")

    def _resumed(self, stream: EventStream, blank: Ledger) -> tuple[Ledger, Position]:
        if not (self.checkpoint and Path(self.checkpoint).exists()):
            return blank, Position()
        saved = load_model(self.checkpoint)
        if not isinstance(saved, EventRuleLearner) or saved._position is None:
            fault = "is not a checkpoint that fit wrote"
        elif changed := [
            name
            for name, value in saved.get_params().items()
            if name not in (*self._not_stored, "n_epochs") and value != getattr(self, name)
        ]:
            fault = f"was made with {changed[0]}={getattr(saved, changed[0])!r}"
        elif self.n_epochs is not None and self.n_epochs <= saved._position.epoch:
            fault = f"has already begun pass {saved._position.epoch + 1}"
        elif problem_values(saved._ledger.problem) != problem_values(blank.problem):
            fault = "was made with another theory"
        elif saved._ledger.modes != blank.modes:
            fault = "was made with other modes"
        elif not passes.is_same_stream(stream, saved._position):
            fault = "was made from another stream"
        else:
            saved._ledger.problem = blank.problem  # which knows where its formulas are written
            return saved._ledger, saved._position
        raise InputError(f"{self.checkpoint} {fault}. Remove it, or name another checkpoint.")

    def _n_rules(self) -> int:
        return len(self.rules_)

    def _state(self) -> State:
        return state_of(self._ledger, self._position)

    def _restore(self, state: State) -> None:
        self._check()
        self._ledger, self._position = restored(state)
        _ = self._model  # which refuses a theory that cannot be used

    def _export(self) -> Export:
        return export_of(self._ledger.problem, self._model)

    def _task_arguments(self) -> dict[str, Any]:
        return {"options": {"theory": self._ledger.problem}}

    @classmethod
    def _pooled(cls, folds: Sequence[Scores]) -> Scores:
        counts = Counts(*(sum(fold[name] for fold in folds) for name in Counts._fields))
        return {**counts.scores(), "n": sum(fold["n"] for fold in folds)}
