"""Rules as Prolog text: with variables for reading and for the export, or as a proof's facts."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

from pylogic.formats.cells import whole_if_possible
from pylogic.learners.neural_lp.rules import (
    HEAD,
    TAIL,
    Above,
    Body,
    Compared,
    Connected,
    Formula,
    Leading,
    Linked,
    Same,
    Step,
    Unlinked,
)
from pylogic.logic.goals import prolog_name
from pylogic.logic.printing import format_goal, format_term
from pylogic.logic.terms import Predicate

ValueOf = Callable[[str, str], float]  # of an entity's text and an attribute


def rule_parts(relation: str, body: Body, for_export: bool = False) -> tuple[str, list[str]]:
    """The head and the goals. The export marks attributes, and uses the names that Prolog holds."""
    writer = _Writer(for_export)
    inner = [next(writer.entity_names) for _ in range(body.last_node - 1)]
    ends = [
        f"_{name}" if for_export and body.only_end == other else name
        for name, other in (("X", TAIL), ("Y", HEAD))
    ]
    return format_goal(relation, ends, ", "), list(writer.goals(body, ["X", *inner, "Y"], {}))


def rule_text(relation: str, body: Body) -> str:
    head, goals = rule_parts(relation, body)
    return f"{head} :- {', '.join(goals)}"


def proof_facts(body: Body, nodes: Sequence[str], value_of: ValueOf, anyone: str) -> list[str]:
    """The goals with these entities for nodes, and `anyone` where any entity would do."""
    return list(_Writer(False, value_of, anyone).goals(body, nodes, {}))


def number_text(number: float) -> str:
    return format_term(whole_if_possible(float(number)) or 0)


def _names(letters: str) -> Iterator[str]:
    return (f"{letter}{turn or ''}" for turn in itertools.count() for letter in letters)


class _Writer:
    def __init__(
        self, for_export: bool, value_of: ValueOf | None = None, anyone: str = "_"
    ) -> None:
        self._for_export, self._value_of, self._anyone = for_export, value_of, anyone
        self.entity_names, self._value_names = _names("ZWVU"), _names("ABCDEFGH")

    def goals(
        self, body: Body, nodes: Sequence[str], values: dict[tuple[str, str], str]
    ) -> Iterator[str]:
        """`values` names the attributes that earlier goals have looked up, and is added to."""
        ends = nodes[0], nodes[-1]
        hops = list(zip(body.path, nodes, nodes[1:], strict=False))
        yield from (self._edge(*hop) for hop in hops)
        for step, source, target in hops:
            if (name := step.attribute) is not None:
                sign = "<" if step.is_rising else ">"
                yield from self._comparison((source, name), sign, (target, name), values)
        for condition in body.conditions:
            match condition:
                case Same():
                    yield f"{ends[HEAD]} == {ends[TAIL]}"
                case Compared(left, sign, right):
                    yield from self._comparison(
                        (ends[HEAD], left), sign, (ends[TAIL], right), values
                    )
                case Above(node, formula, cut):
                    yield from self._lookups(nodes[node], formula, values)
                    bound = (
                        f">= {number_text(cut)}" if formula[0][0] > 0 else f"=< {number_text(-cut)}"
                    )
                    yield f"{_sum(nodes[node], formula, values)} {bound}"
                case Linked(step):
                    yield self._edge(step, *ends)
                case Connected(end, step):
                    yield self._edge(step, ends[end], self._anyone)
                case Unlinked(end, step):
                    yield f"once({self._edge(step, ends[end], '_')})"
                    yield f"\\+ {self._edge(step, ends[end], ends[1 - end])}"
                case Leading():
                    yield from self._lookups(ends[1 - condition.end], condition.formula, values)
                    yield self._none_ahead(body, condition, ends, dict(values))

    def _none_ahead(
        self,
        body: Body,
        leading: Leading,
        ends: tuple[str, str],
        values: dict[tuple[str, str], str],
    ) -> str:
        fresh = [next(self.entity_names) for _ in body.path]
        nodes = [ends[HEAD], *fresh] if leading.end == HEAD else [*fresh, ends[TAIL]]
        rival = fresh[-1 if leading.end == HEAD else 0]
        value_of, self._value_of = self._value_of, None  # no entity is ahead, so none has values
        goals = [*self.goals(Body(body.path, body.conditions[:-1]), nodes, values)]
        goals += self._lookups(rival, leading.formula, values)
        self._value_of = value_of
        theirs, ours = (
            _sum(each, leading.formula, values) for each in (rival, ends[1 - leading.end])
        )
        text = f"({', '.join(goals)}, {theirs} {'>' if leading.formula[0][0] > 0 else '<'} {ours})"
        return (
            f"\\+ at_least({leading.n_ahead + 1}, [{rival}], {text})"
            if leading.n_ahead
            else f"\\+ {text}"
        )

    def _comparison(
        self,
        left: tuple[str, str],
        sign: str,
        right: tuple[str, str],
        values: dict[tuple[str, str], str],
    ) -> Iterator[str]:
        for node, attribute in (left, right):
            yield from self._lookups(node, ((1.0, attribute),), values)
        yield f"{values[left]} {sign} {values[right]}"

    def _lookups(
        self, node: str, formula: Formula, values: dict[tuple[str, str], str]
    ) -> Iterator[str]:
        for _, attribute in formula:
            if (node, attribute) not in values:
                value_of = self._value_of
                value = (
                    number_text(value_of(node, attribute)) if value_of else next(self._value_names)
                )
                values[node, attribute] = value
                goal = self._goal(attribute, node, value)
                yield f"median({goal})" if self._for_export else goal

    def _edge(self, step: Step, source: str, target: str) -> str:
        return self._goal(
            step.relation, *((target, source) if step.is_inverse else (source, target))
        )

    def _goal(self, name: str, *arguments: str) -> str:
        return format_goal(
            prolog_name(Predicate(name, 2)) if self._for_export else name, arguments, ", "
        )


def _sum(node: str, formula: Formula, values: dict[tuple[str, str], str]) -> str:
    """The formula, negated if that makes its first coefficient 1."""
    text = values[node, formula[0][1]]
    for coefficient, attribute in formula[1:]:
        factor = "" if abs(coefficient) == 1 else f"{format_term(abs(coefficient))} * "
        text += (
            f" {'+' if coefficient * formula[0][0] > 0 else '-'} {factor}{values[node, attribute]}"
        )
    return text
