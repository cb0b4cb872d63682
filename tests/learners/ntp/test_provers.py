"""The batched prover and the search, against a plain recursive prover and SWI-Prolog."""

import itertools
import random

import numpy as np
import pytest
import torch
from support import swipl

from pylogic import InputError
from pylogic.learners.ntp.network import BatchedProver, distance, similarities
from pylogic.learners.ntp.program import CodedProgram, fact_tables, measured
from pylogic.learners.ntp.search import SoftProver, Workspace
from pylogic.learners.ntp.training import neighbour_index

ARITIES = (2, 2, 2, 1, 3, 0)  # of each predicate
N_CONSTANTS = 5
X, Y, Z, W = -1, -2, -3, -4
CHAINS = [
    ((0, X, Y), (1, X, Z), (2, Z, Y)),
    ((1, X, Y), (0, Y, X)),
    ((2, X, Y), (0, X, Z), (0, Z, Y)),
]


def random_program(seed, n_facts=8):
    """Any arity, with constants and repeated variables anywhere. Every third has only chains."""
    dice = random.Random(seed)

    def atom(terms):
        predicate = dice.choice([0, 1, 2, *range(len(ARITIES))])
        return (predicate, *dice.choices(terms, k=ARITIES[predicate]))

    def rule():
        body = [atom([X, Y, Z, X, Y, Z, 0]) for _ in range(dice.randint(1, 2))]
        return (atom([term for each in body for term in each[1:]] + [1]), *body)

    facts = [atom(range(N_CONSTANTS)) for _ in range(n_facts)]
    tables = fact_tables((fact[0], np.array([fact[1:]], int)) for fact in facts)
    return CodedProgram(tables, [rule() for _ in range(4)] if seed % 3 else CHAINS, N_CONSTANTS)


def random_vectors(seed):
    dice = np.random.default_rng(seed)
    return [dice.normal(size=(n, 3)).astype(np.float32) for n in (N_CONSTANTS, len(ARITIES))]


def kernels_of(*vectors):
    return [np.exp(-np.linalg.norm(each[:, None].astype(float) - each, axis=2)) for each in vectors]


def all_goals(arity):
    predicates = [number for number, own in enumerate(ARITIES) if own == arity]
    return np.array([*itertools.product(predicates, *[range(N_CONSTANTS)] * arity)], np.int32)


def search(program, vectors, depth, index=None, n_nearest=None, **options):
    distances = measured(*vectors, [np.arange(len(ARITIES))], n_nearest, index)
    return SoftProver(program, distances, depth, **options)


def batched(program, constants, predicates, **options):
    return BatchedProver(
        program, torch.as_tensor(predicates), torch.as_tensor(constants), **options
    )


def plain_score(program, constants, predicates, goal, depth, hidden=None):
    """The paper's definitions, one proof at a time."""
    fresh = itertools.count(-100, -100)
    facts = [(tuple(row),) for table in program.facts.values() for row in table.tolist()]

    def unify(left, right, bindings, score):
        bindings = dict(bindings)
        for position, (one, other) in enumerate(zip(left, right, strict=True)):
            while one in bindings:
                one = bindings[one]
            while other in bindings:
                other = bindings[other]
            if one >= 0 and other >= 0:
                score = min(score, (constants if position else predicates)[one, other])
            elif one != other:
                bindings[min(one, other)] = max(one, other)
        return bindings, score

    def prove_or(goal, depth, state):
        for clause in facts + (list(program.rules) if depth > 1 else []):
            if len(clause[0]) == len(goal) and clause != (hidden,):
                shift = next(fresh)
                head, *body = ([t + shift if t < 0 else t for t in atom] for atom in clause)
                yield from prove_and(body, depth, unify(goal, head, *state))

    def prove_and(body, depth, state):
        if not body:
            yield state
            return
        for proved in prove_or(body[0], depth - 1, state):
            yield from prove_and(body[1:], depth, proved)

    return max((score for _, score in prove_or(goal, depth, ({}, 1.0))), default=0)


