"""The graph, the neighbourhoods and the counts, against brute force."""

import itertools
import json
import random
from collections import Counter

import numpy as np
import pytest
from support import swipl, write

from pylogic import Examples, GaifmanEmbedding, KnowledgeBase
from pylogic.base import parallel
from pylogic.data.examples import with_rows
from pylogic.learners.gaifman import embedding, graph
from pylogic.learners.gaifman.graph import GaifmanGraph

NAMES = [f"n{number}" for number in range(14)]
PAIRS = list(itertools.product([*NAMES[:5], "stranger"], NAMES[:4]))
MODES = ["t(+x,+x)", "e(+x,-x)", "f(+x,-x,-x)", "red(+x)", "w(+x,-n)"]
BODIES = [
    "e(A, C), e(C, B)",
    "e(A, C), e(C, D), e(D, E)",
    "e(A, C), e(B, D), red(D)",
    "f(A, C, D), e(D, E), C \\== E",
    "f(C, n1, B)",
    "e(A, B)",
    "red(C)",
    "e(C, A), w(C, D), D > 2",
    "hop(A, C), red(C)",
]
RULES = [f"t(A, B) :- {body}" for body in BODIES]
HOP = "hop(X, Z) :- e(X, Y), e(Y, Z).\n"
# Gives each variable every member of the neighbourhood in turn, and only then tries the body.
BRUTE_FORCE = """
count(Body, Members, Count) :-
    term_variables(Body, Variables),
    aggregate_all(count, (maplist(among(Members), Variables), once(Body)), Count).
among(Members, X) :- member(X, Members).
"""


def world(seed):
    dice = random.Random(seed)
    return {
        "e": [(dice.choice(NAMES), dice.choice(NAMES)) for _ in range(20)],
        "f": [tuple(dice.choices(NAMES, k=3)) for _ in range(5)] + [("n4", "n1", "n0")],
        "red": [(name,) for name in dice.sample(NAMES, 6)],
        "w": [(name, dice.randint(1, 4)) for name in dice.sample(NAMES, 7)],
    }


def text_of(facts):
    rows = ((name, row) for name, table in facts.items() for row in table)
    return "".join(f"{name}({', '.join(map(str, row))}).\n" for name, row in rows) + HOP


def examples_of(facts, pairs=PAIRS, extra="", modes=MODES):
    kb = KnowledgeBase.from_string(text_of(facts) + extra)
    return Examples.from_tuples(kb, "t", pairs, [n % 2 for n in range(len(pairs))], modes=modes)


def ball(facts, entity, radius):
    found = {entity}
    for _ in range(radius):
        rows = (set(map(str, row)) for table in facts.values() for row in table)
        found = found.union(*(row for row in rows if row & found))
    return found


def samples_of(examples, model):
    plan, program = model._embedding, examples.kb.program
    drawn = GaifmanGraph(program, plan.graph_relations, examples.rows).sampled(
        examples.rows, plan.radius, plan.size, plan.n_samples, plan.seed
    )
    samples = [set() for _ in range(len(examples) * plan.n_samples)]
    for number, symbol in drawn.tolist():
        samples[number].add(program.symbols.texts[symbol])
    return samples


def brute_force(facts, cases, folder):
    lines = "".join(f"case({a}, {b}, [{', '.join(members)}]).\n" for (a, b), members in cases)
    bodies = "".join(f"body(A, B, ({body})).\n" for body in BODIES)
    program = f":- style_check(-singleton).\n{text_of(facts)}{BRUTE_FORCE}{lines}{bodies}"
    goal = (
        "findall(Ns, (case(A, B, Ms), findall(N, (body(A, B, G), count(G, Ms, N)), Ns)), All),"
        " print(All)"
    )
    return json.loads(swipl(goal, write(folder, {"brute.pl": program}) / "brute.pl"))


def test_the_graph_joins_the_constants_of_each_fact():
    facts = world(0)
    program = examples_of(facts).kb.program
    found = GaifmanGraph(program, program.tables, np.empty((0, 1), np.int32))
    texts = program.symbols.texts_of(found.symbols)
    assert found.adjacency.toarray().tolist() == [
        [b in ball(facts, a, 1) for b in texts] for a in texts
    ]


@pytest.mark.parametrize("radius", [1, 2, None])
def test_whole_neighbourhoods_against_prolog(radius, tmp_path):
    facts = world(radius or 3)
    everything = {str(each) for table in facts.values() for row in table for each in row}
    cases = [
        ((a, b), ball(facts, a, radius) | ball(facts, b, radius) if radius else everything)
        for a, b in PAIRS
    ]
    expected = brute_force(facts, cases, tmp_path)
    assert np.count_nonzero(np.any(expected, axis=0)) > 6
    for engine in ("auto", "prolog"):
        model = GaifmanEmbedding(rules=RULES, radius=radius, engine=engine)
        assert model.fit_transform(examples_of(facts)).tolist() == expected


