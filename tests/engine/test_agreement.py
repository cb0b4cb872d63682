"""Both engines, held against brute force on random conjunctions."""

import itertools
import math
import operator
import random

import numpy as np
import pytest

from pylogic import KnowledgeBase
from pylogic.base import jit
from pylogic.engine import Engine
from pylogic.engine.coverage import Coverage, as_bits
from pylogic.engine.probes import Probe
from pylogic.logic.rules import Literal, Not, count_of, standardised, variables_in

ARITIES = {"u": 1, "length": 2, "e": 2, "t": 3, "absent": 2}
ORDERINGS = {
    "<": operator.lt,
    "=<": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=:=": operator.eq,
}


def random_world(dice):
    constants = ["a", "b", "c", "1", "2", "2.0", "-3.5"][: dice.randint(4, 7)]
    tables = {
        name: [
            tuple(dice.choices(constants, k=arity)) for _ in range(dice.randint(1, 7**arity // 2))
        ]
        for name, arity in ARITIES.items()
        if name != "absent"
    }
    text = "".join(f"{name}({','.join(row)}).\n" for name, rows in tables.items() for row in rows)
    return (
        constants,
        {name: set(rows) for name, rows in tables.items()},
        KnowledgeBase.from_string(text),
    )


def random_body(dice, constants):
    literals = []
    for _ in range(dice.randint(1, 4)):
        bound = [0, 1, *variables_in(literals)]
        if dice.random() < 0.25:
            args = (dice.choice(bound), dice.choice([*bound, *constants]))
            literals.append(Literal(dice.choice([*ORDERINGS, "=", "\\=="]), args, True))
        else:
            name = dice.choices(list(ARITIES), [3, 5, 5, 4, 0.4])[0]
            literals.append(
                Literal(
                    name,
                    tuple(dice.choices([*range(5), *range(5), *constants[:2]], k=ARITIES[name])),
                )
            )
    return standardised(tuple(literals), 2)[0]


def number(text):
    return math.nan if text.isalpha() else float(text)


def brute_force(tables, constants, body, inputs):
    def holds(literal, values):
        args = tuple(values[arg] if isinstance(arg, int) else arg for arg in literal.args)
        if not literal.is_built_in:
            return args in tables.get(literal.name, ())
        if literal.name in ORDERINGS:
            return ORDERINGS[literal.name](*map(number, args))
        return (args[0] == args[1]) == (literal.name == "=")

    n_free = len({0, 1, *variables_in(body)}) - 2
    candidates = (inputs + free for free in itertools.product(constants, repeat=n_free))
    return [values for values in candidates if all(holds(literal, values) for literal in body)]


def expected_measure(probe, solutions):
    if not probe.sign:
        return min(len(solutions), probe.cap)
    values = [probe.sign * number(solution[probe.variable]) for solution in solutions]
    return max((value for value in values if not math.isnan(value)), default=-math.inf)


@pytest.mark.parametrize("way", ["prolog", "compiled", "interpreted"])
@pytest.mark.parametrize("seed", range(6))
def test_measures_and_solutions(way, seed, monkeypatch):
    monkeypatch.setattr(jit, "_interpreted_steps_left", 10**12 if way == "interpreted" else 0)
    dice = random.Random(seed)
    constants, tables, kb = random_world(dice)
    engine = Engine(kb, "prolog" if way == "prolog" else "compiled")
    symbols = kb.program.symbols
    inputs = [tuple(dice.choices(constants, k=2)) for _ in range(8)]
    rows = np.array([[symbols.intern_text(text) for text in row] for row in inputs], np.int32)
    probes, expected = [], []
    for _ in range(40):
        body = random_body(dice, constants)
        solutions = [brute_force(tables, constants, body, row) for row in inputs]
        found = engine.solutions(body, rows, 10_000)
        assert sorted(
            (row, *symbols.texts_of(values))
            for row, values in zip(found[:, 0], found[:, 1:], strict=True)
        ) == sorted((row, *values[2:]) for row, own in enumerate(solutions) for values in own)
        assert len(engine.solutions(body, rows, 5)) == min(5, len(found))
        assert len(engine.solutions(body, rows, 10_000, 2)) == sum(
            min(2, len(own)) for own in solutions
        )
        variable = dice.choice([0, *variables_in(body)])
        for probe in (
            Probe(body),
            Probe(body, 3),
            Probe(body, 1000),
            Probe(body, 1, dice.choice([1, -1]), variable),
        ):
            probes.append(probe)
            expected.append([expected_measure(probe, own) for own in solutions])
    assert engine.prepare(probes, 2)(rows).T.tolist() == expected


def test_many_rows_go_to_all_cores_and_hubs_are_no_obstacle():
    n = 50_000
    kb = KnowledgeBase.from_tuples(
        {"likes": [(i, "hub") for i in range(n)], "star": [n + 1], "fan": range(0, n, 7)}
    )
    rows = kb.program.tables["likes", 2][:, :1]
    via_hub = (Literal("likes", (0, 1)), Literal("likes", (2, 1)))
    probes = [
        Probe((*via_hub, Literal("star", (2,)))),
        Probe((*via_hub, Literal("fan", (2,))), n),
        Probe((Literal("fan", (0,)),)),
    ]
    values = Engine(kb, "compiled").prepare(probes, 1)(rows)
    assert values.tolist() == [[0, len(range(0, n, 7)), i % 7 == 0] for i in range(n)]


def random_test(dice, constants, first):
    """A negation or a count, whose own variables are numbered from `first`."""
    body = random_body(dice, constants)
    moved = tuple(each.renamed(lambda x: x if x < 2 else x - 2 + first) for each in body)
    is_negated, limit = dice.random() < 0.5, dice.randint(1, 4)
    goal = count_of(moved, 2, limit) if limit > 1 or not is_negated else None
    if is_negated:
        goal = Not((goal,) if goal else moved)
    return goal, body, lambda n_solutions: (n_solutions >= limit) != is_negated


@pytest.mark.parametrize("choice", ["prolog", "compiled"])
@pytest.mark.parametrize("seed", range(4))
def test_coverage_of_bodies_with_negations_and_counts(choice, seed):
    dice = random.Random(seed)
    constants, tables, kb = random_world(dice)
    inputs = [tuple(dice.choices(constants, k=2)) for _ in range(12)]
    rows = np.array([list(map(kb.program.symbols.intern_text, row)) for row in inputs], np.int32)
    bodies, expected = [], []
    for _ in range(40):
        plain = random_body(dice, constants)[: dice.randint(0, 1)]
        goal, inner, is_met = random_test(dice, constants, 10)
        bodies.append((*plain, goal))
        expected.append(
            as_bits(
                [
                    bool(brute_force(tables, constants, plain, row))
                    and is_met(len(brute_force(tables, constants, inner, row)))
                    for row in inputs
                ]
            )
        )
    coverage, some = Coverage(Engine(kb, choice), rows), 0b101001101
    assert coverage.covered(bodies, some) == [bits & some for bits in expected]
    assert coverage.covered(bodies, coverage.everyone) == expected
    assert len(set(expected)) > 5


def test_a_negation_sees_the_variables_before_it():
    kb = KnowledgeBase.from_string("f(a, x). f(a, y). f(b, y). f(c, z). ill(y). median(z).")
    rows = np.array([[kb.program.symbols.find(each)] for each in "abc"], np.int32)
    coverage, friend = Coverage(Engine(kb), rows), Literal("f", (0, 1))
    well, ill = Not((Literal("ill", (1,)),)), Literal("ill", (1,))
    bodies = [(friend, well), (Not((friend, ill)),), (friend, Literal("median", (1,)), well)]
    assert coverage.covered(bodies, 0b111) == [0b101, 0b100, 0b100]
    assert coverage.witnesses(bodies[0], 0) == ("f(a, x)", "\\+ ill(x)")
