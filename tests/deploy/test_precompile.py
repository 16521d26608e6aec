import subprocess
import sys

from tests.support.servers import DEPLOY

# Prints each kernel that has not been loaded, unless other kernels call it and so hold its code.
LISTING = """
import importlib, pathlib, re, runpy
runpy.run_path("deploy/precompile.py")
for file in pathlib.Path("estimators").rglob("*.py"):
    if names := re.findall(r"^@\\w*kernel\\ndef (\\w+)", file.read_text(), re.MULTILINE):
        found = vars(importlib.import_module(".".join(file.with_suffix("").parts)))
        compiled = [each.py_func for each in found.values() if hasattr(each, "py_func")]
        called = {name for function in compiled for name in function.__code__.co_names}
        for name in set(names) - called:
            if len(found[name].signatures) != 1:
                print(file, name, found[name].signatures)
"""


def test_warming_up_reaches_every_kernel_and_needs_one_form_of_each():
    command = [sys.executable, "-c", LISTING]
    done = subprocess.run(command, cwd=DEPLOY.parent, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
