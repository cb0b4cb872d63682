"""What was read from a task, and what in it will hurt learning."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from pylogic.data.examples import Examples
from pylogic.data.graph import Graph
from pylogic.data.task import Task
from pylogic.diagnosis.example_checks import example_findings, split_findings
from pylogic.diagnosis.findings import Finding
from pylogic.diagnosis.mode_checks import mode_findings, reachable_modes
from pylogic.diagnosis.summary import summary
from pylogic.errors import InputError, some_of, warn


@dataclass(frozen=True, repr=False)
class Report:
    summary: str
    findings: tuple[Finding, ...]

    def __repr__(self) -> str:
        findings = "\n".join(map(str, self.findings)) or "No problems were found."
        return f"{self.summary}\n\n{findings}"


def check(task: Task) -> Report:
    """Say what was read and what will hurt, the serious findings first."""
    train, test = task.train, task.test
    if isinstance(train, Graph):
        from pylogic.diagnosis.graph_checks import check_graph

        return check_graph(train, test)
    if not isinstance(train, Examples):
        from pylogic.learners.osla.diagnosis import check_stream  # it tries the learner's grounding

        return check_stream(train, None if test is train else test)
    is_split = not task._is_unsplit
    findings = [*mode_findings(train), *example_findings(train)]
    findings += split_findings(train, test) if is_split else []
    findings.sort(key=lambda finding: not finding.is_serious)
    return Report(summary(task, train, test if is_split else None), tuple(findings))


def warn_of_serious_findings(task: Task) -> None:
    train = task.train
    if not isinstance(train, Examples):
        return
    findings = [*mode_findings(train), *example_findings(train)]
    if not task._is_unsplit:
        with suppress(InputError):  # a test part that cannot be read does not stop learning
            findings += split_findings(train, task.test)
    for finding in findings:
        if finding.is_serious:
            warn(finding.message)


def why_nothing_was_learned(
    examples: Examples, smallest_leaf: int = 1, is_classic: bool = False, *, advice: str = ""
) -> str:
    """`advice` is given where nothing is wrong with the task. By default it is about trees."""
    findings = [*mode_findings(examples), *example_findings(examples)]
    causes = [finding.message for finding in findings if finding.is_serious][:3]
    reachable = dict.fromkeys(mode.predicate for mode in reachable_modes(examples))
    if not reachable:
        types = some_of(dict.fromkeys(examples._target.types))
        causes.insert(
            0, f"No relation that has facts has a mode that takes the target's types ({types})."
        )
    elif len(examples) < max(2 * smallest_leaf, 10 * is_classic):
        causes.insert(0, f"{len(examples)} examples are too few to split with these settings.")
    elif not causes:
        causes = [
            advice
            or f"No test made of {some_of(reachable, 5)} tells the examples apart. Try a larger"
            " node_size, more modes, or # modes for the constants that matter."
        ]
    return "\n  ".join(["the theory is empty, so every example gets the same score.", *causes])
