"""Count each rule's groundings inside an example's neighbourhoods.

Nothing here is given a label. A neighbourhood becomes one more relation, which a rule's variables
must satisfy, so either engine counts, and the join can start from a small sample of a hub.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.base import parallel, progress
from pylogic.base.arrays import Ids
from pylogic.base.limits import MAX_ARITY
from pylogic.data.knowledge_base import KnowledgeBase, Program, SymbolTable
from pylogic.data.target import Target
from pylogic.engine import Engine
from pylogic.engine.coverage import measures
from pylogic.engine.probes import Probe
from pylogic.logic.rule_text import goal_text, rule_text
from pylogic.logic.rules import (
    Body,
    Conjunction,
    Literal,
    Rule,
    independent_parts,
    standardised,
    variables_in,
)
from pylogic.logic.terms import Predicate
from pylogic.models.model_file import conjunction_from_json, parts_to_json

if TYPE_CHECKING:
    from pylogic.learners.gaifman.graph import GaifmanGraph

Counts = NDArray[np.int16]  # by example, sample and rule

MOST_GROUNDINGS = 10_000  # a count stops here
MOST_SAMPLES = 1_000

_INSIDE = Predicate("$inside", 2)
_COUNTS_PER_CHUNK = 8_000_000
_CHUNKS_PER_WORKER = 2
_WITNESSES = 3


@dataclasses.dataclass(frozen=True)
class Embedding:
    """With no `size` a neighbourhood is whole, and with no `radius` either it has no bound."""

    target: Target
    rules: tuple[Conjunction, ...]
    graph_relations: tuple[Predicate, ...]
    radius: int | None = None
    size: int | None = None
    n_samples: int = 1
    seed: int = 0

    @property
    def n_head(self) -> int:
        return len(self.target.types)

    def whole_rules(self) -> list[Rule]:
        return list(map(self.target.rule, self.rules))

    def names(self) -> list[str]:
        return list(map(rule_text, self.whole_rules()))

    def keeping(self, positions: Iterable[int]) -> Embedding:
        return dataclasses.replace(self, rules=tuple(self.rules[each] for each in positions))

    def counts(self, kb: KnowledgeBase, rows: Ids, engine: str) -> Counts:
        counter = _Counter(self, kb, engine, self._graph(kb.program, rows))
        chunks = [rows[chunk] for chunk in counter.chunks(rows)]
        found = parallel.spread(_Counter.count, counter, chunks, "counting groundings")
        return np.concatenate([np.empty((0, self.n_samples, len(self.rules)), np.int16), *found])

    def witnesses(self, kb: KnowledgeBase, rows: Ids, engine: str) -> list[tuple[str, ...]]:
        """For each rule, the facts of a few of the groundings that are counted for the rows."""
        counter = _Counter(self, kb, engine, self._graph(kb.program, rows))
        view = counter.view(rows)
        texts, found = view.engine.program.symbols.texts, []
        for body in self.rules:
            literals, facts = counter.confined(body), []
            solutions = view.engine.solutions(literals, view.rows, _WITNESSES, _WITNESSES)
            for sample, *free in solutions.tolist():
                values = [texts[x] if x >= 0 else "_" for x in view.rows[sample].tolist() + free]
                facts += [
                    goal_text(literal.renamed(values.__getitem__))
                    for literal in literals
                    if literal.predicate != _INSIDE
                ]
            found.append(tuple(dict.fromkeys(facts)))
        return found

    def _graph(self, program: Program, rows: Ids) -> GaifmanGraph | None:
        if self.radius is None:
            return None
        from pylogic.learners.gaifman.graph import GaifmanGraph

        return GaifmanGraph(program, self.graph_relations, rows)

    def to_json(self) -> dict[str, Any]:
        return {
            **vars(self),
            "target": self.target.to_json(),
            "rules": [parts_to_json([body]) for body in self.rules],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any], target: Target) -> Embedding:
        rules = tuple(conjunction_from_json(body, len(target.types)) for body in stored["rules"])
        relations = tuple(Predicate(str(name), int(n)) for name, n in stored["graph_relations"])
        radius, size = (
            None if stored[key] is None else int(stored[key]) for key in ("radius", "size")
        )
        n_samples = int(stored["n_samples"])
        is_sound = n_samples == 1 if size is None else size > 0 and radius is not None
        if not (is_sound and 0 < n_samples <= MOST_SAMPLES and (radius is None or radius > 0)):
            raise ValueError("the neighbourhoods make no sense")
        if not all(0 <= each.arity <= MAX_ARITY for each in relations):
            raise ValueError("a relation has too many arguments")
        return cls(target, rules, relations, radius, size, n_samples, int(stored["seed"]))


def distances(body: Conjunction, n_head: int, is_edge: Iterable[bool]) -> dict[int, float]:
    """How far from the head each variable can lie, going by the literals that are edges."""
    found = dict.fromkeys(variables_in(body), math.inf) | dict.fromkeys(range(n_head), 0.0)
    edges = [each.variables for each, flag in zip(body, is_edge, strict=True) if flag]
    for variables in edges * len(edges):
        nearest = min((found[each] for each in variables), default=0)
        found.update({each: min(found[each], nearest + 1) for each in variables})
    return found


class _View(NamedTuple):
    """Where to count: a row for each sample, which ends in its number if there is a graph."""

    engine: Engine
    rows: Ids


@dataclasses.dataclass(frozen=True)
class _Counter:
    embedding: Embedding
    kb: KnowledgeBase
    engine: str
    graph: GaifmanGraph | None

    def chunks(self, rows: Ids) -> list[slice]:
        """Small enough for memory, and enough of them to keep the workers busy."""
        plan = self.embedding
        step = max(1, _COUNTS_PER_CHUNK // (plan.n_samples * (len(plan.rules) + 1)))
        if parallel.n_workers() > 1:
            step = min(step, len(rows) // (_CHUNKS_PER_WORKER * parallel.n_workers()) + 1)
        if self.graph is None or plan.radius is None:
            return [slice(start, start + step) for start in range(0, len(rows), step)]
        from pylogic.learners.gaifman.graph import MOST_CELLS, slices

        sizes = self.graph.ball_bounds(rows, plan.radius)
        if plan.size is not None:
            sizes = np.full_like(sizes, min(sizes.max(initial=0), plan.size + 1))
        cells = plan.n_samples * sizes.sum(axis=1)
        return list(slices(np.maximum(cells, MOST_CELLS / step), MOST_CELLS))

    def count(self, rows: Ids) -> Counts:
        """A rule's count is the product of those of its independent parts, which rules share."""
        plan, view = self.embedding, self.view(rows)
        users: dict[Body, list[int]] = {}
        for number, body in enumerate(plan.rules):
            for part in independent_parts(body, plan.n_head):
                users.setdefault(self.confined(part), []).append(number)
        probes = [Probe(part, MOST_GROUNDINGS) for part in users]
        counts = np.ones((len(plan.rules), len(view.rows)), np.int16)
        for done, (number, values) in enumerate(measures(view.engine, probes, view.rows)):
            progress.report("counting rules", done, len(probes))
            for rule in users[probes[number].body]:
                counts[rule] = np.minimum(counts[rule] * values, MOST_GROUNDINGS)
        return counts.T.reshape(len(rows), plan.n_samples, len(plan.rules))

    def view(self, rows: Ids) -> _View:
        plan, program = self.embedding, self.kb.program
        if self.graph is None or plan.radius is None:
            return _View(Engine(self.kb, self.engine), rows)
        if plan.size is None:
            inside = self.graph.whole(rows, plan.radius)
        else:
            inside = self.graph.sampled(rows, plan.radius, plan.size, plan.n_samples, plan.seed)
        # Any symbol can stand for the sample of its number, and more are made if there are too few.
        numbers = np.arange(len(rows) * plan.n_samples, dtype=np.int32)
        symbols = program.symbols
        if len(numbers) > len(symbols):
            spare = (f"'$sample {each}'" for each in range(len(numbers) - len(symbols)))
            symbols = SymbolTable([*symbols.texts, *spare])
        tables = {**program.tables, _INSIDE: inside}
        kb = KnowledgeBase(dataclasses.replace(program, symbols=symbols, tables=tables))
        kb.inference_limit = self.kb.inference_limit
        samples = np.column_stack([np.repeat(rows, plan.n_samples, axis=0), numbers])
        return _View(Engine(kb, self.engine), samples)

    def confined(self, body: Conjunction) -> Conjunction:
        """The body as it is asked of a view, with its own variables kept inside the sample."""
        plan = self.embedding
        body = standardised(body, plan.n_head)[0]
        if plan.radius is None:
            return body
        safe = set(range(plan.n_head))
        if plan.size is None:  # a variable that the rule itself keeps near needs no test
            stored = set(plan.graph_relations).difference(self.kb.program.rules)
            is_edge = (each.predicate in stored and not each.is_built_in for each in body)
            safe = {
                x for x, far in distances(body, plan.n_head, is_edge).items() if far <= plan.radius
            }
        literals = []
        for literal in body:
            literals.append(literal.renamed(lambda number: number + (number >= plan.n_head)))
            for variable in literal.variables:
                if variable not in safe:
                    safe.add(variable)
                    literals.append(Literal(_INSIDE.name, (plan.n_head, variable + 1)))
        return tuple(literals)
