"""The service and `replay` stay clear of the libraries that would cost them tens of MB."""

import subprocess
import sys

SCRIPT = """
import sys
import agent.cli.app, agent.commands.replay, agent.emulation.choice, agent.service.service
heavy = "scipy.optimize", "scipy.signal", "scipy.stats", "scipy.interpolate", "pandas", "plotly"
print(*filter(sys.modules.get, heavy))
"""


def test_nothing_heavy_is_imported_before_it_is_needed():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, []), done.stderr
