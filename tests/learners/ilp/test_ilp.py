import itertools
import json
import random
import zipfile

import numpy as np
import pytest
from support import (
    EVERY_SWIPL,
    ROOT,
    assert_export_agrees,
    assert_keeps_contract,
    has_smoking_friend,
    planted,
    real_data,
    scores_in,
    swipl,
    write,
)

import pylogic
from pylogic import Examples, ILPClassifier, InputError, KnowledgeBase, PylogicWarning
from pylogic.base.errors import collecting_warnings
from pylogic.data.examples import with_rows
from pylogic.engine import Engine
from pylogic.logic.rule_text import goal_text
from pylogic.search.bottom_clause import BottomClause
from pylogic.search.vocabulary import Vocabulary

FAMILY = "".join(
    f"parent(a{n}, b{n}). parent(a{n}, d{n}). parent(b{n}, c{n}). parent(d{n}, e{n}).\n"
    f"male(a{n}). male(c{n}). female(b{n}).\ngrandparent(a{n}, c{n}). grandparent(a{n}, e{n}).\n"
    for n in range(4)
)
GRANDPARENT = "grandparent(A, B) :- parent(A, C), parent(C, B)"


def rich_or_in_oslo_smoker(world, person):
    return (person,) in world["smokes"] and (
        (person,) in world["rich"] or (person, "oslo") in world["city"]
    )


def flipped(examples, share):
    flips = np.random.default_rng(0).random(len(examples)) < share
    return with_rows(examples, examples.rows, examples.labels ^ flips)


def bottom_of(facts, modes, n_layers):
    kb = KnowledgeBase.from_string(facts)
    examples = Examples.from_atoms(kb, ["t(a)"], ["t(z)"], modes=["t(+p)", *modes])
    bottom = BottomClause(
        Vocabulary(examples, Engine(kb), thresholds=False), examples.rows[0], n_layers
    )
    texts = [kb.program.symbols.texts[term.symbol] for term in bottom.terms]
    return {goal_text(entry.literal, texts.__getitem__) for entry in bottom.entries}


def test_the_bottom_clause_grows_by_layers_and_follows_the_modes():
    facts = "e(a, b). e(b, c). e(c, d). e(z, a). red(b). red(c). size(a, big). t(b)."
    modes = ["e(+p,-p)", "red(+p)", "size(+p,#s)"]
    first = {"e(a, b)", "size(a, big)"}
    assert bottom_of(facts, modes, 1) == first
    assert bottom_of(facts, modes, 2) == first | {"e(b, c)", "red(b)"}
    assert bottom_of(facts, modes, 3) == first | {"e(b, c)", "red(b)", "e(c, d)", "red(c)"}
    assert bottom_of(facts, ["e(-p,+p)"], 3) == {"e(z, a)"}


def test_a_hub_is_cut_short_but_keeps_the_way_back_to_the_head():
    facts = "".join(f"in(x{n}, hub).\n" for n in range(3_000)) + "in(a, hub)."
    found = bottom_of(facts, ["in(+p,-g)", "in(-p,+g)"], 2)
    assert "in(a, hub)" in found
    assert len(found) <= 1_001


