"""What was read from a task."""

from __future__ import annotations

from collections import Counter

from pylogic.data.domains import domain
from pylogic.data.examples import Examples
from pylogic.data.labels import class_texts
from pylogic.data.target import Kind
from pylogic.data.task import Task
from pylogic.errors import some_of
from pylogic.logic.modes import Marker
from pylogic.logic.printing import format_atom


def summary(task: Task, train: Examples, test: Examples | None) -> str:
    target, bias = train._target, train._bias
    folds = f", fold {task._fold or 1} of {len(task._splits)}" if len(task._splits) > 1 else ""
    atom = target.atom(list(map(format_atom, target.types)), "Class", ", ")
    lines = [
        f"Task    {task.name}{folds}",
        f"Target  {atom}, {target.kind}",
        f"Train   {_balance(train)}",
        f"Test    {'none apart from those' if test is None else _balance(test)}",
        "",
        "Relations",
        *_relations(train),
        "",
        "Types",
        *_types(train),
        "",
        "Modes, inferred from the facts" if bias.is_inferred else "Modes",
        *(f"  {mode}." for mode in bias.modes),
    ]
    return "\n".join(lines)


def _balance(examples: Examples) -> str:
    labels = examples._labelled().labels
    total = f"{len(examples):,} examples"
    if len(labels) < len(examples):
        total += f" ({len(examples) - len(labels):,} with no label)"
    if not len(labels):
        return total
    if examples._target.kind is Kind.REGRESSION:
        return f"{total}, from {labels.min():.6g} to {labels.max():.6g}, mean {labels.mean():.6g}"
    if examples._target.kind is Kind.BINARY:
        positive = f"{labels.sum():,} positive ({labels.mean():.1%})"
        return f"{total}: {positive}, {(labels == 0).sum():,} negative"
    counts = Counter(class_texts(labels)).most_common()
    return f"{total}: {some_of((f'{count:,} {name}' for name, count in counts), 10)}"


def _relations(examples: Examples) -> list[str]:
    program = examples.kb._program
    rows = []
    for predicate in sorted({*program.tables, *program.rules}):
        counts = {
            "fact": len(program.table(predicate)),
            "rule": len(program.rules.get(predicate, ())),
        }
        sizes = ", ".join(f"{n:,} {noun}{'s' * (n > 1)}" for noun, n in counts.items() if n)
        rows.append((str(predicate), sizes))
    return _aligned(rows)


def _types(examples: Examples) -> list[str]:
    arguments = (argument for mode in examples._bias.modes for argument in mode.arguments)
    names = {
        *examples._target.types,
        *(each.type for each in arguments if each.marker is not Marker.EXACTLY),
    }
    rows = []
    for name in sorted(names):
        values = domain(examples, name)
        sample = ", ".join(text[:24] for text in examples.kb._program.symbols.texts_of(values[:3]))
        rows.append((name, f"{len(values):,} constants" + f", such as {sample}" * bool(sample)))
    return _aligned(rows)


def _aligned(rows: list[tuple[str, str]]) -> list[str]:
    width = max((len(name) for name, _ in rows), default=0)
    return [f"  {name:{width}}  {text}" for name, text in rows]
