"""The wheel in a bare environment, with the oldest dependencies that it allows; and the pack."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from support import ROOT, SWIPL, UNIVERSITY, swipl, write

import pylogic

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def pip(python, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, "-q", *arguments],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    # From the git URL, so that a file which was never committed is missed.
    source = f"git+{ROOT.as_uri()}" if (ROOT / ".git").exists() else ROOT
    pip(sys.executable, "wheel", "--no-deps", "-w", folder, source)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def bare(wheel, tmp_path_factory):
    """Runs `pylogic` outside the checkout, with no extra and no SWI-Prolog."""
    folder = tmp_path_factory.mktemp("bare")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    oldest = [requirement.replace(">=", "==") for requirement in PROJECT["dependencies"]]
    pip(folder / "venv/bin/python", "install", "--no-compile", wheel, *oldest)
    shutil.copytree(ROOT / "examples", folder / "examples")
    write(
        folder,
        {"graph/train.ttl": "<a:a> <a:p> <a:b> .\n", "graph/test.ttl": "<a:b> <a:p> <a:a> .\n"},
    )

    def run(command):
        environment = {"PATH": str(folder / "venv/bin")}
        return subprocess.run(
            ["pylogic", *command.split()],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )

    assert run(f"learn {UNIVERSITY} --trees 10 -o model").returncode == 0
    return run


def test_the_wheel_has_every_file(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    for ending in (
        "py.typed",
        "LICENSE",
        "grammars/prolog.lark",
        "prolog/runtime/trees.pl",
        ".html",
        ".js",
    ):
        assert any(name.endswith(ending) for name in names), ending


def test_the_main_job_runs_bare(bare):
    assert json.loads(bare(f"evaluate model {UNIVERSITY} --json").stdout)["roc_auc"] > 0.95
    assert bare("export model -o /dev/stdout").stdout.count("tree_rule(") > 10
    assert bare("check graph").returncode == 0
    assert re.search(r"missing +SWI-Prolog", bare("doctor").stdout)


@pytest.mark.parametrize(
    ("command", "hint"),
    [
        (f"learn {UNIVERSITY} --engine prolog -o m", "janus-swi"),
        ("show model --plot tree.png", "matplotlib"),
        (f"crossval {UNIVERSITY} --scheduler tcp://127.0.0.1:1", "distributed"),
        (f"learn {UNIVERSITY} --method neural-lp -o m", "torch"),
        (f"learn {UNIVERSITY} --method ntp -o m", "torch"),
        ("learn sqlite:///clinic.db --target a.b -o m", "sqlalchemy"),
    ],
    ids=lambda value: value.split()[0],
)
def test_a_missing_extra_gets_one_line(command, hint, bare):
    done = bare(command)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert hint in done.stderr.lower() and "pip install" in done.stderr


def test_the_repository_installs_as_a_pack(advisor, university, tmp_path):
    source = tmp_path / "pylogic"
    shutil.copytree(ROOT / "prolog", source / "prolog")
    for name in ("pack.pl", "Makefile"):
        shutil.copy(ROOT / name, source)
    (tmp_path / "packs").mkdir()
    options = (
        f"package_directory('{tmp_path}/packs'), interactive(false), inquiry(false),"
        " server(false), silent(true)"
    )
    install = f"pack_install('{source.as_uri()}', [{options}])"
    subprocess.run(
        [SWIPL, "-g", install, "-t", "halt"],
        check=True,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    advisor.to_prolog(tmp_path / "advisor.pl")
    university.test.kb.to_prolog(tmp_path / "facts.pl")
    goal = (
        f"attach_packs('{tmp_path}/packs'), use_module(library(pylogic)), load_theory(a,"
        f" '{tmp_path}/advisor.pl'),"
        " print_explanation(a, advised_by(ann, _))"
    )
    assert swipl(goal, tmp_path / "facts.pl").startswith("advised_by(ann, bob) scores 0.")
    assert f"version('{pylogic.__version__}')" in (ROOT / "pack.pl").read_text()
