"""A database as a diagram, and as a task whose modes are constructed from that diagram."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pylogic.base import progress
from pylogic.base.arrays import Ids, first_occurrences
from pylogic.base.errors import collecting_warnings, warn
from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.target import Kind
from pylogic.diagram.construction import guided_modes
from pylogic.diagram.model import ERModel, Feature, Relationship
from pylogic.formats.assembly import Reading
from pylogic.formats.contents import Contents
from pylogic.formats.mode_files import apply_modes
from pylogic.formats.request import Request
from pylogic.formats.tables.database import Database, Relation
from pylogic.formats.tables.keys import layout_of
from pylogic.formats.tables.table import Coded
from pylogic.formats.tables.target import (
    as_feature,
    find_target,
    giveaways,
    label_kind,
    labelled_rows,
)
from pylogic.logic.modes import Bias

_FEW_MODES = 25
_MOST_WORK = 2_000_000


def schema_diagram(database: Database) -> ERModel:
    return ERModel((*database.entities, *(each.feature for each in database.relations)))


def focused(diagram: ERModel, database: Database) -> ERModel:
    """The diagram without what would give its target away."""
    node = diagram.by_id.get(diagram.target or "")
    own = [each for each in database.relations if each.feature.id == diagram.target]
    if not own or not isinstance(node, Feature) or node.relation != own[0].feature.relation:
        return diagram
    target = find_target(database, node.relation)
    return _focused(diagram, database, replace(target, feature=node), label_kind(target))


def _focused(diagram: ERModel, database: Database, target: Relation, kind: Kind) -> ERModel:
    feature = as_feature(target, kind)
    hidden = {each.feature.id for each in giveaways(database, target)} - {feature.id}
    for each in diagram.important:
        if each in hidden:
            warn(f"{each} is important, but would give the target away, so it is left out")
    kept = [node for node in diagram.nodes if not hidden & {node.id, getattr(node, "owner", "")}]
    return replace(diagram.with_nodes([*kept, feature]), target=feature.id)


def read_entities(database: Database, contents: Contents, request: Request) -> Reading:
    reader = _TaskReader(database, contents, request)
    return Reading(reader.kb, reader.examples)


class _TaskReader:
    def __init__(self, database: Database, contents: Contents, request: Request) -> None:
        self.database = database
        self.request = request
        self.contents = contents
        self._ids: dict[Coded, Ids] = {}
        self.target: Relation | None = None
        if request.target is not None:
            self.target = find_target(database, request.target, request.known_target)
        hidden = giveaways(database, self.target) if self.target else []
        for done, relation in enumerate(database.relations, 1):
            if relation not in hidden:
                columns = [*relation.subject, *filter(None, [relation.value])]
                rows = np.column_stack([self.ids(column) for column in columns])
                self.contents.background.add_rows(relation.predicate, rows[rows[:, -1] >= 0])
            progress.report("making facts", done, len(database.relations))
        apply_modes(request.modes, self.contents)
        self.kb = KnowledgeBase(self.contents.background.build())
        self.kb.program.layout = layout_of(database.tables)

    def ids(self, column: Coded) -> Ids:
        if column not in self._ids:
            self._ids[column] = column.ids(self.contents.symbols)
        return self._ids[column]

    def examples(self) -> Examples:
        target = self.target or find_target(self.database, None)
        known = self.request.known_target
        kind = known.kind if known else label_kind(target)
        rows = np.column_stack([self.ids(column) for column in target.subject])
        if target.value is None:
            rows = rows[first_occurrences(rows)]
        value = target.value or Coded([1], np.zeros(len(rows), np.int32))
        name, bias = target.feature.relation_name, self.bias(target, kind)
        return labelled_rows(self.kb, name, rows, value, kind, bias, target.feature.id)

    def bias(self, target: Relation, kind: Kind) -> Bias:
        bias = self.contents.bias.build()
        if not bias.modes:
            diagram = _focused(schema_diagram(self.database), self.database, target, kind)
            with collecting_warnings() as messages:
                bias = replace(bias, modes=tuple(guided_modes(diagram).modes))
            for message in () if self.request.known_target else messages:
                warn(message)
        # A join says nothing by itself, so one is free in each test.
        joins = {
            each.predicate
            for each in self.database.relations
            if isinstance(each.feature, Relationship)
        }
        # A link table's negatives are drawn from all rows, not only those that have facts.
        ranges = {
            entity.name: tuple(self.contents.symbols.texts_of(self.ids(keys)))
            for entity, keys in self.database.entities.items()
            if target.value is None and entity.id in dict(self.database.subjects[target.table])
        }
        size = _node_size(len(bias.modes), len(target.subject[0].codes))
        return replace(
            bias,
            bridgers=bias.bridgers | joins,
            ranges={**ranges, **bias.ranges},
            settings={"node_size": size, **bias.settings},
        )


def _node_size(n_modes: int, n_examples: int) -> int:
    """Each column is a literal of its own, so a test on two of them, two joins away, takes 3.

    That can be five times as slow as 2 where tables are wide, so it is not done at any price.
    """
    return 3 if n_modes <= _FEW_MODES or n_examples * n_modes**2 <= _MOST_WORK else 2
