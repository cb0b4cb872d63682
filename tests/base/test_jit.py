import os
import subprocess
import sys

import pytest
from support import write

KERNEL = """
import numpy as np
from pylogic.base.jit import Kernel

@Kernel
def add_one(cells):
    cells[0] += 1

cells = np.zeros(1)
add_one.compiled(cells)
print(cells[0])
"""


@pytest.mark.parametrize(("suffix", "left"), [("nbi", b""), ("nbc", bytes(40))])
def test_a_damaged_cache_is_mended(suffix, left, tmp_path):
    def run():
        command = [sys.executable, tmp_path / "kernel.py"]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    write(tmp_path, {"kernel.py": KERNEL})
    assert run() == "1.0\n"
    (file,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(left)
    assert run() == "1.0\n"
    assert file.read_bytes() != left
