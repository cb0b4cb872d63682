"""Constants, interned as small integers."""

from __future__ import annotations

import math
import re
import threading
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from pylogic.base.arrays import Floats, Ids
from pylogic.logic.terms import Term, format_term

_NUMBER = re.compile(r"-?[0-9]+(?:r[0-9]+|\.[0-9]+(?:e[+-][0-9]+|Inf)?)?")


class SymbolTable:
    """Numbers ground terms by their printed form. It only grows, so an id never changes."""

    def __init__(self, texts: Iterable[str] = ()) -> None:
        self.texts = list(texts)
        self._ids = {text: number for number, text in enumerate(self.texts)}
        self._numbers: Floats = np.empty(0)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self.texts)

    def __reduce__(self) -> tuple[Any, ...]:
        return SymbolTable, (self.texts,)

    def intern(self, term: Term) -> int:
        return self.intern_text(format_term(term))

    def intern_text(self, text: str) -> int:
        """The id of a constant, given exactly as `format_term` prints it."""
        found = self._ids.get(text)
        if found is None:
            with self._lock:
                found = self._ids.get(text)
                if found is None:
                    self.texts.append(text)
                    found = self._ids[text] = len(self.texts) - 1
        return found

    def find(self, text: str) -> int:
        """The id of a constant, or -1."""
        return self._ids.get(text, -1)

    def texts_of(self, ids: Ids) -> list[str]:
        return [self.texts[symbol] for symbol in ids.tolist()]

    def numbers(self) -> Floats:
        """Each symbol's numeric value, or NaN where it is not a number."""
        with self._lock:
            if new := self.texts[len(self._numbers) :]:
                values = np.fromiter(map(numeric_value, new), np.float64, len(new))
                self._numbers = np.concatenate([self._numbers, values])
            return self._numbers


def numeric_value(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        return math.nan
    if "r" not in text:
        return float(text.replace("1.0Inf", "inf"))
    try:
        return float(Fraction(text.replace("r", "/")))
    except OverflowError:
        return -math.inf if text[0] == "-" else math.inf
