"""The most probable state of a ground network."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from pylogic.data.symbols import Floats
from pylogic.errors import InputError
from pylogic.logic.printing import format_goal, format_term
from pylogic.markov_logic.chains import MAX_CELLS, MAX_WIDTH, solve_chain
from pylogic.markov_logic.integer_program import solve_program
from pylogic.markov_logic.network import Clauses, Network
from pylogic.markov_logic.text import prolog_term, sentence_text
from pylogic.markov_logic.theory import HARD
from pylogic.markov_logic.world import FIRST_ATOM, TRUE, Codes, Truths, World

SOLVERS = ("auto", "chain", "highs")

# Costs are counted in whole units, so that their sums are exact, here and in the Prolog export.
# A true atom costs one unit, which settles ties in favour of false.
UNITS = 10**8


def most_probable(
    network: Network, weights: Floats, solver: str = "auto", bonus: Floats | None = None
) -> Truths:
    """A value for each variable of the world. `bonus` is added to the score of each true one."""
    world = network.world
    cost_if_true = np.zeros(network.grounder.n_variables)
    cost_if_true[FIRST_ATOM : world.n_variables] = 1
    if bonus is not None:
        cost_if_true[: world.n_variables] -= np.round(bonus * UNITS)
    state = _solve(network, np.round(weights * UNITS), cost_if_true, solver)
    if state is None:
        raise _contradiction(network, weights)
    state[TRUE] = True
    for predicate, literals in world.open.items():
        is_given = np.abs(literals) == TRUE
        state[world.variables_of(predicate)][is_given] = literals[is_given] == TRUE
    return state[: world.n_variables]


def scored_atoms(world: World, state: Truths) -> Iterator[tuple[str, float]]:
    for predicate in world.problem.query:
        columns = [
            [format_term(prolog_term(value)) for value in world.domains[name]]
            for name in world.theory.predicates[predicate]
        ]
        atoms = (format_goal(predicate.name, args) for args in itertools.product(*columns))
        yield from zip(
            atoms, state[world.variables_of(predicate)].astype(int).tolist(), strict=True
        )


def _solve(network: Network, weights: Floats, cost_if_true: Floats, solver: str) -> Truths | None:
    clauses = network.clauses(weights)
    is_empty = np.bincount(clauses.owners, minlength=len(clauses.costs)) == 0
    if (clauses.costs[is_empty] == HARD).any():
        return None
    state = np.zeros(len(cost_if_true), bool)
    for variables, width in _parts(network, clauses, solver):
        own = _restricted(clauses, variables, len(state))
        if width:
            values = solve_chain(own, cost_if_true[variables], width)
        elif solver == "chain":
            raise InputError("the ground network is not a chain in time; use the solver highs")
        else:
            values = solve_program(own, cost_if_true[variables])
        if values is None:
            return None
        state[variables] = values
    return state


def _parts(network: Network, clauses: Clauses, solver: str) -> Iterator[tuple[Codes, int]]:
    """Sets of variables that share no clause, each with its width as a chain, or 0."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = network.grounder.n_variables
    if solver == "highs":
        yield np.arange(size), 0
        return
    variables = np.abs(clauses.literals)
    is_same_clause = clauses.owners[1:] == clauses.owners[:-1]
    links = (variables[1:][is_same_clause], variables[:-1][is_same_clause])
    graph = coo_array((np.ones(len(links[0]), bool), links), shape=(size, size))
    n_components, components = connected_components(graph, directed=False)
    order = np.lexsort((_times(network), components))
    places = np.empty(size, np.int64)
    places[order] = np.arange(size)
    lasts = np.zeros(len(clauses.costs), np.int64)
    np.maximum.at(lasts, clauses.owners, places[variables])
    widths = np.ones(n_components, np.int64)
    np.maximum.at(widths, components[variables], lasts[clauses.owners] - places[variables])
    cells = np.bincount(components) * 2.0 ** (np.minimum(widths, MAX_WIDTH) + 1)
    widths[(widths > MAX_WIDTH) | ((cells > MAX_CELLS) & (widths > 1))] = 0
    for width in np.unique(widths).tolist():
        # Components of one width are solved end to end, as many at once as fit the table.
        rounds = np.cumsum(cells * (widths == width)) // MAX_CELLS * (width > 0)
        for number in np.unique(rounds[widths == width]):
            yield order[((widths == width) & (rounds == number))[components[order]]], width


def _times(network: Network) -> Codes:
    """A gate comes at the time of its last input."""
    times = np.zeros(network.grounder.n_variables, np.int64)
    times[: network.world.n_variables] = network.world.times()
    for first, _, owners, inputs in network.grounder.gates:
        np.maximum.at(times, first + owners, times[np.abs(inputs)])
    return times


def _restricted(clauses: Clauses, variables: Codes, size: int) -> Clauses:
    """The clauses over some variables, which are numbered anew from 1."""
    numbers = np.zeros(size, np.int32)
    numbers[variables] = np.arange(1, len(variables) + 1)
    literals = numbers[np.abs(clauses.literals)] * np.sign(clauses.literals)
    owners = clauses.owners[literals != 0]
    is_kept = np.zeros(len(clauses.costs), bool)
    is_kept[owners] = True
    return Clauses(
        (np.cumsum(is_kept) - 1)[owners], literals[literals != 0], clauses.costs[is_kept]
    )


def _contradiction(network: Network, weights: Floats) -> InputError:
    """Name hard sentences that cannot all hold, though any fewer of them can."""
    needed = np.where(weights == HARD, HARD, 0.0)
    no_costs = np.zeros(network.grounder.n_variables)
    for number in np.flatnonzero(needed):
        needed[number] = 0
        if _solve(network, needed, no_costs, "auto") is not None:
            needed[number] = HARD
    sentences = [network.sentences[number] for number in np.flatnonzero(needed)]
    lines = [f"\n  {each.location or 'the theory'}: {sentence_text(each)}" for each in sentences]
    subject = "these hard formulas contradict each other"
    if len(lines) == 1:
        subject = "this hard formula cannot hold"
    return InputError(f"{subject}, given {network.world.evidence.name}:{''.join(lines)}")
