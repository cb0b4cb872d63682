"""Mode-guided search (Algorithm 3), and the rules that its paths make (CreateDefinitions).

The edges around a seed are turned into variables before they are searched. Most time points look
like some earlier one, and then the search is not made again.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from pylogic.learners.osla.hypergraph import Edge, Hypergraph, Node
from pylogic.markov_logic.formulas import Atom, Call, Var, free_variables, replaced, subterms
from pylogic.markov_logic.theory import Rule

MOST_EDGES = 60  # around one seed, nearest first
MOST_PATHS = 1_000  # from one seed, shortest first
_MOST_PERMUTED = 4
_LETTERS = "abcdefghijklmnopqrsuwxyz"  # t is for the time, and v means "or"


def rules_from(
    seed: Atom, graph: Hypergraph, max_length: int, time_type: str | None
) -> list[tuple[Rule, ...]]:
    """For each mode of the seed, its rules of at most `max_length` atoms, the head included."""
    return [
        _search(_lifted([head, *_around(head, graph, max_length)], time_type), max_length)
        for head in graph.heads(seed)
    ]


def _around(head: Edge, graph: Hypergraph, max_length: int) -> list[Edge]:
    linked, found = set(head.links), dict[Edge, None]()
    for _ in range(max_length - 1):
        new = {
            edge
            for node in linked
            for edge in graph.edges_at(node)
            if edge.inputs <= linked and edge not in found
        }
        # Sorted, since the order of a set differs from one run to the next.
        found.update(dict.fromkeys(sorted(new, key=lambda edge: repr((edge.atom, edge.modes)))))
        size = len(linked)
        linked.update(*(edge.links for edge in new))
        if len(linked) == size or len(found) >= MOST_EDGES:
            break
    return list(found)[:MOST_EDGES]


def _lifted(edges: Sequence[Edge], time_type: str | None) -> tuple[Edge, ...]:
    """With a variable for each node. Equal constants share one."""
    variables: dict[Any, Var] = {}
    names = _names()

    def lift(term: Any) -> Any:
        if isinstance(term, Call):
            return Call(term.name, tuple(map(lift, term.args)))
        if not isinstance(term, Node):
            return term
        if term not in variables:
            is_now = term.type == time_type and Var("t") not in variables.values()
            variables[term] = Var("t" if is_now else next(names))
        return variables[term]

    atoms = [Atom(edge.atom.name, tuple(map(lift, edge.atom.args))) for edge in edges]
    facts: dict[Any, int] = {}
    others: dict[Node, int] = {}  # nodes that link, but are no variable

    def relinked(nodes: frozenset[Node]) -> frozenset[Any]:
        for node in sorted(nodes - variables.keys() - others.keys(), key=repr):
            others[node] = len(others)
        return frozenset(variables.get(node) or others[node] for node in nodes)

    return tuple(
        Edge(
            atom,
            facts.setdefault(edge.fact, len(facts)),
            relinked(edge.inputs),
            relinked(edge.links),
            edge.modes,
        )
        for atom, edge in zip(atoms, edges, strict=True)
    )


def _names() -> Iterator[str]:
    yield from _LETTERS
    yield from (f"x{number}" for number in itertools.count())


@lru_cache(maxsize=512)
def _search(neighbourhood: tuple[Edge, ...], max_length: int) -> tuple[Rule, ...]:
    head, *edges = neighbourhood
    barred = {signature for mode in head.modes for signature in mode.barred}
    edges = [edge for edge in edges if not any(mode.signature in barred for mode in edge.modes)]
    in_head = set(free_variables(head.atom))
    rules: dict[Rule, None] = {}
    for path in itertools.islice(_paths(head, edges, max_length), MOST_PATHS):
        uses = Counter(term for edge in path for term in subterms(edge.atom.args))
        linking = (each for edge in path for each in edge.links if isinstance(each, Var))
        if all(uses[each] > 1 or each in in_head or not uses[each] for each in linking):
            rules[_canonical(head.atom, frozenset(edge.atom for edge in path))] = None
    return tuple(rules)


def _paths(head: Edge, edges: Sequence[Edge], max_length: int) -> Iterator[list[Edge]]:
    """Every set of edges that the modes allow, once."""
    level = {frozenset[int](): head.links}
    for _ in range(max_length - 1):
        longer: dict[frozenset[int], frozenset[Any]] = {}
        for members, linked in level.items():
            path = [edges[member] for member in sorted(members)]
            for number, edge in enumerate(edges):
                if (grown := members | {number}) not in longer and _can_add(edge, path, linked):
                    longer[grown] = linked | edge.links
                    yield [*path, edge]
        level = longer


def _can_add(edge: Edge, path: list[Edge], linked: frozenset[Any]) -> bool:
    if not (edge.inputs <= linked and edge.links & linked):
        return False
    if any(other.fact == edge.fact for other in path):
        return False
    used = [mode[:2] for each in (*path, edge) for mode in each.modes]
    return all(used.count(mode[:2]) <= mode.recall for mode in edge.modes)


@lru_cache(maxsize=20_000)
def _canonical(head: Atom, body: frozenset[Atom]) -> Rule:
    """The same for all rules that differ only in order and in the names of their variables."""

    def in_order(atoms: Any) -> tuple[Atom, ...]:
        """Events first, as people write them."""
        return tuple(
            sorted(atoms, key=lambda atom: (not atom.name.startswith("happens"), repr(atom)))
        )

    in_head = free_variables(head)
    own = [each for each in free_variables(*in_order(body)) if each not in in_head]
    unused = (Var(name) for name in _names() if Var(name) not in in_head)
    names = list(itertools.islice(unused, len(own)))
    namings = itertools.permutations(names) if len(own) <= _MOST_PERMUTED else [tuple(names)]
    bodies = (
        in_order(
            Atom(name, replaced(args, dict(zip(own, naming, strict=True)))) for name, args in body
        )
        for naming in namings
    )
    return Rule(head, min(bodies, key=repr))
