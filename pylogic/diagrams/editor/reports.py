"""What the page shows beside a diagram: its loose ends, its paths, and what was learned."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from pylogic import progress
from pylogic.data.examples import Examples
from pylogic.data.target import Kind
from pylogic.diagnosis import warn_of_serious_findings
from pylogic.diagrams.attached import Attached
from pylogic.diagrams.model import Attribute, Diagram, Entity, Node, Relationship
from pylogic.diagrams.paths import Path, place_of
from pylogic.errors import collecting_warnings
from pylogic.learners import make_learner
from pylogic.learners.boosting import losses
from pylogic.learners.boosting.estimators import _BoostedTrees
from pylogic.models.rule_text import rule_parts

Link = tuple[str, str]  # a relationship and its entity, or an attribute and its owner

_SHOWN_PATHS = 3
_SHOWN_RELATIONS = 6


def loose_ends(diagram: Diagram) -> Iterator[str]:
    for node in diagram._nodes:
        if isinstance(node, Attribute) and node.owner is None:
            yield f"{node.name} belongs to nothing yet. Connect it to an entity or a relationship."
        if isinstance(node, Relationship) and len(node.entities) < 2:
            has = "only one entity" if node.entities else "no entity"
            yield f"{node.name} joins {has} so far."
    names = Counter(node.name for node in diagram._nodes if isinstance(node, Entity))
    for name, count in names.items():
        if count > 1:
            yield f"{count} entities are called {name}, so the modes take them for one."


def path_report(diagram: Diagram, paths: Mapping[str, list[Path]]) -> dict[str, Any]:
    """The lines to light up; and for each important feature, its own, with a few paths in words."""
    target = diagram._by_id[diagram._target or ""]
    lit: set[Link] = set(_own_links(diagram, target))
    links_by_place: dict[Hashable, set[Link]] = {}
    features = {}
    for name, found in paths.items():
        feature = diagram._by_id[name]
        place = place_of(feature)
        if place not in links_by_place:
            links_by_place[place] = {
                (step.relationship, entity)
                for step in set(itertools.chain.from_iterable(found))
                for entity in filter(None, (step.entered, step.left))
            }
        links = {*links_by_place[place], *_own_links(diagram, feature)} if found else set()
        lit |= links
        if diagram._important:
            features[name] = {
                "links": sorted(links.union(_own_links(diagram, target)) if found else ()),
                "paths": [_in_words(diagram, path, feature) for path in found[:_SHOWN_PATHS]],
            }
    return {"links": sorted(lit), "features": features}


def _own_links(diagram: Diagram, node: Node) -> Iterator[Link]:
    owner = diagram._owner(node)
    if owner:
        yield node.id, owner.id
    if isinstance(relationship := owner or node, Relationship):
        yield from ((relationship.id, entity) for entity in relationship.entities)


def _in_words(diagram: Diagram, path: Path, feature: Node) -> list[str]:
    stops = [path[0].entered] if path else list(diagram._entities(feature))
    stops += [each for step in path for each in (step.relationship, step.left) if each]
    stops += [feature.id] if isinstance(feature, Attribute) else []
    return [diagram._by_id[each].name for each in stops]


def learning_report(diagram: Diagram, data: Attached) -> dict[str, Any]:
    """Learn boosted trees by the diagram's modes, and score them on held-out examples."""
    with collecting_warnings():  # these are already shown with the modes
        diagram = data.fitted(diagram)
        modes = diagram.modes()
    task = data.task(data.examples(diagram).target, modes)
    warn_of_serious_findings(task)
    train, test = next(task.folds()) if task._is_unsplit else (task.train, task.test)
    model = make_learner("boost", train)
    assert isinstance(model, _BoostedTrees)
    model.fit(train)
    with progress.within("summarising"):
        summary = model.distill(train, max_depth=4)
    return {
        "scores": model.evaluate(test),
        "trained_on": len(train),
        "measure": "value" if train._target.kind is Kind.REGRESSION else "probability",
        "rules": list(_rules(summary, train)),
        "fidelity": summary.fidelity_,
        "relations": list(model.predicate_importances_.items())[:_SHOWN_RELATIONS],
        "theory": model.describe(),
    }


def _rules(summary: _BoostedTrees, examples: Examples) -> Iterator[dict[str, Any]]:
    """One tree as a list, in which an example gets the score of the first rule that holds."""
    ensemble, target = summary._ensemble, examples._target
    for leaf, passed in ensemble.trees[0].rules():
        (scores,) = losses.predictions(target.kind, np.add([leaf.value], ensemble.prior))
        head, goals = rule_parts(target, passed)
        yield {
            "head": head,
            "goals": goals,
            "score": float(scores.max()),
            "class": ensemble.classes[int(scores.argmax())] if ensemble.classes else None,
            "examples": int(leaf.n_examples),
        }
