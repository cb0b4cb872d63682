import json
import subprocess
import sys
import xml.etree.ElementTree as xml

import pytest
from sklearn.metrics import average_precision_score, roc_auc_score
from support import UNIVERSITY, scores_in, write

import pylogic
from pylogic.base import progress
from pylogic.syntax.statements import parse_term


@pytest.fixture(scope="module")
def model(advisor, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "advisor.pylogic"
    advisor.save(path)
    return path


def test_learn_does_what_python_does(cli, model, tmp_path):
    assert cli("learn", UNIVERSITY, "--trees", 10, "-o", tmp_path / "m").out == ""
    assert (tmp_path / "m").read_bytes() == model.read_bytes()
    cli(
        "learn",
        UNIVERSITY,
        "--depth",
        2,
        "--seed",
        3,
        "--set",
        "algorithm=classic",
        "--set",
        "counts=true",
        "-o",
        tmp_path / "m",
    )
    assert repr(pylogic.load_model(tmp_path / "m")) == (
        "BoostedTreesClassifier(max_depth=2, counts=True, algorithm='classic', random_state=3)"
    )


def test_evaluate_scores_what_predict_prints(cli, model, university):
    scores = scores_in(cli("predict", model, UNIVERSITY).out)
    assert list(scores) == university.test.atoms
    figures = json.loads(cli("evaluate", model, UNIVERSITY, "--json").out)
    truth, values = university.test.labels, list(scores.values())
    assert figures["roc_auc"] == pytest.approx(roc_auc_score(truth, values))
    assert figures["average_precision"] == pytest.approx(average_precision_score(truth, values))
    assert figures["accuracy"] == pytest.approx(
        sum((value > 0.5) == label for value, label in zip(values, truth, strict=True))
        / figures["n"]
    )


def test_explain_and_show(cli, model):
    assert "because author(" in cli("explain", model, UNIVERSITY, "advised_by(ann, bob)").out
    assert "Did you mean carol" in cli("explain", model, UNIVERSITY, "advised_by(ann, carl)").err
    assert cli("show", model, "--limit", 2).out.count("\nTree ") == 2
    assert "agreement" in cli("show", model, "--distill", UNIVERSITY).out


def test_plots(cli, model, tmp_path):
    for name in ("t.png", "t.svg", "t.dot"):
        cli("show", model, "--limit", 2, "--plot", tmp_path / name)
    cli("evaluate", model, UNIVERSITY, "--plot", tmp_path / "e.svg")
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert xml.parse(tmp_path / "t.svg").getroot().tag.endswith("svg")
    assert "author(C, A)" in (tmp_path / "t.dot").read_text()
    assert "Calibration" in (tmp_path / "e.svg").read_text()


def test_crossval(cli):
    figures = json.loads(cli("crossval", UNIVERSITY, "--trees", 2, "--folds", 3, "--json").out)
    assert list(figures) == ["roc_auc", "average_precision", "accuracy", "f1", "n", "folds"]
    assert len(figures["folds"]) == 3


def test_query(cli, tmp_path):
    write(tmp_path, {"a.pl": "p(ann, [1, 2.5]). p('B b', f(x)).", "q.csv": "who\nann\n"})
    files = (tmp_path / "a.pl", tmp_path / "q.csv")
    assert json.loads(cli("query", *files, "--goal", "p(X, Y)", "--json").out) == [
        {"X": "ann", "Y": [1, 2.5]},
        {"X": "B b", "Y": "f(x)"},
    ]
    assert cli("query", *files, "--goal", "p(X, _), \\+ q(X).").out == "X = 'B b'\n"
    assert [cli("query", *files, "-g", goal).out for goal in ("q(ann)", "q(bob)")] == [
        "true\n",
        "false\n",
    ]


def test_query_reads_an_exported_theory(cli, model, tmp_path):
    cli("export", model, "-o", tmp_path / "advisor.pl")
    cli("convert", UNIVERSITY, "-o", tmp_path / "facts.pl")
    asked = cli(
        "query",
        tmp_path / "facts.pl",
        tmp_path / "advisor.pl",
        "--goal",
        "score(advised_by(ann, bob), S)",
        "--json",
    )
    assert asked.err == ""
    assert json.loads(asked.out) == [
        {
            "S": pytest.approx(
                scores_in(cli("predict", model, UNIVERSITY).out)["advised_by(ann,bob)"]
            )
        }
    ]


def test_predictions_are_no_formulas_to_a_spreadsheet(cli, tmp_path):
    write(tmp_path, {"t.pl": "p(a). q(b). pos(@(a)). neg(@(b))."})
    cli("learn", tmp_path, "-o", tmp_path / "m")
    assert list(scores_in(cli("predict", tmp_path / "m", tmp_path).out)) == ["'@'(a)", "'@'(b)"]


def test_doctor(cli):
    assert any(line.startswith("ok") and "janus" in line for line in cli("doctor").out.splitlines())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("learn nowhere -o m", "nowhere does not exist"),
        ("learn TASK -o no/m", "there is no folder"),
        ("learn TASK -o m --method bost", "Did you mean boost"),
        ("learn TASK -o m --set max_dept=2", "Did you mean max_depth"),
        ("learn TASK -o m --fold 2", "no fold 2"),
        ("learn TASK -o m --target advisedby", "Did you mean advised_by"),
        ("evaluate TASK TASK", "is a folder"),
        ("explain MODEL TASK other(ann)", "not an atom of the form advised_by(person, person)"),
        ("explain MODEL TASK advised_by(ann,X)", "variable X"),
        ("show MODEL --plot m.gif", "must end in"),
        ("convert TASK -o m --split dev", "train or test"),
        ("query TASK --goal p", "Is a directory"),
    ],
)
def test_bad_input_exits_with_2(arguments, message, cli, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli(
        *({"TASK": UNIVERSITY, "MODEL": model}.get(word, word) for word in arguments.split()),
        status=2,
    )
    assert message in outcome.err
    assert (outcome.out, list(tmp_path.iterdir())) == ("", [])


def test_help_imports_nothing_heavy():
    printed = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pylogic", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in printed.stderr.splitlines()}
    assert "learn" in printed.stdout
    assert imported.isdisjoint({"numpy", "lark", "numba", "sklearn", "janus_swi", "torch"})


def test_long_work_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    with pylogic.show_progress(), progress.within("fold 2"):
        progress.report("growing trees", 3, 10)
    assert capsys.readouterr() == ("", "fold 2: growing trees: 3 of 10\n")


@pytest.mark.parametrize(
    "url",
    ["db://u:secret@h/d", "db:/u:secret@h/d", "db://h/d?password=a@secret", "db://u:secret?@h/d"],
)
def test_a_password_is_never_echoed(url, cli):
    assert "secret" not in cli("check", url, status=2).err


def test_predict_on_bare_facts_and_for_a_query(cli, model, tmp_path):
    expected = scores_in(cli("predict", model, UNIVERSITY).out)
    cli("convert", UNIVERSITY, "-o", tmp_path / "facts.pl")
    assert scores_in(cli("predict", model, tmp_path / "facts.pl").out) == expected
    assert "no labelled examples" in cli("evaluate", model, tmp_path / "facts.pl", status=2).err
    ranked = scores_in(cli("predict", model, UNIVERSITY, "--query", "advised_by(ann, Who)").out)
    assert ranked == {atom: score for atom, score in expected.items() if "(ann," in atom}
    assert list(ranked.values()) == sorted(ranked.values(), reverse=True)


def test_no_cell_is_a_formula_where_semicolons_separate(tmp_path, cli):
    source = write(tmp_path, {"t.pl": "pos(t('a;=1+0;')). neg(t('b;c')). p('a;=1+0;'). q('b;c')."})
    cli("learn", source / "t.pl", "--trees", 1, "-o", tmp_path / "m")
    printed = cli("predict", tmp_path / "m", source / "t.pl").out
    assert ";=" not in printed
    atoms = [parse_term(atom).args for atom in scores_in(printed)]
    assert atoms == [("a;=1+0;",), ("b;c",)]
