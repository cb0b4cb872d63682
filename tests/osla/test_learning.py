import gc
import json
import pickle
import random
import re
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
import zipfile

import numpy as np
import pytest
from support import (
    EVERY_SWIPL,
    ROOT,
    assert_export_agrees,
    assert_keeps_contract,
    real_data,
    scores_in,
    swipl,
    write,
)

import pylogic
from pylogic import progress
from pylogic.data import events
from pylogic.data.events import EventStream
from pylogic.evaluation.timeline import intervals
from pylogic.learners.osla import EventRuleLearner
from pylogic.markov_logic.map_state import map_state

OFFICE, PUMPS, STORED = ROOT / "examples/office", ROOT / "examples/pumps", ROOT / "tests/stored"
LAMP_RULES = {
    "initiatedAt(lit(A), T) :- happens(on(A), T)",
    "terminatedAt(lit(A), T) :- happens(off(A), T)",
}


def lamps(seed, length=60, start=0, lit=None, noise=0.0):
    """The text of a .db file. `lit` is carried from one call to the next."""
    dice, lit = random.Random(seed), set() if lit is None else lit
    lines = [f"Next({t + 1}, {t})" for t in range(start, start + length - 1)]
    for t in range(start, start + length):
        for lamp in "AB":
            if (lamp in lit) != (dice.random() < noise):
                lines.append(f"HoldsAt(lit({lamp}), {t})")
            if dice.random() < 0.4:
                event = dice.choice(["on", "off", "hum", "hum", "dust"])
                lines.append(f"Happens({event}({lamp}), {t})")
                {"on": lit.add, "off": lit.discard}.get(event, len)(lamp)
    return "\n".join(lines) + "\n"


def lamp_folder(folder, n=4, **options):
    return write(folder, {f"{seed}.db": lamps(seed, **options) for seed in range(n)})


def rules_of(model):
    return {rule for _, rule in model.rules_}


@pytest.fixture(scope="module")
def office():
    task = pylogic.load_task(OFFICE)
    return EventRuleLearner().fit(task.train), task.test


def test_planted_rules_are_recovered_from_plain_facts(office):
    model, test = office
    assert rules_of(model) == {
        "initiatedAt(inside(A, B), T) :- happensAt(enter(A, B), T)",
        "initiatedAt(lit(A), T) :- happensAt(press(A), T), dark(T)",
        "terminatedAt(inside(A, B), T) :- happensAt(leave(A, B), T)",
        "terminatedAt(inside(_, _), T) :- happensAt(alarm, T)",
        "terminatedAt(lit(A), T) :- happensAt(timer(A), T)",
    }
    labels = re.findall(r"(?m)^(holdsAt.*)\.", (OFFICE / "test/events.pl").read_text())
    assert sorted(model.predict(test)) == sorted(label.replace(" ", "") for label in labels)


def test_planted_rules_are_recovered_under_other_axioms(tmp_path):
    task = pylogic.load_task(PUMPS)
    model = EventRuleLearner().fit(task.train)
    assert rules_of(model) == {
        "trips(A, T) :- load(A, 'High', T), surge(T)",
        "trips(A, T) :- feeds(B, A), leak(B, T)",
        "resets(A, T) :- engineer(B), visit(B, A, T)",
    }
    assert model.score(task.test) == 1
    assert_export_agrees(model, task.test, tmp_path)
    model.to_mln(tmp_path / "learned.mln")
    unlabelled = re.sub(r"Down.*", "", (PUMPS / "test/day7.db").read_text())
    state = map_state(
        tmp_path / "learned.mln", write(tmp_path, {"e.db": unlabelled}) / "e.db", query="Down"
    )
    assert state == dict(model.scored_atoms(task.test))


def test_a_rule_with_an_exception_is_recovered(tmp_path):
    """A lamp that is held stays on."""
    lines = lamps(0, 200).splitlines()
    dice, held = random.Random(1), []
    for lamp, time_point in re.findall(r"hum\((\w)\), (\d+)", "\n".join(lines)):
        if dice.random() < 0.5:
            held += [f"Happens(off({lamp}), {time_point})", f"Held({lamp}, {time_point})"]
    stream = EventStream.from_string(
        "\n".join([line for line in lines if "hum" not in line] + held)
    )
    model = EventRuleLearner(n_epochs=3).fit(stream)
    assert rules_of(model) == {
        "initiatedAt(lit(A), T) :- happens(on(A), T)",
        "terminatedAt(lit(A), T) :- happens(off(A), T), \\+ held(A, T)",
    }
    model.save(tmp_path / "model")
    assert_export_agrees(pylogic.load_model(tmp_path / "model"), stream[0], tmp_path)


