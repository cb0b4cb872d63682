"""A method is one folder and one line, as docs/architecture.md says."""

import json

from support import ROOT, assert_keeps_contract, write

import pylogic
from pylogic import learners


def test_a_folder_and_a_line_give_every_command(monkeypatch, cli, tmp_path):
    monkeypatch.setattr(learners, "__path__", [*learners.__path__, str(ROOT / "tests/learners")])
    monkeypatch.setitem(learners.METHODS, "stump", "stump")

    lines = [f"{'pos' if n % 2 else 'neg'}(ill(p{n}))." for n in range(20)]
    lines += [f"smokes(p{n})." for n in range(1, 18, 2)] + [f"rich(p{n})." for n in range(20)]
    source, model = write(tmp_path, {"t.pl": "\n".join(lines)}) / "t.pl", tmp_path / "m"
    cli("learn", source, "--method", "stump", "-o", model)
    assert cli("show", model).out == "ill(A) :- smokes(A)\n"
    assert json.loads(cli("evaluate", model, source, "--json").out)["accuracy"] == 0.95
    assert "because smokes(p1)" in cli("explain", model, source, "ill(p1)").out
    assert (
        json.loads(cli("crossval", source, "--method", "stump", "--json").out)["accuracy"] == 0.95
    )
    assert "stump" in cli("compare", source, "--method", "stump").out

    task = pylogic.load_task(source)
    assert_keeps_contract(
        learners.make_learner("stump", task.train), task.train, task.test, tmp_path
    )
