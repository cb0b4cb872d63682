"""Spreading work changes no result."""

import os
import signal
import time

import pytest
from distributed import LocalCluster
from sklearn.model_selection import GridSearchCV
from support import has_smoking_friend, planted, write

import pylogic
from pylogic.base import parallel
from pylogic.base.errors import warn

RULES = "exposed(P) :- friend(P, F), smokes(F).\n"
MODES = ["ill(+p)", "exposed(+p)", "rich(+p)", "friend(+p,-p)", "dose(+p,-d,-mg)"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two noisy targets, over a background that needs Prolog."""
    examples = planted(
        0,
        lambda world, p: has_smoking_friend(world, p) != p.endswith("7"),
        extra=RULES,
        modes=MODES,
    )
    folder = tmp_path_factory.mktemp("task")
    examples.kb.to_prolog(folder / "bk.pl")
    lines = [
        f"{'pos' if label else 'neg'}({atom}).\n"
        f"{'neg' if label else 'pos'}({atom.replace('ill', 'well')}).\n"
        for atom, label in zip(examples.atoms, examples.labels, strict=True)
    ]
    return write(folder, {"exs.pl": "".join(lines)})


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
    ) as cluster:
        yield cluster.scheduler_address


def results(folder):
    tasks = [pylogic.load_task(folder, target=target, modes=MODES) for target in ("ill", "well")]
    trees = pylogic.BoostedTreesClassifier(n_estimators=3)
    models = pylogic.learn_each(tasks, n_estimators=3)
    search = GridSearchCV(trees, {"max_depth": [1, 3]}, cv=2).fit(
        tasks[0].train, tasks[0].train.labels
    )
    return [
        pylogic.cross_validate(trees, tasks[0], n_folds=3),
        [str(model) for model in models],
        str(pylogic.learn(tasks[0], grid={"max_depth": [1, 3]}, n_estimators=3)),
        models[0].predict_proba(tasks[0].test).tolist(),
        search.cv_results_["mean_test_score"].tolist(),
    ]


@pytest.fixture(scope="module")
def serial(folder):
    return results(folder)


def test_processes(folder, serial):
    assert "exposed" in serial[2]
    with pylogic.workers(jobs=2):
        assert results(folder) == serial


def test_a_cluster(folder, serial, scheduler):
    with pylogic.workers(scheduler=scheduler):
        assert results(folder) == serial


def test_shared_data_reaches_each_worker_once(scheduler):
    def where(shared, item):
        shared.append(item)
        warn("from a worker")
        return os.getpid(), id(shared)

    for options in ({"jobs": 2}, {"scheduler": scheduler}):
        with (
            pylogic.workers(**options),
            pytest.warns(pylogic.PylogicWarning, match="from a worker"),
        ):
            places = set(parallel.spread(where, [], range(12), "testing"))
        assert len(places) == len(dict(places))
        assert os.getpid() not in dict(places)


def test_a_worker_is_killed_part_way(folder, serial, scheduler, tmp_path):
    marker = tmp_path / "killed"

    class Doomed(pylogic.BoostedTreesClassifier):
        def fit(self, examples):
            time.sleep(0.1)
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return super().fit(examples)
            return os.kill(os.getpid(), signal.SIGKILL)

    with pylogic.workers(scheduler=scheduler):
        task = pylogic.load_task(folder, target="ill", modes=MODES)
        assert pylogic.cross_validate(Doomed(n_estimators=3), task, n_folds=3) == serial[0]
    assert marker.exists()


def test_many_targets_and_a_grid_from_the_command_line(folder, cli, tmp_path):
    targets = ("--target", "ill", "--target", "well")
    printed = cli(
        "learn",
        folder,
        *targets,
        "--trees",
        2,
        "--grid",
        "max_depth=1,2",
        "--jobs",
        2,
        "-o",
        tmp_path / "models",
    ).err
    assert "max_depth=" in printed
    assert [
        str(pylogic.load_model(path))[:4] for path in sorted((tmp_path / "models").iterdir())
    ] == ["ill(", "well"]