def test_planted_rules_survive_wrong_labels(tmp_path):
    stream = pylogic.load_task(lamp_folder(tmp_path, 6, length=150, noise=0.02)).train
    assert rules_of(EventRuleLearner(n_epochs=2).fit(stream)) == LAMP_RULES


@pytest.mark.parametrize("simplify", [True, False])
def test_the_contract(tmp_path, simplify):
    stream = pylogic.load_task(lamp_folder(tmp_path / "lamps")).train
    learner = EventRuleLearner(n_epochs=2, simplify=simplify)
    assert_keeps_contract(learner, stream[:3], stream[3], tmp_path)
    assert_export_agrees(learner, stream[3], tmp_path)


def test_scikit_learn_and_other_processes_take_a_stream(tmp_path):
    from sklearn.model_selection import cross_val_score

    stream = pylogic.load_task(lamp_folder(tmp_path, 6)).train
    assert cross_val_score(EventRuleLearner(n_epochs=2), stream, cv=2).tolist() == [1, 1]
    for each in (stream[1:], EventStream.from_string(lamps(0))):
        model = EventRuleLearner(n_epochs=2).fit(each)
        its_copy, stream_copy = pickle.loads(pickle.dumps((model, each)))
        assert its_copy.fit(stream_copy).rules_ == model.rules_


def test_engines_and_solvers_learn_the_same(tmp_path):
    stream = pylogic.load_task(lamp_folder(tmp_path)).train
    choices = ({"engine": "prolog"}, {"engine": "compiled"}, {"solver": "highs"})
    first, *others = (
        EventRuleLearner(n_epochs=1, simplify=False, **each).fit(stream).rules_ for each in choices
    )
    assert len(first) > 4
    assert others == [first, first]


def test_labels_do_not_reach_prediction(office, tmp_path, cli):
    office[0].save(tmp_path / "model")
    facts = re.sub(r"holdsAt.*", "", (OFFICE / "test/events.pl").read_text())
    write(
        tmp_path,
        {
            "bare.pl": facts,
            "lying.pl": facts + "holdsAt(inside(eve, hall), 900).\nholdsAt(lit(lab), 0).",
        },
    )
    sources = (OFFICE, tmp_path / "bare.pl", tmp_path / "lying.pl")
    first, *others = (cli("predict", tmp_path / "model", source).out for source in sources)
    assert others == [first, first]
    assert scores_in(first)["holdsAt(lit(lab),0)"] == 0
    outcome = cli("evaluate", tmp_path / "model", tmp_path / "lying.pl", "--json")
    assert json.loads(outcome.out)["false_negatives"] == 2
    assert "holdsAt(inside(eve, hall), 900)" in outcome.err


def test_the_export_runs_on_the_users_own_facts(office, tmp_path):
    office[0].to_prolog(tmp_path / "theory.pl")
    facts = "happensAt(enter(zoe, lab), 3).\nhappensAt(cough(zoe), 9).\n"
    write(tmp_path, {"facts.pl": f":- dynamic happensAt/2.\n{facts}"})
    goal = (
        "findall(T, holdsAt(inside(zoe, lab), T), Before), assertz(happensAt(alarm, 6)),"
        " findall(T, holdsAt(_, T), After),"
        " why(holdsAt(inside(zoe, lab), 5), [Since, reason(_, _, Facts)]),"
        " print([Before, After, Since, Facts])"
    )
    for program in EVERY_SWIPL:
        printed = swipl(goal, tmp_path / "facts.pl", tmp_path / "theory.pl", program=program)
        assert printed == "[[4,5,6,7,8,9],[4,5,6],since(4),[happensAt(enter(zoe,lab),3)]]"