def test_family_with_inferred_modes_and_a_closed_world(tmp_path, cli):
    path = write(tmp_path, {"family.pl": FAMILY}) / "family.pl"
    model, theory = tmp_path / "model", tmp_path / "kin.pl"
    cli("learn", path, "--target", "grandparent", "--method", "ilp", "-o", model)
    assert pylogic.load_model(model).rules_ == [GRANDPARENT]
    assert f"% 8 positives, 0 negatives\n{GRANDPARENT}." in cli("show", model).out
    scores = scores_in(cli("predict", model, path).out)
    assert sorted(scores.values()) == [0] * 392 + [1] * 8
    explained = cli("explain", model, path, "grandparent(a1, e1)").out
    assert "because parent(a1, d1), parent(d1, e1)" in explained
    assert "No clause covers it" in cli("explain", model, path, "grandparent(a1, b1)").out

    cli("export", model, "-o", theory)
    other = write(tmp_path, {"other.pl": "parent(x, y). parent(y, z).\n"}) / "other.pl"
    goal = "forall(kin:grandparent(X, Y), print(X-Y)), why(grandparent(x, z), [reason(S, _, F)])"
    for program in EVERY_SWIPL:
        printed = swipl(f"{goal}, print(S-F)", other, theory, program=program)
        assert printed == "x-z1.0-[parent(x,y),parent(y,z)]"
    assert swipl("score(grandparent(x, z), S), print(S)", theory) == "0.0"
    asked = cli("query", other, theory, "--goal", "score(grandparent(x, Who), 1.0)", "--json")
    assert json.loads(asked.out) == [{"Who": "z"}]


def test_names_that_the_export_itself_uses_do_not_clash(tmp_path):
    kb = KnowledgeBase.from_string("member(a, g). member(b, g). member(c, h). length(g, 1).")
    modes = ["conjunction(+p,+q)", "member(+p,-g)", "length(+g,#n)"]
    examples = Examples.from_atoms(
        kb, ["conjunction(a, x)", "conjunction(b, x)"], ["conjunction(c, x)"], modes=modes
    )
    assert_export_agrees(ILPClassifier().fit(examples), examples, tmp_path)
    goal = "findall(X, theory:'kb:conjunction'(X, _), Xs), print(Xs)"
    assert swipl(goal, tmp_path / "facts.pl", tmp_path / "theory.pl") == "[a,b]"


def test_covering_finds_each_disjunct_and_counts_what_it_covers():
    examples = planted(1, rich_or_in_oslo_smoker)
    model = ILPClassifier().fit(examples)
    bodies = [
        set(rule.partition(" :- ")[2].replace("A, ", "A,").split(", ")) for rule in model.rules_
    ]
    assert bodies == [{"smokes(A)", "rich(A)"}, {"smokes(A)", "city(A,oslo)"}]
    for rule, coverage in zip(model.rules_, model.coverage_, strict=True):
        assert coverage == (len(list(examples.kb.query(rule.partition(":-")[2]))), 0)
    assert model.score(planted(2, rich_or_in_oslo_smoker)) == 1


def test_two_exact_clauses_beat_one_loose_one():
    kb = KnowledgeBase.from_tuples(
        {"a": range(46), "b": [*range(20), 50], "c": [*range(20, 40), 51]}
    )
    labels = [int(n < 40) for n in range(100)]
    modes = ["t(+x)", "a(+x)", "b(+x)", "c(+x)"]
    examples = Examples.from_tuples(kb, "t", range(100), labels, modes=modes)
    assert ILPClassifier(noise=6).fit(examples).coverage_ == [(40, 6)]
    assert ILPClassifier().fit(examples).coverage_ == [(20, 0), (20, 0)]


def test_noise_is_tolerated_and_its_limits_are_kept():
    examples = flipped(planted(3, has_smoking_friend, n=300), 0.05)
    assert ILPClassifier(max_nodes=300).fit(examples).score(planted(4, has_smoking_friend)) > 0.95
    for noise in (0, 2):
        model = ILPClassifier(noise=noise, min_positives=5, max_clauses=3, max_nodes=300)
        coverage = model.fit(examples).coverage_
        assert 0 < len(coverage) <= 3
        assert all(p >= 5 and n <= noise for p, n in coverage)


