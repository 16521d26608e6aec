"""Compiles the kernels while the package is built, so that its first run need not.

Numba does the compiling, so no compiler is needed. It uses the result only with the same Python,
numba and processor, as when pip installs from the source. Elsewhere it compiles at the first run.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# These take longest, and share next to no kernel with the rest, so other cores start on them.
_APART = ("dkf-ukf", "ipkf")


class CompileKernels(BuildHookInterface):
    def initialize(self, version, build_data):
        folder = root = Path(self.root)
        if version != "editable":
            # A copy keeps the source clean, and its stale kernels out of the wheel.
            self._scratch = tempfile.TemporaryDirectory()
            folder, caches = Path(self._scratch.name), shutil.ignore_patterns("__pycache__")
            for package in self.build_config.packages:
                shutil.copytree(root / package, folder / package, ignore=caches)
        self.app.display_info("Compiling the kernels, which takes a minute or more.")
        if not _compile(root / "deploy" / "precompile.py", folder):
            self.app.display_warning("Some kernels will be compiled at their first use instead.")
        if version != "editable":
            for file in folder.rglob("*.nb[ic]"):
                build_data["force_include"][str(file)] = file.relative_to(folder).as_posix()


def _compile(script, folder):
    """Fill the caches of the packages in `folder`. Returns whether all went well."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    # pip isolates a build through this variable, so what it holds must stay.
    paths = filter(None, [str(folder), environment.get("PYTHONPATH")])
    environment |= {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}
    jobs = [[], *([kind] for kind in _APART)][: os.cpu_count() or 1]
    running = [subprocess.Popen([sys.executable, script, *job], env=environment) for job in jobs]
    return not any([process.wait() for process in running])  # noqa: C419  All are waited for.
