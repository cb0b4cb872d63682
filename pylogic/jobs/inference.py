"""MAP inference on files, with no learning."""

from __future__ import annotations

from collections.abc import Sequence

from pylogic.base.errors import InputError
from pylogic.base.files import PathLike
from pylogic.base.parameters import check_choice
from pylogic.formats.events.evidence import read_evidence
from pylogic.formats.events.lomrf import read_theory
from pylogic.markov.clock import with_clock
from pylogic.markov.inference import SOLVERS, most_probable, scored_atoms
from pylogic.markov.network import GroundNetwork
from pylogic.markov.problem import Problem, declared_part, predicates_named, with_next_declared
from pylogic.markov.theory import DefiniteClause, Evidence
from pylogic.markov.world import World


def map_state(
    theory: PathLike,
    evidence: PathLike | None = None,
    *,
    query: str | Sequence[str] = "HoldsAt",
    solver: str = "auto",
) -> dict[str, bool]:
    """The most probable value of each atom of the `query` predicates, by its Prolog text.

    `theory` is a .mln file and `evidence` a .db file. Every other predicate is closed: its atoms
    are false unless they are listed. A query atom that is listed keeps its value.
    """
    check_choice("solver", solver, SOLVERS)
    facts = Evidence("no evidence") if evidence is None else read_evidence(evidence)
    parsed = with_next_declared(read_theory(theory), facts.true)
    problem = Problem(
        parsed, predicates_named(parsed, [query] if isinstance(query, str) else query)
    )
    effects = {number: axiom for number, axiom in problem.axioms.items() if axiom.is_effect}
    for number, (content, weight, location) in enumerate(problem.sentences):
        is_definition = isinstance(content, DefiniteClause) and not any(
            axiom.template.signature == content.head.signature for axiom in effects.values()
        )
        if weight is None and number not in effects and not is_definition:
            raise InputError(
                "this has no weight. Put one before it, end it with a full stop to make it hard,"
                " or learn it with the method osla.",
                location,
            )
    network = GroundNetwork(World(problem, with_clock(problem, declared_part(problem, facts))))
    state = most_probable(network, network.weights(), solver)
    return {atom: bool(score) for atom, score in scored_atoms(network.world, state)}
