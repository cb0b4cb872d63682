"""What ILP shares with the other learners that only tell true atoms from false ones."""

from __future__ import annotations

from pylogic.data.examples import Examples, checked_examples
from pylogic.data.target import Kind, Target
from pylogic.diagnosis import why_nothing_was_learned
from pylogic.errors import InputError


def binary_examples(data: object, method: str) -> Examples:
    examples = checked_examples(data)
    if (kind := examples._target.kind) is not Kind.BINARY:
        labels = "numbers" if kind is Kind.REGRESSION else "classes"
        raise InputError(
            f"{method} needs a target that is true or false, and {examples.target} has {labels}"
            " as labels. Boosted trees can learn it."
        )
    return examples


def stored_binary_target(stored: dict[str, object]) -> Target:
    target = Target.from_json(stored)
    if target.kind is not Kind.BINARY or target.class_position is not None:
        raise ValueError("the target is not binary")
    return target


def why_empty(examples: Examples, advice: str) -> str:
    """The warning for an empty theory, with `advice` in place of that about trees' tests."""
    lines = why_nothing_was_learned(examples, 1).split("\n  ")
    return "\n  ".join(advice if "node_size" in line else line for line in lines)
