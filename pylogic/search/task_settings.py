"""Warn of a task's own search settings that the chosen method has no use for."""

from __future__ import annotations

from pylogic.base.errors import some_of, warn
from pylogic.data.examples import Examples

# Our name for each, and what tasks call it.
_FOR_CLAUSES = {
    "max_literals": "clauselength or max_body",
    "variable_depth": "i",
    "max_nodes": "nodes",
    "max_clauses": "max_clauses",
    "noise": "noise",
    "min_precision": "minacc",
}
_FOR_TREES = {
    "node_size": "nodeSize",
    "max_depth": "maxTreeDepth",
    "max_leaves": "numOfClauses",
    "min_samples_leaf": "minPosCoverage",
}


def warn_of_clause_settings(examples: Examples) -> None:
    if given := [name for ours, name in _FOR_CLAUSES.items() if ours in examples.bias.settings]:
        warn(f"trees ignore these settings of the task, which ILP honours: {some_of(given, 6)}")


def warn_of_tree_settings(examples: Examples) -> None:
    settings = set(examples.bias.settings)
    if examples.kb.program.layout is not None:  # tables are given one, unasked
        settings.discard("node_size")
    if "min_positives" in settings:  # Aleph's minpos sets both
        settings.discard("min_samples_leaf")
    if given := [name for ours, name in _FOR_TREES.items() if ours in settings]:
        warn(f"ILP ignores these settings of the task, which trees honour: {some_of(given, 6)}")
