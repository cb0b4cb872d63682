"""A learning problem: its training and test data, read only when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.splitting import stratified_folds
from pylogic.errors import InputError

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
        self, name: str, splits: Sequence[Callable[[], Split]], fold: int | None = None
    ) -> None:
        self.name = name
        self._splits = splits
        self._fold = fold
        n_folds = DEFAULT_FOLDS if len(splits) == 1 and self._is_unsplit else len(splits)
        if fold is not None and fold not in range(1, n_folds + 1):
            has = f"folds 1 to {n_folds}" if n_folds > 1 else "one split, which is fold 1"
            raise InputError(f"there is no fold {fold}: {name} has {has}")

    @cached_property
    def train(self) -> Any:
        """What to learn from."""
        data = self._side(0)
        return data._labelled() if isinstance(data, Examples) else data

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
            for read in self._splits:
                split = read()
                yield split.train.data(), split.test.data()
        elif isinstance(whole := self._split.train.data(), Examples):
            yield from _made_folds(whole, DEFAULT_FOLDS if n_folds is None else n_folds, seed)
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

    def _side(self, side: int) -> Any:
        data = self._split[side].data()
        if self._fold is None or not self._is_unsplit:
            return data
        if not isinstance(data, Examples):
            raise InputError(f"{self.name} has no folds")
        return list(_made_folds(data, DEFAULT_FOLDS, 0))[self._fold - 1][side]


def _made_folds(examples: Examples, n_folds: int, seed: int) -> Iterator[tuple[Examples, Examples]]:
    examples = examples._labelled()
    if n_folds < 2 or n_folds > len(examples):
        raise InputError(f"{len(examples):,} examples cannot be cut into {n_folds} folds")
    folds = stratified_folds(examples, n_folds, np.random.default_rng(seed))
    for fold in range(n_folds):
        yield examples[folds != fold], examples[folds == fold]
