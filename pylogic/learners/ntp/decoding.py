"""Rules as Prolog: each slot is read as the relation that it lies nearest to."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pylogic.data.graph import Graph
from pylogic.learners.ntp.counting import derived
from pylogic.learners.ntp.program import Rule
from pylogic.learners.ntp.states import Workspace
from pylogic.learners.ntp.theory import NO_FACTS, Language, Quality, Theory
from pylogic.logic.literals import variable_name
from pylogic.logic.printing import format_goal

_FEWEST_SUBJECTS = 1_000
_COUNTING_STEPS = 20_000_000


class DecodedRule(NamedTuple):
    """`confidence` is the similarity of its least certain slot, and no measure of truth.

    `precision` is the share of its conclusions, as plain Prolog, that are training facts, and
    `support` is their number. It is None if the rule concludes nothing.
    """

    text: str
    confidence: float
    precision: float | None
    support: int


def decoded(theory: Theory) -> list[tuple[Rule, float]]:
    """Each rule with relations for its slots, and its confidence."""
    language, vectors = theory.language, theory.predicate_vectors.astype(np.float64)
    n_relations = len(language.relations)
    arities = np.array([relation.arity for relation in language.relations])
    # A body reads as a relation that can hold, not as one that is only ever asked about.
    can_hold = np.array([source != NO_FACTS for source in language.sources])
    can_hold[[head[0] for head, *_ in language.rules if head[0] < n_relations]] = True

    def decode(rule: Rule) -> tuple[Rule, float]:
        atoms, widest = [], 0.0
        for predicate, *arguments in rule:
            if predicate >= n_relations:
                gaps = np.linalg.norm(vectors[:n_relations] - vectors[predicate], axis=1)
                in_body = any(atom[0] == predicate for atom in rule[1:])
                predicate = int(
                    np.lexsort((gaps, ~can_hold & in_body, arities != len(arguments)))[0]
                )
                widest = max(widest, float(gaps[predicate]))
            atoms.append((predicate, *arguments))
        return tuple(atoms), math.exp(-widest)

    return list(map(decode, language.rules))


def with_qualities(
    theory: Theory, graph: Graph, dice: np.random.Generator, workspace: Workspace
) -> Theory:
    """Count what each decoded rule derives, from every first argument where that is affordable."""
    reading, rules = theory.language.reading(graph), [rule for rule, _ in decoded(theory)]
    positives = np.unique(
        np.vstack([reading.goals(graph.queries), reading.program.table(2)]), axis=0
    )
    everyone = dice.permutation(len(theory.language.constants)).astype(np.int32)
    binary = [rule for rule in dict.fromkeys(rules) if len(rule[0]) == 3]
    steps_for_one = 1 + len(binary) * (len(positives) / len(everyone)) ** 2
    counted = everyone[: max(_FEWEST_SUBJECTS, int(_COUNTING_STEPS / steps_for_one))]
    subjects = {rule[0][0]: counted for rule in binary}
    results = derived(reading.program, binary, positives, subjects, workspace)
    qualities = {
        rule: Quality(len(right), len(right) + n_wrong)
        for rule, (right, n_wrong) in zip(binary, results, strict=True)
    }
    each = tuple(qualities.get(rule, Quality(0, 0)) for rule in rules)
    return replace(theory, qualities=each, n_counted=len(counted))


def decoded_rules(theory: Theory) -> list[DecodedRule]:
    """One for each of the theory's rules, in their order."""
    return [
        DecodedRule(
            rule_text(theory.language, rule),
            confidence,
            n_right / n_derived if n_derived else None,
            n_right,
        )
        for (rule, confidence), (n_right, n_derived) in zip(
            decoded(theory), theory.qualities, strict=True
        )
    ]


def distinct_rules(theory: Theory) -> list[DecodedRule]:
    """The most confident first, and once each. Those that prove no training fact come last."""
    best: dict[str, DecodedRule] = {}
    for rule in sorted(
        decoded_rules(theory), key=lambda rule: (not rule.support, -rule.confidence)
    ):
        best.setdefault(rule.text, rule)
    return list(best.values())


def argument_texts(language: Language, rule: Rule) -> list[list[str]]:
    """For each atom. Variables are lettered in order, and one used once is `_`."""
    uses = Counter(term for atom in rule for term in atom[1:] if term < 0)
    shared = (variable for variable, count in uses.items() if count > 1)
    names = {variable: variable_name(number) for number, variable in enumerate(shared)}
    return [
        [language.constants[term] if term >= 0 else names.get(term, "_") for term in atom[1:]]
        for atom in rule
    ]


def rule_text(language: Language, rule: Rule) -> str:
    head, *body = (
        format_goal(language.relations[atom[0]].name, arguments, ", ")
        for atom, arguments in zip(rule, argument_texts(language, rule), strict=True)
    )
    return f"{head} :- {', '.join(body)}"


def rule_table(theory: Theory, limit: int | None) -> Iterator[str]:
    rules = distinct_rules(theory)
    if shown := rules[:limit]:
        yield from ("", "confidence  precision  support")
    for text, confidence, precision, support in shown:
        measured = "-" if precision is None else f"{precision:.3f}"
        yield f"{confidence:10.3f}  {measured:>9}  {support:7,}  {text}."
    if shown and len(rules) > len(shown):
        yield f"and {len(rules) - len(shown):,} more"
    if shown and theory.n_counted < len(theory.language.constants):
        yield f"Precision and support are counted for {theory.n_counted:,} random first arguments."
