"""What in a task's source no learned rule can draw on, each with its reason.

Readers say what they skip. The rest is worked out here from what was opened and what the modes
reach, so that a reader which forgets to say so cannot hide it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from pylogic.base.errors import counted
from pylogic.base.files import plain_name
from pylogic.data.examples import Examples
from pylogic.data.task import Account
from pylogic.formats.request import is_hidden
from pylogic.search.findings import reachable_modes

_FOLD = re.compile(r"(?i)fold[_-]?[0-9]+")


def unread_files(account: Account) -> Iterator[str]:
    """Those in the task's folder, but for the other folds' and any that a reader has named."""
    said = " ".join(remark.message for remark in account.remarks)
    entered = {folder for path in account.opened for folder in path.parents}
    pending = [account.folder] if account.folder else []
    for folder in pending:
        for path in sorted(each for each in folder.iterdir() if not is_hidden(each)):
            if path.is_dir() and path.resolve() in entered and not path.is_symlink():
                pending.append(path)
            elif path.is_dir():
                if not (_FOLD.fullmatch(path.name) or path.resolve() in entered):
                    yield f"{path}/: no part of this kind of task, so it is not read"
            elif path.resolve() not in account.opened and str(path) not in said:
                yield f"{path}: {_why_unread(path)}"


def _why_unread(file: Path) -> str:
    if plain_name(file).suffix.lower() == ".nlt":
        return "rule templates, which only the prover reads"
    return "no part of this kind of task, so it is not read"


def unused_relations(examples: Examples) -> Iterator[str]:
    program, target = examples.kb.program.with_private_predicates(), examples.signature.predicate
    used = program.called_by({mode.predicate for mode in reachable_modes(examples)})
    used |= program.called_by(set(examples.bias.clause_tests))
    declared = {mode.predicate for mode in examples.bias.modes}
    allowed = {mode.predicate for mode in examples.bias.body_modes(target)}
    leaking = program.dependants(target)
    for predicate in dict.fromkeys([*program.tables, *program.rules]):
        # A redundant table's columns are relations of their own.
        if predicate in used or predicate in program.redundant or predicate == target:
            continue
        if predicate in leaking:
            reason = "it depends on the target, and would give it away"
        elif predicate in allowed:
            reason = "no chain of modes leads to it from the target"
        elif predicate in declared:
            reason = "its mode is for a head, or no determination allows it"
        else:
            reason = "it has no mode, and no rule in use calls it"
        sizes = {
            "fact": len(program.table(predicate)),
            "rule": len(program.rules.get(predicate, ())),
        }
        size = " and ".join(counted(n, noun) for noun, n in sizes.items() if n)
        yield f"{predicate}, {size}: {reason}"