def test_explain_goes_back_to_the_change(office, tmp_path):
    facts = "happensAt(press(lab), 2).\ndark(2).\nhappensAt(timer(lab), 6).\nhappensAt(alarm, 9).\n"
    model, stream = (
        office[0],
        pylogic.load_task(write(tmp_path, {"e.pl": facts + "holdsAt(lit(lab), 3)."})).test,
    )
    on, off = (
        model.explain(stream, atom) for atom in ("holdsAt(lit(lab), 5)", "HoldsAt(lit(Lab), 8)")
    )
    assert (on.score, off.score) == (1, 0)
    assert "true, and has been since time 3" in on.summary
    assert [(each.weight > 0, each.facts) for each in (*on.reasons, *off.reasons)] == [
        (True, ("happensAt(press(lab), 2)", "dark(2)")),
        (False, ("happensAt(timer(lab), 6)",)),
    ]
    for atom, message in (("holdsAt(lit(lab), 50)", "has no atom"), ("dark(2)", "not Dark/1")):
        with pytest.raises(pylogic.InputError, match=message):
            model.explain(stream, atom)


def test_odd_names_stay_text(tmp_path):
    text = re.sub(r"\(A\)", '("a\'). halt. %")', lamps(0, 120)).replace("on(", '"o n"(')
    stream = EventStream.from_string(text + 'Length("x y", 3)\n')
    EventRuleLearner(n_epochs=2).fit(stream).save(tmp_path / "model")
    model = pylogic.load_model(tmp_path / "model")
    assert model.score(stream) == 1
    assert_export_agrees(model, stream, tmp_path)


def test_files_that_go_on_from_each_other_are_one_story(tmp_path):
    lit = set()
    write(tmp_path / "s", {f"{n}.db": lamps(n, 30, 30 * n, lit) for n in range(8)})
    stream = pylogic.load_task(tmp_path / "s").train
    model = EventRuleLearner(n_epochs=2).fit(stream)
    assert (rules_of(model), model.score(stream)) == (LAMP_RULES, 1)
    assert_export_agrees(model, stream, tmp_path)


def test_separate_sequences_stay_apart_in_prolog(tmp_path):
    stream = pylogic.load_task(lamp_folder(tmp_path / "s", 3)).train
    model = EventRuleLearner(n_epochs=2).fit(stream)
    model.to_prolog(tmp_path / "theory.pl")
    stream.kb.to_prolog(tmp_path / "facts.pl")
    printed = swipl(
        "forall(score(A, S), (writeq(A-S), nl))", tmp_path / "facts.pl", tmp_path / "theory.pl"
    )
    assert printed.split() == [f"{atom}-{score}" for atom, score in model.scored_atoms(stream)]


def test_windows_cover_each_step_once():
    stream = EventStream.from_string(lamps(0, 201))
    model = EventRuleLearner(n_epochs=1, batch_size=50).fit(stream)
    assert "from 4 micro-batches" in model.describe()
    scores = model.prequential_
    assert scores["true_positives"] + scores["false_negatives"] == lamps(0, 201).count("HoldsAt")


def test_partial_fit_is_one_pass_of_fit_and_scores_before_it_learns(tmp_path):
    folder = write(tmp_path / "s", {f"{n}.db": f"StartTime(0)\n{lamps(n)}" for n in range(4)})
    stream = pylogic.load_task(folder).train
    model, found = EventRuleLearner().partial_fit(stream[0]), 0
    for batch in stream[1:]:
        found += model.evaluate(batch)["true_positives"]
        model.save(tmp_path / "model")
        model = pylogic.load_model(tmp_path / "model").partial_fit(batch)
    whole = EventRuleLearner(n_epochs=1).fit(stream)
    assert (model.rules_, model.prequential_) == (whole.rules_, whole.prequential_)
    assert model.prequential_["true_positives"] == found > 0


def test_partial_fit_takes_up_events_that_come_later():
    model = EventRuleLearner()
    for seed in range(8):
        text = lamps(seed) if seed < 3 else lamps(seed).replace("off(", "cut(")
        model.partial_fit(EventStream.from_string(text))
    assert rules_of(model) == LAMP_RULES | {"terminatedAt(lit(A), T) :- happens(cut(A), T)"}


def test_memory_does_not_grow_with_the_stream(tmp_path, monkeypatch):
    monkeypatch.setattr(events, "MOST_KEPT_ATOMS", 1000)
    stream, used = pylogic.load_task(lamp_folder(tmp_path, 12, length=80)).train, {}

    def measure(activity, done, _):
        if activity.startswith("pass") and done in (6, 11):
            gc.collect()
            used[done] = tracemalloc.get_traced_memory()[0]

    EventRuleLearner(n_epochs=1).fit(EventStream.from_string(lamps(0)))  # imports are slow to trace
    tracemalloc.start()
    try:
        with progress.reporting_to(measure):
            model = EventRuleLearner(n_epochs=1, max_rules=8, max_length=2, engine="compiled").fit(
                stream
            )
    finally:
        tracemalloc.stop()
    assert len(model._ledger.rules) <= 8
    assert used[11] - used[6] < 60_000


