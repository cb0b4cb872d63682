"""Where readers put what they find."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pylogic.base.errors import InputError, Location
from pylogic.base.limits import MAX_INCLUDE_DEPTH
from pylogic.data.knowledge_base import ProgramBuilder
from pylogic.data.symbols import SymbolTable
from pylogic.formats.modes import BiasBuilder
from pylogic.logic.terms import (
    Compound,
    Predicate,
    Term,
    format_term,
    is_callable,
    is_ground,
    predicate_of,
)


class Contents:
    """A background, a bias and examples, which share one table of symbols."""

    def __init__(self, symbols: SymbolTable | None = None) -> None:
        self.background = ProgramBuilder(symbols)
        self.symbols = self.background.symbols
        self.bias = BiasBuilder()
        self.positives = ProgramBuilder(self.symbols)
        self.negatives = ProgramBuilder(self.symbols)
        self.values: dict[Predicate, list[Term]] = defaultdict(list)  # of positives, in regression
        self._open_files: list[Path] = []
        self._seen_files: set[Path] = set()

    def add_example(self, atom: Term, examples: ProgramBuilder) -> None:
        """Take a ground atom, or `regressionExample(Atom, Value)`."""
        match atom:
            case Compound("regressionExample", (Compound() as inner, value)) if is_ground(atom):
                self.values[predicate_of(inner)].append(value)
                self.positives.add_fact(inner)
            case Compound(":-" | ",", _):
                raise InputError("an example is one atom, not a rule or a directive")
            case _ if is_callable(atom) and is_ground(atom):
                examples.add_fact(atom)
            case _:
                raise InputError(
                    f"{format_term(atom)[:80]} is not a ground atom, so it cannot be an example."
                    " Quote a name that starts with a capital or _."
                )

    def has_read(self, path: Path) -> bool:
        return path.resolve() in self._seen_files

    @contextmanager
    def reading(self, path: Path, location: Location | None = None) -> Iterator[None]:
        """Guard against files that include each other for ever."""
        resolved = path.resolve()
        if resolved in self._open_files:
            raise InputError(f"{path} includes itself", location)
        if len(self._open_files) > MAX_INCLUDE_DEPTH:
            raise InputError(f"files may include others at most {MAX_INCLUDE_DEPTH} deep", location)
        self._open_files.append(resolved)
        self._seen_files.add(resolved)
        try:
            yield
        finally:
            self._open_files.pop()
