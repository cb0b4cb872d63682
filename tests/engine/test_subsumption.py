import itertools
import random

import pytest

from pylogic.engine.subsumption import subsumes, unsubsumed
from pylogic.logic.rules import Literal, Not, Rule, count_of

pytestmark = pytest.mark.parametrize("engine", ["prolog", "compiled"])


def rule(*body):
    return Rule(Literal("h", (0,)), body)


def edge(*args):
    return Literal("edge", args)


def test_subsumption_against_brute_force(engine):
    dice = random.Random(0)
    clauses = [
        [
            ("h", *dice.choices("XYa")),
            *((dice.choice("pq"), *dice.choices("XYZa", k=2)) for _ in range(dice.randint(1, 3))),
        ]
        for _ in range(40)
    ]

    def maps_into(general, specific):
        for values in itertools.product("XYZa", repeat=3):
            theta = dict(zip("XYZ", values, strict=True))
            head, *body = [tuple(theta.get(part, part) for part in literal) for literal in general]
            if head == specific[0] and set(body) <= set(specific[1:]):
                return True
        return False

    def literal(name, *args):
        return Literal(name, tuple("XYZ".index(each) if each in "XYZ" else each for each in args))

    rules = [
        Rule(literal(*head), tuple(literal(*each) for each in body)) for head, *body in clauses
    ]
    expected = [[maps_into(general, specific) for specific in clauses] for general in clauses]
    assert subsumes(rules, rules, engine).tolist() == expected
    assert sum(map(sum, expected)) > 2 * len(clauses)


def test_subsumed_rules_go_and_one_of_two_equivalent_ones_stays(engine):
    loop, path = rule(edge(0, 0)), rule(edge(0, 1), edge(1, 2))
    fork = rule(edge(0, 1), edge(0, 2))
    assert unsubsumed([loop, path], engine) == [1]
    assert unsubsumed([path, fork, rule(edge(0, 1)), rule(edge(1, 0))], engine) == [1, 3]


def test_a_negation_keeps_its_own_variables(engine):
    """Having no edge at all does not follow from having none to `a`, or none to itself."""
    none = rule(Not((edge(0, 1),)))
    others = [rule(Not((edge(0, "a"),))), rule(Not((edge(0, 0),))), rule(edge(0, 1))]
    longer = rule(edge(1, 0), Not((edge(0, 2),)))
    assert subsumes([none], [*others, longer], engine).tolist() == [[False, False, False, True]]


def test_a_count_is_matched_whole(engine):
    two = rule(count_of((edge(0, 1),), 1, 2))
    others = [rule(count_of((edge(0, 1),), 1, 1)), rule(count_of((edge(1, 0),), 1, 2))]
    longer = rule(edge(1, 0), count_of((edge(0, 5),), 1, 2))
    assert subsumes([two], [*others, longer], engine).tolist() == [[False, False, True]]
