"""Kernels in two files of their own, each time in a new process, as the cache meets them."""

import subprocess
import sys

HEAD = "from estimators.numerics.compiled import kernel, subroutine\n"
CALLER = f"""{HEAD}import logging
from callee import constant
logging.basicConfig(level=logging.INFO)
@kernel
def doubled():
    return 2 * constant()
print(doubled())
"""


def test_compiling_is_announced_and_is_done_again_only_when_a_callee_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    results = []
    for value in (1, 1, 20):
        (tmp_path / "callee.py").write_text(f"{HEAD}@subroutine\ndef constant(): return {value}")
        command = [sys.executable, tmp_path / "caller.py"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        results.append((int(done.stdout), done.stderr.count("Compiling")))
    assert results == [(2, 1), (2, 0), (40, 1)]


def test_a_cached_kernel_runs_and_makes_arrays_without_the_compiler():
    script = """
import sys
import numpy as np
from estimators.modes.history import History
history = History(100, 1, 1000)
history.add(np.arange(1000.0)[:, None])
print(round(history.octaves()[1].samples[200, 0]), "numba.np.linalg" in sys.modules)
"""
    for _ in range(2):  # the first may have to compile
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stdout.split() == [b"400", b"False"]
