"""The decoded rules, which are what predicts: their scores, explanations, text and export."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pylogic.data.graph import Graph
from pylogic.data.symbols import Floats, Ids
from pylogic.evaluation.ranking import Scorer
from pylogic.learners.neural_lp import kernels
from pylogic.learners.neural_lp.facts import Facts
from pylogic.learners.neural_lp.proofs import Batch, Prover
from pylogic.learners.neural_lp.rules import HEAD, Body, Connected, Definition, Rule, Step
from pylogic.learners.neural_lp.text import proof_facts, rule_parts, rule_text
from pylogic.learners.neural_lp.weighing import sigmoid
from pylogic.logic.goals import prolog_name
from pylogic.logic.printing import format_atom, format_number
from pylogic.logic.terms import Predicate
from pylogic.models.explanation import Explanation, Reason
from pylogic.models.export import Export, comment, relation_clauses

_SCORING = (
    "A rule with n proofs adds its weight times log2(1 + n) to its relation's bias, and the score"
    " is the sigmoid of that sum."
)


class Theory(NamedTuple):
    definitions: dict[str, Definition]
    links: tuple[str, ...]  # every relation of the training graph

    @property
    def rules(self) -> list[tuple[str, Rule]]:
        return [(name, rule) for name, each in self.definitions.items() for rule in each.rules]

    @property
    def attributes(self) -> list[str]:
        return sorted({name for _, rule in self.rules for name in rule.body.attributes})

    def scorer(self, graph: Graph) -> Scorer:
        prover = Prover(Facts(graph))

        def score(entities: Ids, relation: int, is_inverse: bool) -> Floats:
            shape = (len(entities), len(graph.entities))
            if (definition := self.definitions.get(graph.relations[relation])) is None:
                return np.zeros(shape)
            batch, logits = Batch(prover, entities), np.full(shape, definition.bias)
            for rule in definition.rules:
                body = rule.body.mirrored() if is_inverse else rule.body
                if body.only_end is not None:
                    counts = prover.of_everyone(body.conditions[0])
                    counts = counts[entities, None] if body.only_end == HEAD else counts
                    logits += rule.weight * np.log2(1 + counts)
                else:
                    proofs = batch.proofs(body)
                    add = kernels.add_evidence.for_steps(len(proofs.counts))
                    add(tuple(proofs), rule.weight, logits)
            return sigmoid(logits)

        return score

    def explain(self, graph: Graph, triple: tuple[int, int, int]) -> Explanation:
        head, relation, tail = triple
        name, atom = graph.relations[relation], graph._atom(*triple, ", ")
        definition, facts = self.definitions[name], Facts(graph)
        batch, reasons = Batch(Prover(facts), np.array([head])), []
        for rule in definition.rules:
            if (end := rule.body.only_end) is not None:
                count = batch.of_one_end(rule.body, np.array([[(head, tail)[end]]])).item()
            else:
                proofs = batch.proofs(rule.body)
                count = proofs.counts[proofs.entities == tail].sum()
            if count:
                text = rule_text(name, rule.body) + f"   % {count:,.0f} proofs" * bool(count > 1)
                witnesses = _one_proof(facts, batch, rule.body, head, tail)
                reasons.append(Reason(text, rule.weight * math.log2(1 + count), witnesses))
        total = definition.bias + sum(reason.weight for reason in reasons)
        summary = f"the sigmoid of the bias {definition.bias:+.4f}" + (
            " plus these:" if reasons else ", since no rule has a proof"
        )
        reasons.sort(key=lambda reason: -abs(reason.weight))
        return Explanation(atom, float(sigmoid(np.array(total))), tuple(reasons), summary)

    def text(self, limit: int | None) -> str:
        """Under a limit, every relation's best rule comes before any relation's second."""
        places = sorted(
            (place, order)
            for order, each in enumerate(self.definitions.values())
            for place in range(len(each.rules))
        )
        shown = set(places[:limit])
        sizes = _some(len(places), "rule"), _some(len(self.definitions), "relation")
        lines = [f"Neural-LP-N: {' for '.join(sizes)}"]
        lines += ["", "   weight   support  precision"] * bool(shown)
        for order, (name, each) in enumerate(self.definitions.items()):
            for place, (body, weight, support, precision) in enumerate(each.rules):
                if (place, order) in shown:
                    measures = f"{f'{support}/{each.n_measured}':>9} {precision:10.1%}"
                    lines.append(f"{weight:+9.4f} {measures}  {rule_text(name, body)}.")
        if shown and len(shown) < len(places):
            lines.append(f"and {_some(len(places) - len(shown), 'more rule')}")
        return "\n".join(lines)

    def export(self) -> Export:
        description = (
            f"{self.text(0)}.\n\n{_SCORING} median(Goal) looks up an attribute, and takes the"
            " median if an entity has several values. Load the facts too, and ask:\n\n"
            "    ?- score(relation(head, tail), Score).\n"
            "    ?- score(relation(head, Tail), Score).    % the best first\n"
            "    ?- why(relation(head, tail), Reasons)."
        )
        return Export(description, self._clauses(), ("relations", "paths"))

    def _clauses(self) -> Iterator[str]:
        yield ":- discontiguous relation_bias/2, path_rule/4.\n:- dynamic path_rule/4.\n"
        for name, definition in self.definitions.items():
            yield "\n" + comment(f"Support and precision are of {definition.n_measured:,} triples.")
            yield f"relation_bias({format_atom(name)}, {format_number(definition.bias)}).\n"
            for rule in definition.rules:
                head, goals = rule_parts(name, rule.body, for_export=True)
                body = ",\n        ".join(goals)
                weight, precision = map(format_number, (rule.weight, rule.precision))
                yield f"path_rule({weight}, support({rule.support}), precision({precision}),\n"
                yield f"    ({head} :-\n        {body})).\n"
        links = [Predicate(name, 2) for name in self.links]
        yield "\n" + comment("The relations whose entities an unbound argument ranges over.")
        yield from (f"graph_relation({format_atom(prolog_name(each))}).\n" for each in links)
        yield from relation_clauses(
            itertools.chain(links, (Predicate(name, 2) for name in self.attributes))
        )


def _some(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def _one_proof(facts: Facts, batch: Batch, body: Body, head: int, tail: int) -> tuple[str, ...]:
    def neighbours(step: Step, entity: int) -> Ids:
        pairs = facts.pairs(step)
        return pairs.targets[pairs.first[entity] : pairs.first[entity + 1]]

    graph, nodes = facts.graph, [tail]
    for node in range(len(body.path) - 1, 0, -1):
        before = neighbours(body.path[node].inverse, nodes[0])
        nodes.insert(0, int(np.intersect1d(before, batch.reached(body, node).entities)[0]))
    anyone = "_"
    if body.conditions and isinstance(first := body.conditions[0], Connected):
        anyone = graph.entities[neighbours(first.step, (head, tail)[first.end])[0]]

    def value_of(entity: str, attribute: str) -> float:
        return facts.values(attribute)[graph._entity_numbers[entity]]

    return tuple(
        proof_facts(body, [graph.entities[node] for node in (head, *nodes)], value_of, anyone)
    )