@pytest.mark.parametrize("n_steps", [1, 4, 6, 9])
def test_an_interrupted_run_resumes_to_the_same_model(tmp_path, n_steps):
    folder, steps = lamp_folder(tmp_path / "s", 3, noise=0.05), []
    parameters = {"n_epochs": 2, "batch_size": 30}
    EventRuleLearner(**parameters).fit(pylogic.load_task(folder).train).save(tmp_path / "whole")

    def interrupt(activity, *_):
        steps.extend([activity] * activity.startswith("pass"))
        if len(steps) == n_steps:
            raise KeyboardInterrupt

    learner = EventRuleLearner(checkpoint=tmp_path / "checkpoint", **parameters)
    with pytest.raises(KeyboardInterrupt), progress.reporting_to(interrupt):
        learner.fit(pylogic.load_task(folder).train)
    for _ in range(2):
        learner.fit(pylogic.load_task(folder).train).save(tmp_path / "resumed")
        assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()


def test_a_killed_process_resumes_to_the_same_model(tmp_path, cli):
    folder, checkpoint = lamp_folder(tmp_path / "s", 10, noise=0.05), tmp_path / "checkpoint"
    command = ["learn", str(folder), "--method", "osla", "--set", "n_epochs=3", "-o"]
    resumable = [*command, str(tmp_path / "resumed"), "--checkpoint", str(checkpoint)]
    with subprocess.Popen([sys.executable, "-m", "pylogic", *resumable]) as child:
        while not checkpoint.exists() and child.poll() is None:
            time.sleep(0.01)
        child.kill()
    assert child.returncode == -signal.SIGKILL
    cli(*resumable)
    cli(*command, tmp_path / "whole")
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()


def test_a_checkpoint_of_another_run_is_refused(tmp_path):
    stream = pylogic.load_task(lamp_folder(tmp_path / "s")).train
    learner = EventRuleLearner(n_epochs=1, checkpoint=tmp_path / "checkpoint").fit(stream[:2])
    with pytest.raises(pylogic.InputError, match="made from another stream"):
        learner.fit(stream[1:])
    assert learner.fit(stream).rules_ == EventRuleLearner(n_epochs=1).fit(stream).rules_
    with pytest.raises(pylogic.InputError, match="made with threshold=1"):
        learner.set_params(threshold=2).fit(stream)


def test_the_command_line(tmp_path, cli):
    folder, model = lamp_folder(tmp_path / "s"), tmp_path / "model"
    assert "4 micro-batches" in cli("check", folder).out
    cli("learn", folder, "--method", "osla", "--target", "lit", "-o", model)
    scores = json.loads(cli("evaluate", model, folder, "--json", "--plot", tmp_path / "t.svg").out)
    assert [scores[key] for key in ("precision", "recall", "f1", "n")] == [1, 1, 1, 4 * 2 * 60]
    assert "recognised" in (tmp_path / "t.svg").read_text()
    assert all(rule in cli("show", model).out for rule in LAMP_RULES)
    assert "scores 0" in cli("explain", model, folder, "holdsAt(lit('A'), 0)").out
    for source in (folder, folder / "0.db"):
        options = ("--method", "osla", "--set", "n_epochs=1", "--folds", 2, "--json")
        pooled = json.loads(cli("crossval", source, *options).out)
        right, wrong, missed = (
            sum(fold[key] for fold in pooled["folds"])
            for key in ("true_positives", "false_positives", "false_negatives")
        )
        assert pooled["f1"] == 2 * right / (2 * right + wrong + missed) > 0
    assert (
        "needs an event stream"
        in cli("learn", ROOT / "examples/university", "--method", "osla", "-o", model, status=2).err
    )


def test_a_target_keeps_one_fluent():
    task = pylogic.load_task(OFFICE, target="lit")
    model = EventRuleLearner(n_epochs=2).fit(task.train)
    assert (len(model.rules_), model.score(task.test), model.evaluate(task.test)["n"]) == (
        2,
        1,
        160,
    )
    with pytest.raises(pylogic.InputError, match="Did you mean inside"):
        EventRuleLearner().fit(pylogic.load_task(OFFICE, target="insid").train)


