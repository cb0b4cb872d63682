"""Labelled atoms of one target, with the knowledge base that describes them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.symbols import Ids
from pylogic.data.target import Kind, Target
from pylogic.errors import InputError
from pylogic.files import PathLike
from pylogic.logic.modes import Bias

Labels = NDArray[Any]
Modes = PathLike | Sequence[str]  # a file, or the declarations themselves

_BETTER_WAYS = {
    "Graph": "a knowledge graph needs the method neural-lp or ntp, or one relation as --target",
    "EventStream": "an event stream needs the method osla",
}


class Examples:
    """What a learner is fitted on and asked about.

    Get them from `load_task`, `from_atoms` or `from_tuples`. They slice like an array, and every
    slice shares the knowledge base `kb`, so scikit-learn's tools can split them.
    """

    def __init__(
        self,
        kb: KnowledgeBase,
        target: Target,
        rows: Ids,
        labels: Labels,
        bias: Bias,
        is_labelled: NDArray[np.bool_] | None = None,
    ) -> None:
        self.kb = kb
        self._target = target
        self._rows = rows
        self._labels = labels
        self._bias = bias
        self._is_labelled = np.ones(len(rows), bool) if is_labelled is None else is_labelled

    @classmethod
    def from_atoms(
        cls,
        kb: KnowledgeBase,
        positives: Iterable[str],
        negatives: Iterable[str] = (),
        *,
        modes: Modes | None = None,
    ) -> Examples:
        """Take atoms as Prolog text. Without `modes`, they are inferred from the facts."""
        from pylogic.formats.python_examples import from_atoms

        return from_atoms(kb, positives, negatives, modes)

    @classmethod
    def from_tuples(
        cls,
        kb: KnowledgeBase,
        target: str,
        rows: Iterable[Any],
        labels: ArrayLike | None = None,
        *,
        modes: Modes | None = None,
    ) -> Examples:
        """Take each example's arguments as a tuple, or as one value. With no labels, all are true.

        Labels of 0 and 1 make a binary target, other floats a regression, and the rest classes.
        """
        from pylogic.formats.python_examples import from_tuples

        return from_tuples(kb, target, rows, labels, modes)

    @property
    def target(self) -> str:
        """The name of the relation to be predicted."""
        return self._target.name

    @property
    def labels(self) -> Labels:
        """1 or 0 for a binary target, the class for a multi-class one, or the number."""
        if n_missing := int((~self._is_labelled).sum()):
            raise InputError(f"{n_missing:,} of the examples of {self.target} have no label")
        return self._labels

    @property
    def atoms(self) -> list[str]:
        """Each example as Prolog text. A class argument is written `_`."""
        return [self._target.atom(arguments) for arguments in self._argument_texts()]

    @property
    def modes(self) -> list[str]:
        """The mode declarations, whether given or inferred."""
        return [str(mode) for mode in self._bias.modes]

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Examples:
        if isinstance(key, tuple) and key[1:] == (Ellipsis,):  # as scikit-learn indexes
            key = key[0]
        chosen = np.atleast_1d(np.arange(len(self))[key])
        rows, labels = self._rows[chosen], self._labels[chosen]
        return Examples(self.kb, self._target, rows, labels, self._bias, self._is_labelled[chosen])

    def __repr__(self) -> str:
        balance = f", {self._labels.sum():,} positive" if self._target.kind is Kind.BINARY else ""
        return f"<Examples of {self._target.predicate}: {len(self):,}{balance}>"

    def _argument_texts(self) -> list[list[str]]:
        texts = self.kb._program.symbols.texts
        return [[texts[symbol] for symbol in row] for row in self._rows.tolist()]

    def _with(self, rows: Ids, labels: Labels) -> Examples:
        return Examples(self.kb, self._target, rows, labels, self._bias)

    def _labelled(self) -> Examples:
        return self if self._is_labelled.all() else self[self._is_labelled]


def checked_examples(data: object) -> Examples:
    if not isinstance(data, Examples):
        kind = type(data).__name__
        raise InputError(
            _BETTER_WAYS.get(
                kind, f"expected Examples, such as a task's train or test, and got {kind}"
            )
        )
    return data