@pytest.mark.parametrize(("radius", "size"), [(1, 2), (2, 4)])
def test_sampled_neighbourhoods_against_prolog(radius, size, tmp_path):
    facts = world(size)
    examples = examples_of(facts)
    model = GaifmanEmbedding(rules=RULES, radius=radius, size=size, n_samples=3).fit(examples)
    cases = list(zip(np.repeat(PAIRS, 3, axis=0), samples_of(examples, model), strict=True))
    for pair, members in cases:
        balls = [ball(facts, entity, radius) for entity in pair]
        assert set(pair) <= members <= balls[0] | balls[1]
        assert len(members) <= 2 * size + 2
        assert all(len(members & own) >= min(size + 1, len(own)) for own in balls)
    expected = np.reshape(brute_force(facts, cases, tmp_path), (len(PAIRS), 3, len(RULES)))
    for engine in ("auto", "prolog"):
        assert (
            model.set_params(engine=engine).transform_samples(examples).tolist()
            == expected.tolist()
        )
    assert model.transform(examples) == pytest.approx(expected.mean(axis=1))


def test_every_subset_is_sampled_as_often():
    kb = KnowledgeBase.from_tuples({"e": [("hub", leaf) for leaf in "abcde"]})
    examples = Examples.from_tuples(kb, "t", ["hub"], modes=["t(+x)", "e(+x,-x)"])
    model = GaifmanEmbedding(rules="t(A) :- e(A, _)", size=2, n_samples=1_000).fit(examples)
    times = Counter(map(frozenset, samples_of(examples, model)))
    assert len(times) == 10
    assert all(65 < each < 135 for each in times.values())  # 100, give or take 9.5
    assert (model.transform_samples(examples) == 2).all()


def test_a_sample_depends_only_on_the_seed_and_the_example(monkeypatch):
    facts = world(5)
    examples = examples_of(facts)
    model = GaifmanEmbedding(rules=RULES, radius=2, size=3).fit(examples)
    counts = model.transform_samples(examples)
    assert (counts != counts[:, :1]).any()
    assert np.array_equal(model.transform_samples(examples[7]), counts[7:8])
    backwards = {name: table[::-1] for name, table in reversed(facts.items())}
    assert np.array_equal(
        model.transform_samples(examples_of(backwards, PAIRS[::-1])), counts[::-1]
    )
    monkeypatch.setattr(graph, "MOST_CELLS", 100)
    assert np.array_equal(model.transform_samples(examples), counts)
    reseeded = model.set_params(random_state=1).fit(examples)
    assert not np.array_equal(reseeded.transform_samples(examples), counts)


def test_workers_count_the_same():
    examples = examples_of(world(6))
    model = GaifmanEmbedding(rules=RULES[:-1], size=3).fit(examples)
    alone = model.transform_samples(examples)
    with parallel.workers(jobs=2):
        assert np.array_equal(model.transform_samples(examples), alone)


def test_counts_see_no_label_and_no_fact_of_the_target():
    facts = world(7)
    plain = examples_of(facts)
    extra = "".join(f"t({a}, {b}).\n" for a in NAMES for b in NAMES) + "same(X, Y) :- t(X, Y).\n"
    leaky = examples_of(facts, extra=extra, modes=[*MODES, "t(+x,-x)", "same(+x,-x)"])
    leaky = with_rows(leaky, leaky.rows, 1 - leaky.labels)
    for size in (None, 2):
        model = GaifmanEmbedding(rules=RULES, radius=1, size=size)
        assert np.array_equal(model.fit_transform(leaky), model.fit_transform(plain))
    learned = GaifmanEmbedding(rules="relocc+ilp+walks").fit(leaky).rules_
    assert not [rule for rule in learned if " t(" in rule or "same(" in rule]


def test_a_count_stops_at_its_limit():
    kb = KnowledgeBase.from_tuples({"e": [("hub", leaf) for leaf in range(300)]})
    examples = Examples.from_tuples(kb, "t", ["hub"], modes=["t(+x)", "e(+x,-y)"])
    rules = ["t(A) :- e(A, _)", "t(A) :- e(A, _), e(A, _)", "t(A) :- e(A, B), e(C, B), e(C, _)"]
    most = embedding.MOST_GROUNDINGS
    assert GaifmanEmbedding(rules=rules).fit_transform(examples).tolist() == [[300, most, most]]


def test_no_examples_give_no_rows():
    examples = examples_of(world(8))
    for size in (None, 2):
        model = GaifmanEmbedding(rules=RULES, size=size).fit(examples)
        assert model.transform(examples[:0]).shape == (0, len(RULES))