@pytest.mark.parametrize("seed", range(4))
def test_a_small_space_gives_the_clause_that_brute_force_finds(seed):
    dice = random.Random(seed)
    holders = {name: {n for n in range(80) if dice.random() < 0.7} for name in "abcdef"}
    labels = [int(n in holders["a"] & holders["b"]) ^ (dice.random() < 0.2) for n in range(80)]
    positives = {n for n in range(80) if labels[n]}
    for members in holders.values():
        members |= positives  # so that the seed does not matter
    modes = ["t(+x)", *(f"{name}(+x)" for name in holders)]
    examples = Examples.from_tuples(
        KnowledgeBase.from_tuples(holders), "t", range(80), labels, modes=modes
    )
    least = min(
        len(set.intersection(*chosen) - positives) + size / 2
        for size in (1, 2, 3)
        for chosen in itertools.combinations(holders.values(), size)
    )
    model = ILPClassifier(max_literals=3, min_precision=0.5).fit(examples)
    assert model.coverage_[0][1] + (model.rules_[0].count("(") - 1) / 2 == least


def test_thresholds_and_contrasts(tmp_path):
    def takes_much(world, person):
        return any(a == person and mg > 60 for a, _, mg in world["dose"])

    examples = planted(5, takes_much, extra="dose(p0, x, unknown).")
    model = ILPClassifier().fit(examples)
    assert model.rules_ == ["ill(A) :- dose(A, _, B), B > 60"]
    assert_export_agrees(model, examples, tmp_path)
    goal = "setof(X, theory:ill(X), Xs), length(Xs, N), print(N)"
    assert int(swipl(goal, tmp_path / "facts.pl", tmp_path / "theory.pl")) == examples.labels.sum()

    ages = {f"p{n}": n * 7 % 12 + 0.5 for n in range(12)}
    pairs = list(itertools.product(ages, ages))
    labels = [int(ages[a] > ages[b]) for a, b in pairs]
    kb, modes = KnowledgeBase.from_tuples({"age": ages.items()}), ["older(+p,+p)", "age(+p,-n)"]
    model = ILPClassifier().fit(Examples.from_tuples(kb, "older", pairs, labels, modes=modes))
    assert model.rules_ == ["older(A, B) :- age(A, C), age(B, D), C > D"]


def test_background_rules_are_used_but_not_those_that_leak_or_loop():
    extra = "exposed(X) :- friend(X, Y), smokes(Y).\nsick(X) :- ill(X).\nloops(X) :- loops(X).\n"
    modes = ["sick(+p)", "loops(+p)", "rich(+p)", "exposed(+p)"]
    examples = planted(6, has_smoking_friend, extra=extra + "ill(p1).", modes=modes)
    examples.kb.inference_limit = 10_000
    with pytest.warns(PylogicWarning, match="loops/1"):
        assert ILPClassifier().fit(examples).rules_ == ["ill(A) :- exposed(A)"]


def test_both_engines_learn_the_same(university):
    models = [
        ILPClassifier(engine=e, max_nodes=200, max_clauses=2, noise=20)
        for e in ("prolog", "compiled")
    ]
    first, second = (str(model.fit(university.train)) for model in models)
    assert first == second
    assert ":-" in first


def test_contract(university, tmp_path):
    model = ILPClassifier(max_nodes=200, max_clauses=1, min_precision=0.6)
    assert_keeps_contract(model, university.train, university.test, tmp_path)
    assert_export_agrees(model, university.test, tmp_path)


def test_the_settings_of_aleph_and_popper_are_honoured(tmp_path):
    cars = "car(t1,a). car(t2,b). car(t3,c). car(t4,d). long(a). long(b).\n"
    modes = ":- modeh(1, east(+t)).\n:- modeb(*, car(+t,-c)).\n:- modeb(1, long(+c)).\n"

    def task(settings):
        files = {"t.b": modes + settings + cars, "t.f": "east(t1). east(t2).", "t.n": "east(t3)."}
        return pylogic.load_task(write(tmp_path / "aleph", files)).train

    def rules(examples, **parameters):
        with collecting_warnings():
            return ILPClassifier(**parameters).fit(examples).rules_

    east = ["east(A) :- car(A, B), long(B)"]
    assert rules(task(":- set(clauselength, 3).\n:- set(i, 2).\n")) == east
    for tight in ("clauselength, 2", "i, 1", "minpos, 3", "nodes, 1"):
        assert rules(task(f":- set({tight}).\n")) == []
    assert rules(task(":- set(i, 1).\n"), max_depth=2) == east
    settings = task(":- set(noise, 0).\n:- set(minacc, 0.7).\n").bias.settings
    assert settings == {"noise": 0, "min_precision": 0.7}
    with pytest.warns(PylogicWarning, match=r"t\.b:4.*noise is not honoured at -1"):
        assert not task(":- set(noise, -1).\n").bias.settings

    bias = "head_pred(east,1).\nbody_pred(car,2).\nbody_pred(long,1).\nmax_body({}).\n"
    for most, expected in ((1, []), (2, east)):
        files = {
            "bk.pl": cars,
            "bias.pl": bias.format(most),
            "exs.pl": "pos(east(t1)). neg(east(t3)).",
        }
        assert rules(pylogic.load_task(write(tmp_path / "popper", files)).train) == expected


