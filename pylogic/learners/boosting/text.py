"""An ensemble as text to read, and as Prolog to run."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from pylogic.data.target import Kind
from pylogic.learners.boosting.ensemble import SCORE_FUNCTIONS, Ensemble
from pylogic.logic.printing import format_number
from pylogic.models.export import Export, clause_term, comment, relation_clauses, target_clauses
from pylogic.models.rule_text import open_atom, rule_parts

_WIDTH = 100
_HOW_TO_READ = "Each tree gives the weight of its first rule that holds."


def describe(ensemble: Ensemble, limit: int | None) -> str:
    n_trees = len(ensemble.trees)
    total = f"{_weights(ensemble.prior)} + a weight from each tree"
    lines = [
        f"{open_atom(ensemble.target)}: {n_trees} boosted tree{'s' * (n_trees != 1)}",
        f"The score is {ensemble.formula(total)}.",
        _HOW_TO_READ,
    ]
    if ensemble.classes:
        lines.append(f"The weights are for {', '.join(ensemble.classes)}.")
    for title, shares, shown in (
        ("relations", ensemble.predicate_importances(), 10),
        ("rules", ensemble.rule_importances(), 5),
    ):
        if shares:
            lines += ["", f"The {title} that matter most, by share of the gain:"]
            lines += [
                f"{share:7.1%}  {name}" for name, share in itertools.islice(shares.items(), shown)
            ]
    for number, tree in enumerate(ensemble.trees[:limit], 1):
        lines += ["", f"Tree {number}"]
        for leaf, passed in tree.rules():
            head, goals = rule_parts(ensemble.target, passed)
            start = f"  {_weights(leaf.value)}  "
            lines += (
                _wrapped(f"{start}{head} :-", goals, len(start) + 4)
                if goals
                else [f"{start}otherwise"]
            )
    if limit is not None and n_trees > limit:
        lines += ["", f"... and {n_trees - limit} more trees"]
    return "\n".join(lines)


def _weights(values: Sequence[float]) -> str:
    is_ordinary = all(value == 0 or 1e-3 <= abs(value) < 1e6 for value in values)
    texts = [
        f"{value:+.3f}" if is_ordinary or len(values) > 1 else f"{value:+.2g}" for value in values
    ]
    return texts[0] if len(texts) == 1 else f"[{' '.join(texts)}]"


def _wrapped(start: str, goals: list[str], indent: int) -> list[str]:
    lines = [start]
    for position, goal in enumerate(goals, 1):
        if len(lines[-1]) + len(goal) + 2 > _WIDTH:
            lines.append(" " * (indent - 1))
        lines[-1] += f" {goal}{'.' if position == len(goals) else ','}"
    return lines


def export(ensemble: Ensemble) -> Export:
    atom = open_atom(ensemble.target)
    meaning = "value" if ensemble.target.kind is Kind.REGRESSION else "probability"
    description = (
        f"Load your facts, and ask:\n\n    ?- score({atom}, Score).\n"
        f"    ?- why({atom}, Reasons).\n\n"
        f"The score is a {meaning}: {ensemble.formula('the prior + a weight from each tree')}."
        f" {_HOW_TO_READ} at_least(N, Variables, Goal) holds if Goal is true for N or more"
        " distinct values of Variables."
    )
    return Export(
        description, _clauses(ensemble), ("trees", "examples", "witnesses", "bodies", "relations")
    )


def _clauses(ensemble: Ensemble) -> Iterator[str]:
    def weight(values: Sequence[float]) -> str:
        texts = ", ".join(map(format_number, values))
        return f"[{texts}]" if ensemble.classes else texts

    classes = f"([{', '.join(ensemble.classes)}])" if ensemble.classes else ""
    yield f"score_function({SCORE_FUNCTIONS[ensemble.target.kind]}{classes}).\n"
    yield f"prior_weight({weight(ensemble.prior)}).\n"
    for number, tree in enumerate(ensemble.trees, 1):
        yield "\n" + comment(f"Tree {number}")
        for leaf, passed in tree.rules():
            rule = clause_term(ensemble.target, passed)
            yield f"tree_rule({number}, {weight(leaf.value)},\n    {rule}).\n"
    yield "\n"
    yield from target_clauses(ensemble.target, ensemble.columns)
    yield from relation_clauses(ensemble.relations())