@pytest.mark.parametrize("seed", range(12))
def test_batched_prover_agrees_with_a_plain_one(seed):
    depth = 2 + seed % 2
    program, kernels = random_program(seed, 4), kernels_of(*random_vectors(seed))
    for arity in range(4):
        goals = np.random.default_rng(seed).permutation(all_goals(arity))[:2]
        expected = [plain_score(program, *kernels, goal, depth) for goal in goals.tolist()]
        found = batched(program, *kernels).scores(torch.as_tensor(goals), depth)
        assert found.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(60))
def test_search_agrees_with_the_batched_prover(seed):
    depth = 2 + seed % 2
    program, vectors = random_program(seed, 12 if depth == 2 else 5), random_vectors(seed)
    prover = search(program, vectors, depth)
    for arity in range(4):
        goals = all_goals(arity)
        expected = batched(program, *kernels_of(*vectors)).scores(torch.as_tensor(goals), depth)
        costs, pairs = prover.best(goals)
        assert np.exp(-costs) == pytest.approx(expected.numpy())
        joint, is_proved = np.vstack(vectors), np.isfinite(costs)
        deciding = np.linalg.norm(joint[pairs >> 32] - joint[pairs & 0xFFFFFFFF], axis=1)
        assert deciding[is_proved] == pytest.approx(costs[is_proved], abs=1e-5)
        for column in range(1, arity + 1):
            in_one_pass = prover.answers(goals, column)[np.arange(len(goals)), goals[:, column]]
            assert in_one_pass.tolist() == costs.tolist()


def test_one_hot_vectors_prove_what_swi_prolog_proves(tmp_path):
    def text(seed, atom):
        terms = [f"c{term}" if term >= 0 else f"V{-term}" for term in atom[1:]]
        return f"p{seed}_{atom[0]}" + (f"({','.join(terms)})" if terms else "")

    lines, found = [":- style_check(-singleton), style_check(-discontiguous)."], []
    sharp = [30 * np.eye(n, dtype=np.float32) for n in (N_CONSTANTS, len(ARITIES))]
    for seed in range(30):
        program = random_program(seed, 14)
        lines += [f":- dynamic p{seed}_{name}/{arity}." for name, arity in enumerate(ARITIES)]
        lines += [f"{text(seed, row)}." for rows in program.facts.values() for row in rows]
        for head, *body in program.rules:
            lines.append(f"{text(seed, head)} :- {', '.join(text(seed, each) for each in body)}.")
        for depth, arity in itertools.product(range(1, 5), range(4)):
            goals = all_goals(arity)
            lines += [f"ask({text(seed, goal)}, {depth})." for goal in goals]
            proved = search(program, sharp, depth).best(goals)[0] < 1
            found += proved.tolist()
            if depth < 3:
                scores = batched(program, *kernels_of(*sharp)).scores(torch.as_tensor(goals), depth)
                assert (scores > 0.5).tolist() == proved.tolist()
    (tmp_path / "all.pl").write_text("\n".join(lines) + "\n")
    goal = "forall(ask(G, D), (call_with_depth_limit(G, D, R), integer(R) -> write(1) ; write(0)))"
    assert found == [digit == "1" for digit in swipl(goal, tmp_path / "all.pl")]
    assert 0.02 < np.mean(found) < 0.5


@pytest.mark.parametrize("seed", range(6))
def test_a_hidden_fact_is_hidden_at_every_depth_from_its_own_goal_only(seed):
    program, vectors = random_program(seed, 6), random_vectors(seed)
    goals, kernels = program.table(2), kernels_of(*vectors)
    own = np.arange(len(goals), dtype=np.int32)
    expected = [plain_score(program, *kernels, goal, 2, tuple(goal)) for goal in goals.tolist()]
    assert np.exp(-search(program, vectors, 2).without(own).best(goals)[0]) == pytest.approx(
        expected
    )
    found = batched(program, *kernels).scores(torch.as_tensor(goals), 2, torch.as_tensor(own))
    assert found.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_the_deciding_pair_has_the_gradient_of_all_proofs(seed):
    program, vectors, goals = random_program(seed, 12), random_vectors(seed), all_goals(2)
    joint = torch.tensor(np.vstack(vectors), dtype=torch.float64, requires_grad=True)
    prover = batched(program, *map(similarities, joint.split([N_CONSTANTS, len(ARITIES)])))
    (expected,) = torch.autograd.grad(prover.scores(torch.as_tensor(goals), 2).sum(), joint)
    pairs = search(program, vectors, 2).best(goals)[1]
    scores = torch.exp(-distance(joint[pairs >> 32], joint[pairs & 0xFFFFFFFF]))
    assert expected.abs().sum() > 0
    assert torch.allclose(torch.autograd.grad(scores.sum(), joint)[0], expected)


