"""Find the target in a database, and all else that would give it away."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pylogic.base.arrays import Ids
from pylogic.base.errors import InputError, did_you_mean, some_of
from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.target import Kind, Target, as_labels, kind_of
from pylogic.diagram.model import Attribute, Relationship, Values
from pylogic.formats.assembly import make_examples
from pylogic.formats.tables.database import Database, Relation
from pylogic.formats.tables.table import Coded
from pylogic.logic.modes import Bias
from pylogic.logic.terms import Predicate


class MissingTargetError(InputError):
    """No table and no column has the target's name."""


def find_target(database: Database, wanted: str | None, known: Target | None = None) -> Relation:
    """`wanted` is TABLE.COLUMN, TABLE_COLUMN, a link table, or a column that only one table has."""
    if wanted is None:
        likely = sorted(database.relations, key=lambda each: not _is_binary(each))
        names = some_of([each.feature.id for each in likely], 5)
        raise InputError(f"name the column to predict with --target{names and ', such as '}{names}")
    ways: list[Callable[[Relation], bool]] = [
        lambda each: wanted in (each.feature.id, each.feature.relation_name),
        lambda each: wanted == each.feature.name,
        lambda each: wanted.casefold() in _folded_names(each),
    ]
    for is_meant in ways[:1] if known and known.name == wanted else ways:
        found = list(filter(is_meant, database.relations))
        if len(found) > 1:
            names = some_of([each.feature.id for each in found], 5)
            raise InputError(f"several tables have a column {wanted}; write one of {names}")
        if found:
            return _checked(database, found[0])
    is_models = known and known.name.replace(".", "_") == wanted.replace(".", "_")
    if known and is_models and (unlabelled := _without_labels(database, known)):
        return unlabelled
    raise _not_found(database, wanted)


def _is_binary(relation: Relation) -> bool:
    return getattr(relation.feature, "values", None) is Values.BINARY


def _folded_names(relation: Relation) -> list[str]:
    feature = relation.feature
    return [name.casefold() for name in (feature.id, feature.relation_name, feature.name)]


def _checked(database: Database, target: Relation) -> Relation:
    referred = {
        column
        for table in database.tables.values()
        for key in table.foreign_keys
        for column in (key.referred if key.table == target.table else ())
    }
    if not referred.union(database.tables[target.table].key).isdisjoint(target.columns):
        raise InputError(f"{target.feature.id} is part of a key, so it is no target")
    if target.is_date:
        raise InputError(f"{target.feature.id} holds dates or times, which cannot be predicted")
    return target


def _without_labels(database: Database, known: Target) -> Relation | None:
    """New rows, in a table that lacks the model's column."""
    wanted = known.name
    for name in sorted(database.tables, key=len, reverse=True):
        entities, subject = zip(*database.subjects[name], strict=True)
        if wanted.startswith(f"{name}_") and len(subject) == len(known.types):
            owner = entities[0] if len(entities) == 1 else name
            feature = Attribute(id=wanted, name=wanted, owner=owner, is_column=True)
            nothing = Coded([None], np.zeros(len(subject[0].codes), np.int32))
            return Relation(feature, name, (wanted.removeprefix(f"{name}_"),), subject, nothing)
    return None


def _not_found(database: Database, wanted: str) -> InputError:
    for table in database.tables.values():
        if wanted == table.name:
            columns = [each.feature.id for each in database.relations if each.table == wanted]
            choices = f", such as {some_of(columns, 5)}" if columns else ""
            return InputError(f"name the column of {wanted} to predict{choices}")
        for column in table.columns:
            if wanted in (column, f"{table.name}.{column}", f"{table.name}_{column}"):
                return InputError(f"{table.name}.{column} is part of a key, so it is no target")
    names = [each.feature.id for each in database.relations]
    near = did_you_mean(wanted, names) or f" It has {some_of(names, 8)}." * bool(names)
    return MissingTargetError(f"{database.name} has no column or link table {wanted}.{near}")


def label_kind(target: Relation) -> Kind:
    """A foreign key's numbers are classes, however many there are."""
    if target.value is None:
        return Kind.BINARY
    if isinstance(target.feature, Relationship):
        return Kind.MULTICLASS
    return kind_of(target.value.distinct())


def as_feature(target: Relation, kind: Kind) -> Attribute | Relationship:
    """The node that gives the target its mode."""
    feature = target.feature
    if target.value is None:
        assert isinstance(feature, Attribute | Relationship)
        return feature
    if isinstance(feature, Attribute):
        return replace(feature, values=Values.of(kind))
    assert isinstance(feature, Relationship)
    return Attribute(
        id=feature.id,
        name=feature.name,
        position=feature.position,
        relation=feature.relation,
        owner=feature.entities[0] if len(target.subject) == 1 else target.table,
        values=Values.of(kind),
        is_column=True,
    )


def giveaways(database: Database, target: Relation) -> list[Relation]:
    """The target, and what shows its columns or is generated from them.

    If the target is a whole table, so do all its columns, since only its rows have them.
    """
    own = [each for each in database.relations if each.table == target.table]
    if not target.columns:
        return own
    hidden = set(target.columns)
    while derived := {
        name
        for name, column in database.tables[target.table].columns.items()
        if name not in hidden and any(_may_use(column.formula, each) for each in hidden)
    }:
        hidden |= derived
    return [each for each in own if not hidden.isdisjoint(each.columns)]


def _may_use(formula: str | None, column: str) -> bool:
    if not formula:
        return formula is not None
    spellings = "|".join(re.escape(each) for each in (column, column.replace('"', '""')))
    return bool(re.search(rf"(?i)(?<!\w)(?:{spellings})(?!\w)", formula))


def labelled_rows(
    kb: KnowledgeBase, name: str, rows: Ids, values: Coded, kind: Kind, bias: Bias, source: str
) -> Examples:
    """A row whose value is empty is an example without a label."""
    try:
        classes = as_labels([cell for cell in values.cells if cell is not None], kind)
    except InputError as error:
        raise InputError(f"{source}: {error.cause}") from None
    by_code = np.zeros(len(values.cells), classes.dtype)
    by_code[np.array([cell is not None for cell in values.cells], bool)] = classes
    labels = by_code[values.codes]
    position = rows.shape[1] if kind is Kind.MULTICLASS else None
    predicate = Predicate(name, rows.shape[1] + (position is not None))
    made = make_examples(kb, predicate, rows, labels, bias, kind, position)
    return Examples(kb, made.signature, rows, labels, made.bias, values.is_filled())