def test_intervals():
    holds = np.array([1, 1, 0, 0, 1], bool)
    assert intervals(np.array([0.0, 10, 20, 30, 40]), holds) == [(0, 20), (40, 10)]


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        ("Happens(Go, 1)", {}, "has no HoldsAt/2 atoms"),
        ("Happens(Go, Noon)\nHoldsAt(On, 2)", {}, "the time of happens must be a number, not Noon"),
        (lamps(0) + "InitiatedAt(lit(A), 3)", {}, "rules define InitiatedAt/2"),
        (lamps(0), {"margin": -1}, "margin must not be negative"),
        (lamps(0), {"solver": "sat"}, "solver must be one of"),
        (lamps(0), {"l1": None}, "l1 needs a value"),
    ],
    ids=range(6),
)
def test_bad_input(text, parameters, message):
    with pytest.raises(pylogic.InputError, match=message):
        EventRuleLearner(**parameters).fit(EventStream.from_string(text))


def test_check_finds_what_will_hurt(tmp_path):
    shutil.copy(PUMPS / "theory.mln", tmp_path)
    write(tmp_path, {"1.db": "Start(0)\nLeaks(P1, 2)\nLeak(P2, 2)\nDown(P2, 0)\nDown(P9, 3)"})
    report = str(pylogic.check(pylogic.load_task(tmp_path)))
    assert "the theory has no Leaks/2, so those facts are not used. Did you mean Leak/2?" in report
    assert "1 labels, such as down('P9', 3)" in report
    assert "break a hard formula 1 times: Start(t) => !Down(p, t)." in report


def test_stored_files_open(tmp_path):
    task = pylogic.load_task(OFFICE)
    model = pylogic.load_model(STORED / "osla-1.pylogic")
    assert model.rules_[0] == (
        3.951244,
        "initiatedAt(inside(A, B), T) :- happensAt(enter(A, B), T)",
    )
    assert (len(model.rules_), model.evaluate(task.test)["true_positives"]) == (5, 222)
    shutil.copy(STORED / "osla-checkpoint-1.pylogic", tmp_path / "checkpoint")
    resumed = EventRuleLearner(**{**model.get_params(), "checkpoint": tmp_path / "checkpoint"})
    assert resumed.fit(task.train).rules_ == model.rules_


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"rules": ['InitiatedAt(f, t) :- Shell("rm")']},
        {"rules": []},
        {"theory": '#include "other.mln"'},
        {"query": [["halt", 0]]},
        {"time_step": "1). halt. ("},
    ],
)
def test_a_damaged_model_is_refused(tmp_path, change):
    with (
        zipfile.ZipFile(STORED / "osla-1.pylogic") as good,
        zipfile.ZipFile(tmp_path / "m", "w") as bad,
    ):
        manifest = json.loads(good.read("manifest.json"))
        manifest["state"] |= change
        bad.writestr("manifest.json", json.dumps(manifest))
        bad.writestr("numbers.npy", good.read("numbers.npy"))
    with pytest.raises(pylogic.ModelFileError):
        pylogic.load_model(tmp_path / "m")


@pytest.mark.parametrize(
    ("target", "counts"), [("meet", (3099, 1397, 523)), ("move", (4008, 384, 2264))]
)
def test_crisp_expert_rules_on_caviar(target, counts):
    """F1 .7635 and .7517. Four false alarms more come after the last annotated frame."""
    root = real_data("caviar")
    task = pylogic.load_task(root / "sequences" / target, theory=root / "kb/expert/theory.mln")
    scores = EventRuleLearner(n_epochs=0, initial_weight=1).fit(task.train).evaluate(task.test)
    found = (scores["true_positives"], scores["false_positives"] - 4, scores["false_negatives"])
    assert found == counts


def test_a_caviar_model_answers_alike_in_prolog(tmp_path):
    root = real_data("caviar")
    files = {"theory": root / "kb/meet.mln", "modes": root / "kb/meet.modes"}
    stream = pylogic.load_task(root / "sequences/meet", **files).train
    model = EventRuleLearner(n_epochs=1).fit(stream[:9])
    assert len(model.rules_) > 30
    assert model.predict(stream[17])
    assert_export_agrees(model, stream[17], tmp_path)
