"""A theory as clauses for prolog/runtime/soft_prover.pl."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from pylogic import progress
from pylogic.learners.ntp.decoding import argument_texts, decoded_rules
from pylogic.learners.ntp.theory import NO_FACTS, Language, Theory
from pylogic.logic.goals import prolog_name
from pylogic.logic.printing import format_atom, format_number
from pylogic.models.export import Export, comment, relation_clauses

_ABOUT = """
An atom's score is the weakest match in its best proof. Two different symbols match with the \
similarity exp(-Distance) of their vectors. Load the facts, then ask:

    ?- score(Atom, Score).
    ?- why(Atom, Steps).
"""
_DECLARED = (
    "decoded_rule/4, soft_rule/3, search_radius/1, complex_blend/3,\n"
    "    predicate_neighbours/2, constant_neighbours/2"
)


def theory_export(theory: Theory, headline: str, blend: float) -> Export:
    runtime = ["soft_prover", "soft_symbols", "relations"]
    return Export(f"{headline}.\n{_ABOUT}", _clauses(theory, blend), runtime)


def _clauses(theory: Theory, blend: float) -> Iterator[str]:
    language, rules = theory.language, decoded_rules(theory)
    yield f":- dynamic\n    {_DECLARED}.\n\n"
    yield comment(
        "decoded_rule(Number, Confidence, Precision, Rule): each rule, with its slots read as the"
        " nearest relations. Precision is that of Rule on the training facts."
    )
    for number, rule in sorted(enumerate(rules, 1), key=lambda pair: -pair[1].confidence):
        precision = "none" if rule.precision is None else f"{rule.precision:.4f}"
        yield f"decoded_rule({number}, {rule.confidence:.4f}, {precision},\n    ({rule.text})).\n"
    yield "\n" + comment("soft_rule(Head, Number, Body): the same rules, as they are proved.")
    for number, atoms in enumerate(language.rules, 1):
        head, *body = (
            f"{_predicate(language, atom[0])}-{_list(arguments)}"
            for atom, arguments in zip(atoms, argument_texts(language, atoms), strict=True)
        )
        yield f"soft_rule({head}, {number}, {_list(body)}).\n"
    yield f"\nproof_depth({language.depth}).\n"
    for radius in list(theory.distances.radii())[:-1]:
        yield f"search_radius({format_number(radius)}).\n"
    if blend:
        numbers = map(format_number, (float(blend), *theory.complex_line))
        yield f"complex_blend({', '.join(numbers)}).\n"
    yield "\n" + comment("known_relation(Predicate, Name, Source): where its facts are found.")
    used = []
    for number, (relation, source) in enumerate(
        zip(language.relations, language.sources, strict=True)
    ):
        used += [relation] * (source != NO_FACTS)
        held = format_atom(prolog_name(relation))
        yield f"known_relation({_predicate(language, number)}, {held}, {source}).\n"
    yield from relation_clauses(used)
    yield from _symbol_clauses(theory)


def _symbol_clauses(theory: Theory) -> Iterator[str]:
    language = theory.language
    predicates = [_predicate(language, number) for number in range(language.n_predicates)]
    yield "\n" + comment("The predicates that a goal's predicate may match.")
    for name, gaps in zip(predicates, theory.distances.predicates, strict=True):
        near = _list(predicates[other] for other in np.flatnonzero(np.isfinite(gaps)))
        yield f"predicate_neighbours({name}, {near}).\n"
    if theory.index is not None:
        yield "\n" + comment("The other constants that a constant may match.")
        for name, row in zip(language.constants, theory.index.tolist(), strict=True):
            near = _list(language.constants[other] for other in row if other >= 0)
            yield f"constant_neighbours({name}, {near}).\n"
    yield "\n"
    for name, vector in zip(predicates, theory.predicate_vectors, strict=True):
        yield f"predicate_vector({name}, {_vector(vector.tolist())}).\n"
    yield "\n"
    for number, name in enumerate(language.constants):
        progress.report("writing vectors", number, len(language.constants))
        yield f"constant_vector({name}, {_vector(theory.vectors[number].tolist())}).\n"


def _predicate(language: Language, number: int) -> str:
    if number >= len(language.relations):
        return f"slot({number - len(language.relations) + 1})"
    name, arity = language.relations[number]
    return f"relation({format_atom(name)}, {arity})"


def _list(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


def _vector(values: list[float]) -> str:
    return f"[{','.join(f'{value:.9f}' for value in values)}]"
