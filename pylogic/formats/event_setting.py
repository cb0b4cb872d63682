"""A stream's theory and modes: the user's, or the built-in Event Calculus fitted to the data."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.resources import files

from pylogic.data.examples import Modes
from pylogic.errors import InputError
from pylogic.files import PathLike
from pylogic.formats.lomrf.modes import parse_modes
from pylogic.formats.lomrf.theory import parse_theory, read_theory
from pylogic.formats.text import Source, read_source
from pylogic.markov_logic.evidence import Evidence
from pylogic.markov_logic.mode_inference import head_modes, inferred_modes
from pylogic.markov_logic.problem import Problem
from pylogic.markov_logic.roles import problem_of
from pylogic.markov_logic.schema import with_schemas
from pylogic.markov_logic.survey import Survey
from pylogic.markov_logic.theory import Mode, Theory


def event_calculus() -> Theory:
    text = (files("pylogic.markov_logic") / "event_calculus.mln").read_text(encoding="utf-8")
    return parse_theory(text, "the built-in Event Calculus")


@dataclass(eq=False)
class Setting:
    """All slices of a stream share one, so each knows what the whole stream holds."""

    batches: Callable[[], Iterable[Evidence]]
    theory: PathLike | Problem | None = None  # a Problem comes from a model
    given_modes: Modes | None = None
    target: str | None = None

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.batches())

    @cached_property
    def problem(self) -> Problem:
        if isinstance(self.theory, Problem):
            return self.theory
        if self.theory is not None:
            if not isinstance(self.theory, str | os.PathLike):
                raise InputError(f"theory must be the path of a .mln file, not {self.theory!r}")
            theory = read_theory(self.theory)
            return problem_of(theory, self.target, self.survey.predicates)
        theory = with_schemas(event_calculus(), self.survey)
        problem = problem_of(theory, self.target, self.survey.predicates)
        return replace(problem, time_step=self.survey.time_step, is_built_in=True)

    @cached_property
    def modes(self) -> list[Mode]:
        return self.modes_for(self.problem)

    def modes_for(self, problem: Problem) -> list[Mode]:
        given = self.given_modes
        if given is None:
            modes = inferred_modes(problem, self.survey)
        else:
            is_file = isinstance(given, str | os.PathLike)
            source = read_source(given) if is_file else Source("\n".join(given), "<modes>")  # type: ignore[arg-type]
            modes = parse_modes(source.composed(), problem.theory)
        return modes + head_modes(problem, modes)

    def grown(self, problem: Problem) -> Problem:
        """A built-in theory from earlier data, with the events and fluents that are new here."""
        theory = with_schemas(problem.theory, self.survey)
        if problem.fluent:
            theory = problem_of(theory, problem.fluent, self.survey.predicates).theory
        return problem if theory == problem.theory else replace(problem, theory=theory)
