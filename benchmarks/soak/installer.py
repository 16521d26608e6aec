"""The real installer, into a temporary root: it fetches packages and compiles every kernel.
The first run is of three storeys and two sensors, with `auto` at 100 Hz and no damage monitor.
"""

import json
import subprocess
import time
from collections.abc import Iterator

from benchmarks.figures import Figure
from benchmarks.soak._common import exactly, scratch
from tests.support.drills import SITE
from tests.support.servers import DEPLOY


def measure() -> Iterator[Figure]:
    with scratch() as root:
        began = time.monotonic()
        installer = [DEPLOY / "install.sh", "--root", root]
        subprocess.run(installer, check=True, capture_output=True)
        yield Figure("Installing", time.monotonic() - began, "s")
        compiled = set((root / "var/cache/structwatch").rglob("*.nbc"))
        yield Figure("Kernels compiled ahead", len(compiled), at_least=1)
        site = root / "etc/structwatch/sites/tower-a.yaml"
        site.write_text(json.dumps(SITE))
        command = [root / "usr/local/bin/structwatch", "run", site, "--emulate", "--seconds", "5"]
        subprocess.run(command, check=True, capture_output=True, cwd=root)
        yield exactly("Compiled by the first run", len(set(root.rglob("*.nbc")) - compiled))
        subprocess.run([*installer, "--uninstall"], check=True, capture_output=True)
        yield exactly("Stores kept by uninstalling", len(list(root.glob("var/lib/*/*.db"))), 1)
