import subprocess
import sys

from tests.support.servers import DEPLOY

# Prints each module that has kernels, and had none of them called.
LISTING = """
import pathlib, re, runpy, sys
runpy.run_path("deploy/precompile.py")
for file in pathlib.Path("estimators").rglob("*.py"):
    names = re.findall(r"^@\\w*kernel\\ndef (\\w+)", file.read_text(), re.MULTILINE)
    module = sys.modules.get(".".join(file.with_suffix("").parts))
    if names and not (module and any(getattr(module, name).signatures for name in names)):
        print(file)
"""


def test_it_reaches_the_kernels_of_every_module():
    command = [sys.executable, "-c", LISTING]
    done = subprocess.run(command, cwd=DEPLOY.parent, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
