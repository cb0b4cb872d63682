import numpy as np
import pytest

from pylogic import InputError, PylogicError
from pylogic.data.graph import Graph
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.evaluation import ranking


def graph_of(n_entities, facts, queries):
    facts, queries = (np.array(each, np.int32).reshape(-1, 3) for each in (facts, queries))
    entities = tuple(f"e{number}" for number in range(n_entities))
    known = np.concatenate([facts, queries])
    return Graph(KnowledgeBase(), entities, ("p", "q", "r"), facts, queries, known)


def scorer_of(table):
    """`table` is heads by relations by tails."""
    return lambda entities, relation, is_inverse: (
        table[:, relation].T if is_inverse else table[:, relation]
    )[entities]


@pytest.mark.parametrize("seed", range(10))
def test_ranks_are_those_of_brute_force(seed, monkeypatch):
    monkeypatch.setattr(ranking, "_CELLS_PER_BATCH", 30)
    random = np.random.default_rng(seed)
    triples = random.permutation(np.argwhere(random.random((9, 3, 9)) < 0.3))
    graph = graph_of(9, triples[20:], triples[:20])
    table = random.integers(0, 4, (9, 3, 9)).astype(float)
    true = set(map(tuple, triples.tolist()))
    expected = []
    for h, r, t in graph.queries.tolist():
        for rivals in ([(h, r, e) for e in range(9)], [(e, r, t) for e in range(9)]):
            scores = [table[each] for each in rivals if each not in true]
            higher = sum(score > table[h, r, t] for score in scores)
            expected.append(1 + higher + scores.count(table[h, r, t]) / 2)
    assert ranking.ranks(scorer_of(table), graph).mean.ravel().tolist() == expected


def test_figures_worked_out_on_paper():
    table = np.zeros((4, 3, 4))
    table[0, 0] = [0.9, 0.5, 0.5, 0.8]  # e3 is filtered out, e0 is higher and e2 ties: 2.5
    scores = ranking.ranking_scores(
        scorer_of(table), graph_of(4, [(0, 0, 3)], [(0, 0, 1)]), optimistic=True
    )
    assert scores == {
        "mrr": (1 / 2.5 + 1) / 2,
        "hits@1": 0.5,
        "hits@3": 1.0,
        "hits@10": 1.0,
        "mean_rank": 1.75,
        "optimistic_mrr": 0.75,
        "n": 1,
    }


def test_a_constant_scorer_is_at_chance_even_for_unseen_entities():
    graph = graph_of(101, [(0, 0, 1)], [(50, 1, 60), (70, 2, 80)])
    scores = ranking.ranking_scores(scorer_of(np.ones((101, 3, 101))), graph, optimistic=True)
    assert (scores["mean_rank"], scores["hits@10"], scores["n"]) == (51, 0, 2)
    assert scores["mrr"] == pytest.approx(1 / 51)
    assert scores["optimistic_mrr"] == 1


def test_nan_scores_and_empty_tests_are_refused():
    scorer = scorer_of(np.full((3, 3, 3), np.nan))
    with pytest.raises(PylogicError, match="not a number"):
        ranking.ranks(scorer, graph_of(3, [], [(0, 0, 1)]))
    with pytest.raises(InputError, match="no triples"):
        ranking.ranking_scores(scorer, graph_of(3, [(0, 0, 1)], []))
