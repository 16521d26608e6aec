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