def test_k_max_never_overrates_and_is_exact_when_wide():
    n_lowered = np.zeros(2)
    for seed in range(0, 30, 3):
        program, vectors, goals = random_program(seed, 10), random_vectors(seed), all_goals(2)
        exact = np.exp(-search(program, vectors, 2).best(goals)[0])
        for k in (1, 3, 1000):
            in_torch = batched(program, *kernels_of(*vectors), k_max=k)
            found = np.array(
                [
                    np.exp(-search(program, vectors, 2, k_max=k).best(goals)[0]),
                    in_torch.scores(torch.as_tensor(goals), 2).numpy(),
                ]
            )
            assert (found <= exact + 1e-9).all()
            assert k < 1000 or np.allclose(found, exact)
            n_lowered += (found < exact - 1e-9).sum(axis=1)
    assert n_lowered.all()


@pytest.mark.parametrize("seed", range(9))
def test_neighbour_pruning_is_the_exact_result_with_far_pairs_zeroed(seed):
    program, vectors, goals = random_program(seed, 12), random_vectors(seed), all_goals(2)
    constants, predicates = kernels_of(*vectors)
    exact = batched(program, constants, predicates).scores(torch.as_tensor(goals), 2).numpy()
    for n in (2, 3, 10):
        places = [np.argsort(np.argsort(-each)) for each in (constants, predicates)]
        cut = constants * (np.maximum(places[0], places[0].T) <= n), predicates * (places[1] < n)
        expected = batched(program, *cut).scores(torch.as_tensor(goals), 2).numpy()
        prover = search(program, vectors, 2, neighbour_index(vectors[0], n), n)
        assert np.exp(-prover.best(goals)[0]) == pytest.approx(expected)
        by_subject = prover.answers(goals, 1)[np.arange(len(goals)), goals[:, 1]]
        assert np.exp(-by_subject) == pytest.approx(expected)
    assert expected == pytest.approx(exact)


@pytest.mark.parametrize("seed", range(9))
def test_a_contest_has_the_best_corruptions_that_are_not_true(seed):
    prover, goals = search(random_program(seed, 12), random_vectors(seed), 2), all_goals(2)
    true = np.array([1, 3], np.int32), np.tile([0, 2], (len(goals), 1))
    held, costs = prover.contest(goals, 2, true, 2, 0.7), prover.answers(goals, 2)
    for goal, row, found in zip(goals, costs, held.costs, strict=True):
        own = row[goal[2]]
        rivals = sorted(row[answer] for answer in {0, 2, 4} - {goal[2]})[:2]
        assert found.tolist() == [own, *(cost if cost < own + 0.7 else np.inf for cost in rivals)]


def test_a_small_memory_budget_changes_no_score():
    program, vectors, goals = random_program(3, 12), random_vectors(3), all_goals(2)
    roomy = search(program, vectors, 2).answers(goals, 2)
    assert (search(program, vectors, 2, workspace=Workspace(0.02)).answers(goals, 2) == roomy).all()
    with pytest.raises(InputError, match="max_memory"):
        search(program, vectors, 2, workspace=Workspace(0.001)).answers(goals, 2)
    tight = batched(program, *kernels_of(*vectors), megabytes=0.1)
    parts = [scores for _, scores in tight.in_parts(torch.as_tensor(goals), 2)]
    assert len(parts) > 1
    assert torch.cat(parts).numpy() == pytest.approx(np.exp(-roomy[np.arange(75), goals[:, 2]]))
    with pytest.raises(InputError, match="max_memory"):
        batched(program, *kernels_of(*vectors), megabytes=0.001).scores(torch.as_tensor(goals), 2)
