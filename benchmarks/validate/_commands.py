"""Runs the user's commands in this process, which saves starting one for each."""

import json
import tempfile
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from agent.cli.app import app


def structwatch(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(result.output)


def replay(site, *files):
    """Return the columns of `estimates.csv` by name, and `summary.json`. `site` is a dict."""
    with tempfile.TemporaryDirectory() as name:
        site_file, out = Path(name, "site.yaml"), Path(name, "out")
        site_file.write_text(json.dumps(site))
        structwatch("replay", site_file, *files, "--out", out)
        estimates = np.genfromtxt(out / "estimates.csv", delimiter=",", names=True)
        return estimates, json.loads((out / "summary.json").read_text())