def test_an_empty_theory_says_why_and_still_exports(tmp_path):
    examples = planted(7, has_smoking_friend, modes=["rich(+p)"])
    with pytest.warns(PylogicWarning, match="Try a lower min_precision"):
        model = ILPClassifier().fit(examples)
    assert not model.predict(examples).any()
    assert_export_agrees(model, examples[:3], tmp_path)


def test_rare_positives_get_imprecise_clauses_rather_than_none():
    kb, labels = KnowledgeBase.from_tuples({"a": range(40)}), [1] * 10 + [0] * 490
    examples = Examples.from_tuples(kb, "t", range(500), labels, modes=["t(+x)", "a(+x)"])
    with pytest.warns(PylogicWarning, match="lowered to 0.10"):
        model = ILPClassifier().fit(examples)
    assert model.predict_proba(examples)[[0, 39, 40], 1].tolist() == [0.25, 0.25, 0]


@pytest.mark.parametrize(
    "bad", [{"noise": -1}, {"min_precision": 2}, {"max_literals": 0}, {"engine": "fast"}], ids=str
)
def test_bad_parameters_are_named(bad, university):
    with pytest.raises(InputError, match=next(iter(bad))):
        ILPClassifier(**bad).fit(university.train)


def test_a_target_with_numbers_is_refused():
    examples = planted(8, lambda world, person: int(person[1:]) / 7)
    with pytest.raises(InputError, match="true or false"):
        ILPClassifier().fit(examples)


def test_the_stored_model_opens_and_a_changed_one_does_not(tmp_path):
    path = ROOT / "tests" / "stored" / "ilp.pylogic"
    model, examples = pylogic.load_model(path), planted(2, rich_or_in_oslo_smoker)
    assert model.coverage_ == [(22, 0), (11, 0)]
    assert model.predict(examples).tolist() == examples.labels.tolist()
    with zipfile.ZipFile(path) as good, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        text = good.read("manifest.json").decode()
        bad.writestr("manifest.json", text.replace('"oslo"', '"oslo), halt, (x"'))
    with pytest.raises(pylogic.ModelFileError):
        pylogic.load_model(tmp_path / "bad")


@pytest.mark.parametrize("name", ["trains1", "zendo1"])
def test_popper_tasks_are_solved_exactly(name):
    with collecting_warnings():
        examples = pylogic.load_task(real_data(f"popper/{name}")).train
    model = ILPClassifier().fit(examples)
    assert model.coverage_ == [(examples.labels.sum(), 0)]
    assert model.rules_[0].count("(") == 6


@pytest.mark.parametrize("name", ["mutagenesis", "alzheimer_amine"])
def test_aleph_tasks_give_clauses_that_prolog_agrees_with(name, tmp_path):
    with collecting_warnings():
        examples = pylogic.load_task(real_data(f"aleph/{name}")).train
        model = ILPClassifier(max_nodes=600, max_clauses=2, min_precision=0.7).fit(examples)
    assert model.score(examples) > 0.03 + max(examples.labels.mean(), 0.5)
    assert_export_agrees(model, examples, tmp_path)
