import json

import pytest
from support import prolog_scores, real_data, scores_in

import pylogic


@pytest.mark.parametrize(
    ("name", "srlboost_roc_auc"), [("drug_interactions", 0.832), ("uwcse", 0.977)]
)
def test_the_main_job(name, srlboost_roc_auc, cli, tmp_path):
    task = real_data(f"tasks/{name}")
    for engine in ("prolog", "compiled"):
        cli("learn", task, "--trees", 10, "--engine", engine, "-o", tmp_path / engine)
    model = tmp_path / "compiled"
    assert model.read_bytes() == (tmp_path / "prolog").read_bytes()
    cli("export", model, "-o", tmp_path / "theory.pl")
    cli("convert", task, "-o", tmp_path / "facts.pl")
    scores = scores_in(cli("predict", model, task).out)
    assert prolog_scores(scores, tmp_path / "facts.pl", tmp_path / "theory.pl") == pytest.approx(
        list(scores.values()), abs=1e-9
    )
    assert (
        json.loads(cli("evaluate", model, task, "--json").out)["roc_auc"] > srlboost_roc_auc - 0.02
    )


@pytest.mark.filterwarnings("ignore:.*(are ignored|not honoured):pylogic.PylogicWarning")
@pytest.mark.parametrize(
    ("name", "n_examples"),
    [
        ("tasks/boston_housing", 436),
        ("tasks/citeseer", 31_724),
        ("tasks/cora", 661),
        ("tasks/imdb", 978),
        ("tasks/toy_cancer", 6),
        ("tasks/toy_father", 26),
        ("tasks/webkb", 551),
        ("aleph/alzheimer_amine", 686),
        ("aleph/mutagenesis", 188),
        ("aleph/pyrimidine", 40),
        ("popper/iggp-rps-next-score", 464),
        ("popper/robots-recursion", 41),
        ("popper/synthesis-finddupl", 21),
        ("popper/trains1", 1000),
        ("popper/zendo1", 40),
    ],
)
def test_every_task_loads_as_it_is(name, n_examples):
    task = pylogic.load_task(real_data(name))
    assert len(task.train) == n_examples
    assert "Relations" in str(pylogic.check(task))
