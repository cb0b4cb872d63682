"""What rules derive from the facts as plain Prolog, with no soft matches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pylogic import progress
from pylogic.data.rows import row_keys
from pylogic.data.symbols import Ids, Indices
from pylogic.learners.ntp.distances import crisp
from pylogic.learners.ntp.program import Program, Rule
from pylogic.learners.ntp.questions import Prover
from pylogic.learners.ntp.states import Workspace

_RULES_AT_ONCE = 64


class Derived(NamedTuple):
    right: Indices  # the positives that a rule derives without using their own fact
    n_wrong: int


def positions(rows: Ids, table: Ids) -> Ids:
    """Where each row is in a table, or -1."""
    keys, held = np.split(row_keys(np.concatenate([rows, table])), [len(rows)])
    if not len(table):
        return np.full(len(rows), -1, np.int32)
    order = np.argsort(held)
    found = order[np.searchsorted(held, keys, sorter=order).clip(max=len(held) - 1)]
    return np.where(held[found] == keys, found, -1).astype(np.int32)


def derived(
    program: Program,
    rules: Sequence[Rule],
    positives: Ids,
    subjects: Mapping[int, Ids],
    workspace: Workspace,
) -> Iterator[Derived]:
    """For rules with binary heads, from the first arguments listed under each head's predicate."""
    largest = [int(table[:, 0].max(initial=0)) for table in program.facts.values()]
    n_named = 1 + max([0, *largest, *(atom[0] for rule in rules for atom in rule)])
    identity = np.where(np.eye(n_named + _RULES_AT_ONCE), 0, np.inf)
    distances = crisp(identity, program.n_constants)
    own_facts = positions(positives, program.table(2))
    for start in range(0, len(rules), _RULES_AT_ONCE):
        progress.report("counting what rules derive", start, len(rules))
        batch = rules[start : start + _RULES_AT_ONCE]
        # Under a head of its own, each rule answers for itself alone.
        renamed = [((n_named + at, *head[1:]), *body) for at, (head, *body) in enumerate(batch)]
        prover = Prover(program.with_rules(renamed), distances, 2, workspace)
        heads = np.array([rule[0][0] for rule in batch], np.int32)
        firsts = [subjects[head] for head in heads.tolist()]
        owners = np.repeat(np.arange(len(batch), dtype=np.int32), list(map(len, firsts)))
        goals = np.column_stack([n_named + owners, np.concatenate(firsts), 0 * owners])
        n_wrong, right, right_owners = np.zeros(len(batch), int), [], []
        for found in prover.each_answer(goals, 2):
            whose = owners[found[:, 0]]
            atoms_found = np.column_stack([heads[whose], goals[found[:, 0], 1], found[:, 1]])
            at = positions(atoms_found, positives)
            n_wrong += np.bincount(whose[at < 0], minlength=len(batch))
            right.append(at[at >= 0])
            right_owners.append(whose[at >= 0])
        at, whose = (np.concatenate([owners[:0], *parts]) for parts in (right, right_owners))
        again = np.column_stack([n_named + whose, positives[at, 1:]])
        is_fair = np.isfinite(prover.without(own_facts[at]).best(again)[0])
        for number in range(len(batch)):
            yield Derived(at[is_fair & (whose == number)].astype(np.intp), int(n_wrong[number]))
