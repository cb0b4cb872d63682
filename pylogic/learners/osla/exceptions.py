"""Rules with one negated atom, such as "walks, and is not close".

Paths are made of true atoms, so the search finds no negation. Here a short rule is given the
exception that makes it nearly always right, if there is one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from pylogic.data.symbols import Floats
from pylogic.markov_logic.formulas import Atom, free_variables, negated
from pylogic.markov_logic.grounding import Grounder
from pylogic.markov_logic.theory import Rule
from pylogic.markov_logic.world import Truths

LONGEST_BODY = 2  # before the exception
_FEWEST_CHANGES = 3
_LEAST_PRECISION = 0.8


def with_exceptions(
    rules: Iterable[Rule],
    grounder: Grounder,
    is_needed: Truths,
    n_refutations: Floats,
    max_length: int,
) -> Iterator[Rule]:
    """The exceptions tried are the atoms that `rules` use and that have only head variables."""
    if is_needed.sum() < _FEWEST_CHANGES:
        return
    by_head: dict[Atom, list[Rule]] = defaultdict(list)
    for rule in rules:
        if all(isinstance(goal, Atom) for goal in rule.body):
            by_head[rule.head].append(rule)
    for head, own in by_head.items():
        atoms = list(dict.fromkeys(atom for rule in own for atom in _head_bound_atoms(rule)))
        is_absent = np.ones((len(atoms), len(is_needed)), bool)
        for row, atom in zip(is_absent, atoms, strict=True):
            row[grounder.firing(Rule(head, (atom,))).keys] = False
        for rule in (Rule(head, ()), *own) if atoms else ():
            if len(rule.body) > min(LONGEST_BODY, max_length - 2):
                continue
            keys = grounder.firing(rule, keep=False).keys
            changed, refuted = keys[is_needed[keys]], keys[n_refutations[keys] > 0]
            if len(changed) < _FEWEST_CHANGES:
                continue
            right, wrong = (is_absent[:, each].sum(axis=1) for each in (changed, refuted))
            best = int(np.argmax(right - wrong))
            is_precise = right[best] >= _LEAST_PRECISION * (right[best] + wrong[best])
            is_better = right[best] - wrong[best] > len(changed) - len(refuted)
            if right[best] >= _FEWEST_CHANGES and is_precise and is_better:
                yield Rule(head, (*rule.body, negated(atoms[best])))


@lru_cache(maxsize=8192)
def _head_bound_atoms(rule: Rule) -> list[Atom]:
    in_head = set(free_variables(rule.head))
    atoms = (goal for goal in rule.body if isinstance(goal, Atom))
    return [atom for atom in atoms if in_head.issuperset(free_variables(atom))]
