"""Examples that contradict each other, are unknown to the facts, or are given away."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from pylogic.data.closed_world import translated
from pylogic.data.examples import Examples
from pylogic.data.rows import row_keys, rows_among
from pylogic.data.symbols import Ids
from pylogic.data.target import Kind
from pylogic.diagnosis.findings import Finding
from pylogic.errors import did_you_mean, some_of
from pylogic.search.vocabulary import usable_modes

_ENOUGH_TO_SUSPECT = 10  # positives
_MOST_NEAR_MATCHES = 20_000


def example_findings(examples: Examples) -> Iterator[Finding]:
    if examples._target.kind is Kind.BINARY and len(np.unique(examples._labels)) < 2:
        missing = "negative" if examples._labels.any() else "positive"
        yield Finding(f"{examples.target} has no {missing} examples.")
    yield from _contradictions(examples)
    yield from _unknown_constants(examples, "training")
    yield from _target_in_background(examples)
    yield from _copies_of_target(examples)


def split_findings(train: Examples, test: Examples) -> Iterator[Finding]:
    if train._target.predicate != test._target.predicate:
        yield Finding(
            f"training is on {train._target.predicate}, and testing on {test._target.predicate}."
        )
        return
    is_shared = rows_among(translated(test._rows, test, train), train._rows)
    if is_shared.any():
        yield Finding(
            f"test examples are also in the training set, which flatters the scores:"
            f" {_some(test, is_shared)}."
        )
    yield from _unknown_constants(test, "test")
    yield from _mirror_images(train, test)


def _mirror_images(train: Examples, test: Examples) -> Iterator[Finding]:
    if train._target.kind is not Kind.BINARY or train._rows.shape[1] != 2:
        return
    positives = translated(test._rows[test._labels == 1], test, train)
    n_mirrored = int(rows_among(positives[:, ::-1], train._rows[train._labels == 1]).sum())
    if n_mirrored >= max(_ENOUGH_TO_SUSPECT, 0.1 * len(positives)):
        yield Finding(
            f"{n_mirrored:,} test positives are training positives the other way round. That"
            " flatters a method that learns both orders of a pair, as gaifman does.",
            is_serious=False,
        )


def _some(examples: Examples, is_chosen: np.ndarray) -> str:
    chosen = np.flatnonzero(is_chosen)
    rest = f" and {len(chosen) - 3:,} more" if len(chosen) > 3 else ""
    return ", ".join(examples[chosen[:3]].atoms) + rest


def _contradictions(examples: Examples) -> Iterator[Finding]:
    _, firsts, copy_of = np.unique(row_keys(examples._rows), return_index=True, return_inverse=True)
    differs = np.zeros(len(examples), bool)
    differs[firsts[copy_of][examples._labels != examples._labels[firsts[copy_of]]]] = True
    if differs.any():
        how = (
            "both positive and negative"
            if examples._target.kind is Kind.BINARY
            else "given several labels"
        )
        yield Finding(f"examples are {how}: {_some(examples, differs)}.")


def _unknown_constants(examples: Examples, part: str) -> Iterator[Finding]:
    program = examples.kb._program
    is_known = np.zeros(len(program.symbols), bool)
    for predicate, table in program.tables.items():
        if predicate != examples._target.predicate:
            is_known[table] = True
    if not program.tables:
        return
    if program.rules:  # which can look inside a term, or compute with a number
        is_known |= ~np.isnan(program.symbols.numbers())
        is_known |= np.array([text[-1] in ")]" for text in program.symbols.texts], bool)
    named = {mode.types[0] for mode in examples._bias.modes if mode.predicate == ("=", 2)}
    is_unknown = ~is_known[examples._rows] & [name not in named for name in examples._target.types]
    if is_unknown.any():
        constant = program.symbols.texts[examples._rows[is_unknown][0]]
        known = program.symbols.texts_of(
            np.flatnonzero(is_known)[:_MOST_NEAR_MATCHES].astype(np.int32)
        )
        # Among numbered names one is always near, so only another spelling of this one will do.
        digits = list(filter(str.isdigit, constant))
        near = did_you_mean(
            constant.strip("'"),
            (text for text in known if list(filter(str.isdigit, text)) == digits),
        )
        affected = is_unknown.sum(axis=1) > 0
        yield Finding(
            f"{part} examples have a constant that appears in no fact, such as {constant}:"
            f" {_some(examples, affected)}.{near}",
            is_serious=bool(near) or affected.mean() > 0.1,
        )


def _target_in_background(examples: Examples) -> Iterator[Finding]:
    program, target = examples.kb._program, examples._target.predicate
    if n_facts := len(program.table(target)):
        positives = (
            examples._rows[examples._labels == 1] if examples._target.kind is Kind.BINARY else None
        )
        is_source = positives is not None and np.array_equal(positives, program.table(target))
        message = (
            f"the target leaks into the facts: {n_facts:,} of them are of {target}."
            " No learned rule may use them."
        )
        if not (is_source and examples._bias.is_inferred):
            yield Finding(message, is_serious=not is_source)
    if leaking := sorted(program.dependants(target)):
        yield Finding(
            f"these rules call the target and would leak it, so no learned rule may use them:"
            f" {some_of(leaking)}."
        )


def _copies_of_target(examples: Examples) -> Iterator[Finding]:
    """A relation that holds of the positives and no others, or that spells the labels out."""
    program, arity = examples.kb._program, examples._rows.shape[1]
    is_binary = examples._target.kind is Kind.BINARY
    if (examples._labels.sum() if is_binary else len(examples)) < _ENOUGH_TO_SUSPECT:
        return
    for predicate in dict.fromkeys(mode.predicate for mode in usable_modes(examples)):
        table = program.table(predicate)
        is_copy = predicate.arity == arity + 1 and _spells_out_labels(examples, table)
        if predicate.arity == arity <= 3 and is_binary and len(table):
            is_copy = any(
                _matches_positives(examples, table[:, order])
                for order in itertools.permutations(range(arity))
            )
        if is_copy:
            yield Finding(
                f"{predicate} alone gives the label of nearly every example."
                " Is it the target, leaking under another name?"
            )


def _matches_positives(examples: Examples, table: Ids) -> bool:
    is_positive = examples._labels == 1
    allowed = 0.02 * is_positive.sum()
    if (~rows_among(examples._rows[is_positive], table)).sum() > allowed:
        return False
    return (
        not is_positive.all() and rows_among(examples._rows[~is_positive], table).sum() <= allowed
    )


def _spells_out_labels(examples: Examples, table: Ids) -> bool:
    if not 0.98 * len(examples) <= len(table):
        return False
    keys = row_keys(np.concatenate([examples._rows, table[:, :-1]]))
    own, theirs = keys[: len(examples)], keys[len(examples) :]
    order = np.argsort(theirs)
    found = order[np.searchsorted(theirs, own, sorter=order).clip(max=len(order) - 1)]
    if np.mean(theirs[found] == own) < 0.98:
        return False
    values = table[found, -1]
    if examples._target.kind is Kind.REGRESSION:
        return bool(
            np.mean(examples.kb._program.symbols.numbers()[values] == examples._labels) >= 0.98
        )
    labels = examples._labels.tolist()
    n_pairs = len(set(zip(values.tolist(), labels, strict=True)))
    return 1 < n_pairs == len(set(labels)) == len(np.unique(values))
