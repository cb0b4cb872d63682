"""A learning problem: its training and test data, read only when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.splitting import stratified_folds
from pylogic.errors import InputError, warn

DEFAULT_FOLDS = 5


class Part(NamedTuple):
    """One side of a split. The background can be read without choosing a target."""

    background: Callable[[], KnowledgeBase]
    data: Callable[[], Any]


class Split(NamedTuple):
    train: Part
    test: Part


class Task:
    """Made by `load_task`. Where the source has no split, `train` and `test` are all of it."""

    def __init__(
        self,
        name: str,
        splits: Sequence[Callable[[], Split]],
        fold: int | None = None,
        inference_limit: int | None = None,
    ) -> None:
        self.name = name
        self._splits = splits
        self._fold = fold
        self._inference_limit = inference_limit
        n_folds = DEFAULT_FOLDS if len(splits) == 1 and self._is_unsplit else len(splits)
        if fold is not None and fold not in range(1, n_folds + 1):
            has = f"folds 1 to {n_folds}" if n_folds > 1 else "one split, which is fold 1"
            raise InputError(f"there is no fold {fold}: {name} has {has}")

    @cached_property
    def train(self) -> Any:
        """What to learn from."""
        return _labelled(self._side(0))

    @cached_property
    def test(self) -> Any:
        """What to predict and score."""
        return self._side(1)

    def background(self, split: str = "test") -> KnowledgeBase:
        """The facts and rules of the `train` or the `test` part."""
        if split not in Split._fields:
            raise InputError(f"the split must be train or test, not {split!r}")
        return self._split[Split._fields.index(split)].background()

    def folds(self, n_folds: int | None = None, seed: int = 0) -> Iterator[tuple[Any, Any]]:
        """Yield `(train, test)` for each of the task's own folds.

        If it has none, its training examples are cut into `n_folds` stratified ones.
        """
        if len(self._splits) > 1:
            if n_folds not in (None, len(self._splits)):
                raise InputError(f"{self.name} comes with its own {len(self._splits)} folds")
            for number, read in enumerate(self._splits, 1):
                split = self._split if number == (self._fold or 1) else read()
                yield _labelled(self._data(split.train)), self._data(split.test)
        elif isinstance(whole := self._data(self._split.train), Examples):
            yield from made_folds(whole, DEFAULT_FOLDS if n_folds is None else n_folds, seed)
        elif self._is_unsplit and hasattr(whole, "_folds"):
            yield from whole._folds(n_folds, seed)
        else:
            yield whole, self.test

    def __repr__(self) -> str:
        return f"<Task {self.name}>"

    @cached_property
    def _split(self) -> Split:
        return self._splits[(self._fold or 1) - 1 if len(self._splits) > 1 else 0]()

    @property
    def _is_unsplit(self) -> bool:
        return self._split.train is self._split.test

    def _data(self, part: Part) -> Any:
        if self._inference_limit is not None:
            part.background().inference_limit = self._inference_limit
        return part.data()

    def _side(self, side: int) -> Any:
        data = self._data(self._split[side])
        if self._fold is None or not self._is_unsplit:
            return data
        folds = list(self.folds())
        if self._fold > len(folds):
            raise InputError(f"there is no fold {self._fold}: {self.name} has {len(folds)}")
        return folds[self._fold - 1][side]


def _labelled(data: Any) -> Any:
    if not isinstance(data, Examples):
        return data
    if n_missing := int((~data._is_labelled).sum()):
        warn(f"{n_missing:,} rows have no value for {data.target}, so they are not learned from")
    return data._labelled()


def made_folds(examples: Examples, n_folds: int, seed: int) -> Iterator[tuple[Examples, Examples]]:
    examples = _labelled(examples)
    if n_folds < 2 or n_folds > len(examples):
        raise InputError(f"{len(examples):,} examples cannot be cut into {n_folds} folds")
    folds = stratified_folds(examples, n_folds, np.random.default_rng(seed))
    for fold in range(n_folds):
        yield examples[folds != fold], examples[folds == fold]
