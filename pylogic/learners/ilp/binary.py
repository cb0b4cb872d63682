"""What ILP shares with the other learners that only tell true atoms from false ones."""

from __future__ import annotations

from pylogic.data.examples import Examples, checked_examples
from pylogic.data.target import Kind, Target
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
