"""An event stream: micro-batches in order, each read only when its turn comes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from pylogic import progress
from pylogic.data.builder import ProgramBuilder
from pylogic.data.examples import Modes
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.task import DEFAULT_FOLDS
from pylogic.errors import InputError, warn
from pylogic.files import PathLike
from pylogic.formats.event_setting import Setting
from pylogic.formats.lomrf.evidence import parse_evidence
from pylogic.formats.text import Source
from pylogic.logic.terms import Compound, make_goal
from pylogic.logic.values import checked_text
from pylogic.markov_logic import clock
from pylogic.markov_logic.evidence import Evidence, joined
from pylogic.markov_logic.problem import NEXT, Problem
from pylogic.markov_logic.text import mode_text, prolog_term

T = TypeVar("T")

MOST_KEPT_ATOMS = 150_000  # so that a short stream is read once, and a long one fits in memory


@dataclass(frozen=True, eq=False)
class Batch:
    name: str
    read: Callable[[], Evidence]

    @classmethod
    def of(cls, evidence: Evidence) -> Batch:
        return cls(evidence.name, partial(evidence.without, ()))


class _Store:
    """Keeps what comes first, until it is full. A pass needs all alike, so no choice is better."""

    def __init__(self) -> None:
        self.room = MOST_KEPT_ATOMS
        self.kept: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Store, ()  # another process reads the files for itself

    def get(self, key: Any, make: Callable[[], T], size: Callable[[T], int]) -> T:
        if key in self.kept:
            return self.kept[key]
        value = make()
        if (needed := size(value) + 100) <= self.room:
            self.room -= needed
            self.kept[key] = value
        return value

    def keeping(self, key: Any, items: Iterator[T], size: Callable[[T], int]) -> Iterator[T]:
        """Pass the items on one by one, and keep them as a list if they all fit."""
        seen, needed = [], 0
        for item in items:
            needed += size(item) + 100
            if needed <= self.room:
                seen.append(item)
            yield item
        if needed <= self.room:
            self.room -= needed
            self.kept[key] = seen


class EventStream:
    """Evidence and labels, in micro-batches. `load_task` makes one, and so does `from_string`.

    An index, a slice or a list of indices gives a stream of those micro-batches, and iterating
    gives a stream of each.
    """

    def __init__(self, batches: Sequence[Batch], setting: Setting, store: _Store) -> None:
        self._batches = list(batches)
        self._setting = setting
        self._store = store

    @classmethod
    def from_string(
        cls,
        text: str,
        *,
        theory: PathLike | None = None,
        modes: Modes | None = None,
        target: str | None = None,
    ) -> EventStream:
        """One micro-batch, from the text of a .db file."""
        evidence = parse_evidence(Source(checked_text(text), "<string>").composed())
        return cls._of([Batch.of(evidence)], theory, modes, target)

    @classmethod
    def _of(
        cls,
        batches: Sequence[Batch],
        theory: PathLike | Problem | None,
        modes: Modes | None,
        target: str | None,
    ) -> EventStream:
        stream = cls(batches, Setting(tuple, theory, modes, target), _Store())
        stream._setting.batches = partial(stream._evidence, "reading")
        return stream

    def __len__(self) -> int:
        return len(self._batches)

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    def __getitem__(self, key: Any) -> EventStream:
        if isinstance(key, tuple) and key[1:] == (Ellipsis,):  # as scikit-learn indexes
            key = key[0]
        chosen = np.atleast_1d(np.arange(len(self))[key])
        return EventStream([self._batches[at] for at in chosen], self._setting, self._store)

    def __iter__(self) -> Iterator[EventStream]:
        return (EventStream([batch], self._setting, self._store) for batch in self._batches)

    def __repr__(self) -> str:
        return f"<EventStream: {len(self):,} micro-batch{'' if len(self) == 1 else 'es'}>"

    @property
    def names(self) -> list[str]:
        """Where each micro-batch comes from."""
        return [batch.name for batch in self._batches]

    @property
    def modes(self) -> list[str]:
        """The mode declarations in use, whether given or inferred."""
        return list(map(mode_text, self._setting.modes))

    @cached_property
    def kb(self) -> KnowledgeBase:
        """The evidence without its labels, as an exported theory reads it."""
        problem, builder = self._setting.problem, ProgramBuilder()
        sequences = [each.without(problem.query) for each in self._sequences(problem)]
        written: set[str | Compound] = set()
        for sequence in sequences:
            for fact in _prolog_facts(sequence):
                if len(sequences) > 1:
                    builder.add_fact(Compound("stream_fact", [sequence.name, fact]))
                    if fact in written:
                        continue
                    written.add(fact)
                builder.add_fact(fact)
        return KnowledgeBase(builder.build())

    def _read(self, batch: Batch) -> Evidence:
        evidence = self._store.get(batch, batch.read, len)
        if not len(evidence):
            warn(f"{batch.name} has no atoms")
        return evidence

    def _evidence(self, activity: str) -> Iterator[Evidence]:
        for done, batch in enumerate(self._batches):
            progress.report(f"{activity} micro-batches", done, len(self))
            yield self._read(batch)

    def _sequences(self, problem: Problem) -> Iterator[Evidence]:
        """The micro-batches, with those that go on from the one before joined to it."""
        run: list[Evidence] = []
        for evidence in self._evidence("going through"):
            if run and not clock.continues(problem, run[-1], evidence):
                yield joined(run)
                run = []
            if run and problem.has_clock and NEXT in evidence.true:
                last = clock.time_points(problem, run[-1])[-1]
                first = clock.time_points(problem, evidence)[0]
                run += [Evidence("", {NEXT: [(first, last)]})] * (last < first)
            run.append(evidence)
        if run:
            yield joined(run)

    def _folds(self, n_folds: int | None, seed: int) -> Iterator[tuple[EventStream, EventStream]]:
        """Whole files are dealt out by the seed. A single file is cut into stretches of time."""
        stream = self._in_stretches(n_folds or DEFAULT_FOLDS) if len(self) == 1 else self
        n_folds = min(DEFAULT_FOLDS, len(stream)) if n_folds is None else n_folds
        if not 2 <= n_folds <= len(stream):
            raise InputError(f"{len(stream):,} micro-batches cannot be cut into {n_folds} folds")
        folds = np.random.default_rng(seed).permutation(len(stream)) % n_folds
        for fold in range(n_folds):
            yield tuple(
                stream[np.flatnonzero(side).tolist()] for side in (folds != fold, folds == fold)
            )  # type: ignore[misc]

    def _in_stretches(self, count: int) -> EventStream:
        problem = self._setting.problem
        evidence = clock.with_next(problem, self._read(self._batches[0]))
        points = clock.time_points(problem, evidence)
        if not 2 <= count <= len(points) // 2:
            raise InputError(f"{len(points):,} time points cannot be cut into {count} folds")
        starts = [points[len(points) * number // count] for number in range(count)]
        pieces = clock.windows(problem, evidence, starts)
        return EventStream(list(map(Batch.of, pieces)), self._setting, self._store)


def _prolog_facts(evidence: Evidence) -> Iterator[str | Compound]:
    for value in dict.fromkeys(evidence.names.values()):
        yield Compound("stream_value", [prolog_term(value)])
    tables = (
        ("", evidence.true),
        ("stream_false", evidence.false),
        ("stream_unknown", evidence.unknown),
    )
    for wrapper, table in tables:
        for (name, _), rows in table.items():
            for row in rows:
                atom = make_goal(name, map(prolog_term, row))
                yield Compound(wrapper, [atom]) if wrapper else atom
