"""The pipeline as text to read, and as Prolog to run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pylogic.data.domains import Columns
from pylogic.learners.gaifman.classifiers import LEAF, Forest, Linear
from pylogic.learners.gaifman.embedding import MOST_GROUNDINGS, Embedding
from pylogic.logic.goals import prolog_name
from pylogic.logic.literals import Condition
from pylogic.logic.printing import format_atom, format_number
from pylogic.models.export import (
    Export,
    clause_term,
    comment,
    relation_clauses,
    target_clauses,
)
from pylogic.models.rule_text import open_atom

_SYMMETRIC = "The target is symmetric, so a score is the mean over both orders of the pair."
_RUNTIME = ("counts", "neighbourhoods", "examples", "bodies", "relations")


def describe(
    embedding: Embedding, model: Linear | Forest, symmetric: bool, limit: int | None
) -> str:
    names = embedding.names()
    kind = "logistic regression" if isinstance(model, Linear) else "gradient boosting"
    lines = [
        f"{open_atom(embedding.target)}: {kind} over the counts of {len(names)}"
        f" rule{'s' * (len(names) != 1)}",
        _where(embedding),
        *[_SYMMETRIC] * symmetric,
    ]
    if isinstance(model, Linear):
        lines.append(
            f"The score is sigmoid({model.intercept:+.3f} + each weight * log(1 + count))."
        )
        title = "The rules with their weights, those that matter most first:"
        figures = [f"{weight:+8.3f}" for weight in model.weights]
    else:
        title = f"The rules that matter most to its {len(model.roots)} trees, by share of the gain:"
        figures = [f"{share:7.1%}" for share in model.importances]
    if order := np.argsort(-model.importances, kind="stable")[:limit].tolist():
        lines += ["", title, *(f"{figures[at]}  {names[at]}" for at in order)]
    if n_hidden := len(names) - len(order):
        lines += ["", f"... and {n_hidden} more rule{'s' * (n_hidden != 1)}"]
    return "\n".join(lines)


def _where(embedding: Embedding) -> str:
    if embedding.size is not None:
        return (
            f"Groundings are counted in {embedding.n_samples} samples of {embedding.size}"
            f" neighbours for each entity, within radius {embedding.radius}."
        )
    bound = "" if embedding.radius is None else f" of radius {embedding.radius}"
    return f"Groundings are counted in the whole neighbourhood{bound}."


def export(
    embedding: Embedding, model: Linear | Forest, symmetric: bool, columns: Columns
) -> Export:
    atom = open_atom(embedding.target)
    description = (
        f"Load your facts, and ask:\n\n    ?- score({atom}, Score).\n"
        f"    ?- why({atom}, Reasons).\n\n{_where(embedding)}"
        " The score is a probability: the sigmoid of the intercept and what the counts add."
    )
    description += f" {_SYMMETRIC}" * symmetric
    if embedding.size is not None:
        description += (
            " This file draws samples of its own, so its scores differ by chance from those of"
            " `pylogic predict`."
        )
    return Export(description, _clauses(embedding, model, symmetric, columns), _RUNTIME)


def _clauses(
    embedding: Embedding, model: Linear | Forest, symmetric: bool, columns: Columns
) -> Iterator[str]:
    yield ":- dynamic counted_rule/2, rule_weight/2, count_tree/1, graph_relation/2.\n\n"
    for number, body in enumerate(embedding.rules, 1):
        yield f"counted_rule({number},\n    {clause_term(embedding.target, (Condition(body),))}).\n"
    yield f"\ncount_limit({MOST_GROUNDINGS}).\nneighbourhood_kind({_kind(embedding)}).\n"
    yield f"argument_order({'either' if symmetric else 'as_given'}).\n"
    for relation in embedding.graph_relations if embedding.radius else ():
        yield f"graph_relation({format_atom(prolog_name(relation))}, {relation.arity}).\n"
    yield f"\nintercept({format_number(model.intercept)}).\n\n"
    if isinstance(model, Linear):
        yield comment("A rule adds its weight times log(1 + its count).")
        for number, weight in enumerate(model.weights.tolist(), 1):
            yield f"rule_weight({number}, {format_number(weight)}).\n"
    else:
        yield comment(
            "if(Rule, Limit, Low, High) goes to Low if the rule's count is at most the limit."
            " A branch adds its number, and goes on to the test after it, if there is one."
        )
        for root in model.roots[model.rules[model.roots] != LEAF].tolist():
            yield f"count_tree({_test(model, root, 1)}).\n"
    yield "\n"
    yield from target_clauses(embedding.target, columns)
    yield from relation_clauses(embedding.relations())


def _kind(embedding: Embedding) -> str:
    if embedding.size is None:
        return "unbounded" if embedding.radius is None else f"whole({embedding.radius})"
    return f"sampled({embedding.radius}, {embedding.size}, {embedding.n_samples}, {embedding.seed})"


def _test(forest: Forest, node: int, depth: int) -> str:
    children = forest.children[node].tolist()
    is_last = (forest.rules[children] == LEAF).all()
    branches = (
        (" " if is_last else "\n" + "  " * depth)
        + format_number(float(forest.steps[child]))
        + ("" if forest.rules[child] == LEAF else f" + {_test(forest, child, depth + 1)}")
        for child in children
    )
    return f"if({forest.rules[node] + 1}, {forest.limits[node]},{','.join(branches)})"
