import errno
import json
import os
import random
import subprocess
import sys
import zipfile

import pytest
from support import has_smoking_friend, planted, write

import pylogic
from pylogic import InputError, ModelFileError, load_model


@pytest.fixture
def saved(advisor, tmp_path):
    advisor.save(tmp_path / "m.pylogic")
    return tmp_path / "m.pylogic"


def edit(path, change):
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("manifest.json"))
    change(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("manifest.json", json.dumps(manifest))


def test_a_newer_format_is_refused_by_name(saved):
    edit(saved, lambda manifest: manifest.update(format_version=99))
    with pytest.raises(ModelFileError, match=r"m.pylogic has format version 99, from a newer"):
        load_model(saved)


def test_a_damaged_file_is_refused_or_unharmed(saved, advisor):
    whole, dice = saved.read_bytes(), random.Random(0)
    for _ in range(200):
        at = dice.randrange(len(whole))
        saved.write_bytes(whole[:at] + dice.choice([b"", dice.randbytes(1) + whole[at + 1 :]]))
        try:
            assert str(load_model(saved)) == str(advisor)
        except ModelFileError as error:
            assert "m.pylogic" in str(error)


@pytest.mark.parametrize(
    "literal",
    [
        ["shell", ["ls"], True],
        ["p", ["a), shell(ls"], False],
        ["p", ["X"], False],
        ["p", [-1], False],
    ],
)
def test_a_model_cannot_smuggle_a_goal(literal, saved):
    edit(
        saved, lambda manifest: manifest["state"]["trees"][0]["test"][0]["literals"].append(literal)
    )
    with pytest.raises(ModelFileError, match="damaged"):
        load_model(saved)


def test_a_full_disk_keeps_the_old_file(saved, advisor, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    saved.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        advisor.save(saved)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [b"old"]


def test_a_model_refuses_another_target(advisor):
    with pytest.raises(InputError, match=r"predicts advised_by/2.*ill/1"):
        advisor.predict(planted(0, has_smoking_friend))


def test_the_public_names_exist():
    assert all(getattr(pylogic, name).__doc__ for name in pylogic.__all__)


def test_a_kill_during_save_keeps_the_old_file(saved, tmp_path):
    old = write(tmp_path, {"old.pylogic": "old"}) / "old.pylogic"
    script = (
        "import os, sys, pylogic\n"
        "os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
        "pylogic.load_model(sys.argv[1]).save(sys.argv[2])"
    )
    assert subprocess.run([sys.executable, "-c", script, saved, old]).returncode == -9
    assert old.read_text() == "old"
