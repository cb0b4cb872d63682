"""A theory and a vocabulary as JSON. All that is read back is checked: it will reach Prolog."""

from __future__ import annotations

import dataclasses
from typing import Any

from pylogic.learners.neural_lp.rules import (
    MAX_DEPTH,
    SIGNS,
    Above,
    Body,
    Compared,
    Condition,
    Connected,
    Definition,
    Formula,
    Leading,
    Linked,
    Rule,
    Same,
    Step,
    Unlinked,
)
from pylogic.learners.neural_lp.theory import Theory
from pylogic.learners.neural_lp.vocabulary import Vocabulary
from pylogic.logic.values import checked_text
from pylogic.models.stored_rules import checked_numbers

_ALONE = (Same, Compared, Above, Connected)
_AFTER_A_PATH = (Compared, Above, Linked, Unlinked, Leading)


def theory_to_json(theory: Theory) -> dict[str, Any]:
    definitions = [
        {"relation": name, **each._asdict(), "rules": list(map(_rule_to_json, each.rules))}
        for name, each in theory.definitions.items()
    ]
    return {"definitions": definitions, "links": theory.links}


def _rule_to_json(rule: Rule) -> dict[str, Any]:
    conditions = [
        [type(each).__name__.lower(), *dataclasses.astuple(each)] for each in rule.body.conditions
    ]
    return {**rule._asdict(), "body": {"path": rule.body.path, "conditions": conditions}}


def theory_from_json(stored: dict[str, Any]) -> Theory:
    definitions = {
        _name(each["relation"]): Definition(
            checked_numbers([each["bias"]])[0],
            int(each["n_measured"]),
            tuple(map(_rule, each["rules"])),
        )
        for each in stored["definitions"]
    }
    return Theory(definitions, tuple(map(_name, stored["links"])))


def vocabulary_from_json(stored: dict[str, Any]) -> Vocabulary:
    attributes = tuple(map(_name, stored["attributes"]))
    vocabulary = Vocabulary(
        tuple(map(_name, stored["relations"])),
        tuple((_name(a), _name(b)) for a, b in stored["ordered"]),
        attributes,
        checked_numbers(stored["centres"], len(attributes)),
        checked_numbers(stored["spreads"], len(attributes)),
        tuple((_name(a), _name(b)) for a, b in stored["crossed"]),
    )
    ordered = {name for name, _ in vocabulary.ordered}
    if not ordered <= set(vocabulary.relations) or min(vocabulary.spreads, default=1) <= 0:
        raise ValueError("the network's operators make no sense")
    return vocabulary


def _rule(stored: dict[str, Any]) -> Rule:
    path = tuple(map(_step, stored["body"]["path"]))
    body = Body(
        path, tuple(_condition(each, max(1, len(path))) for each in stored["body"]["conditions"])
    )
    if (
        len(path) > MAX_DEPTH
        or not (path or len(body.conditions) == 1)
        or not all(isinstance(each, _AFTER_A_PATH if path else _ALONE) for each in body.conditions)
        or any(isinstance(each, Leading) for each in body.conditions[:-1])
    ):
        raise ValueError("a rule's conditions do not fit its path")
    weight, precision = checked_numbers([stored["weight"], stored["precision"]])
    return Rule(body, weight, int(stored["support"]), precision)


def _condition(stored: list[Any], last_node: int) -> Condition:
    match stored:
        case ["same"]:
            return Same()
        case ["compared", left, sign, right] if sign in SIGNS:
            return Compared(_name(left), sign, _name(right))
        case ["above", int(node), formula, cut] if 0 <= node <= last_node:
            return Above(node, _formula(formula), *checked_numbers([cut]))
        case ["linked", [relation, is_inverse, None, _]]:
            return Linked(Step(_name(relation), bool(is_inverse)))
        case ["unlinked" | "connected" as kind, int(0 | 1) as end, [relation, is_inverse, None, _]]:
            step = Step(_name(relation), bool(is_inverse))
            return Unlinked(end, step) if kind == "unlinked" else Connected(end, step)
        case ["leading", int(0 | 1) as end, formula, int(n_ahead)] if n_ahead >= 0:
            return Leading(end, _formula(formula), n_ahead)
    raise ValueError(f"{str(stored)[:60]} is no condition")


def _step(stored: list[Any]) -> Step:
    relation, is_inverse, attribute, is_rising = stored
    if attribute is None:
        return Step(_name(relation), bool(is_inverse))
    return Step(_name(relation), bool(is_inverse), _name(attribute), bool(is_rising))


def _formula(stored: list[Any]) -> Formula:
    formula = tuple((checked_numbers([number])[0], _name(name)) for number, name in stored)
    if abs(formula[0][0]) != 1:
        raise ValueError("a formula must start with 1 or -1")
    return formula


def _name(stored: Any) -> str:
    if not isinstance(stored, str):
        raise ValueError(f"{str(stored)[:40]} is no name")
    return checked_text(stored)
