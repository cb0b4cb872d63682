"""Both engines, held against brute force on random conjunctions."""

import itertools
import math
import operator
import random

import numpy as np
import pytest

from pylogic import KnowledgeBase, jit
from pylogic.engine import Engine
from pylogic.engine.probes import Probe
from pylogic.logic.literals import Literal, standardised, variables_in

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
    symbols = kb._program.symbols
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
    rows = kb._program.tables["likes", 2][:, :1]
    via_hub = (Literal("likes", (0, 1)), Literal("likes", (2, 1)))
    probes = [
        Probe((*via_hub, Literal("star", (2,)))),
        Probe((*via_hub, Literal("fan", (2,))), n),
        Probe((Literal("fan", (0,)),)),
    ]
    values = Engine(kb, "compiled").prepare(probes, 1)(rows)
    assert values.tolist() == [[0, len(range(0, n, 7)), i % 7 == 0] for i in range(n)]
