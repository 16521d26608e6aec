"""`structwatch replay` from outside, on a record integrated by SciPy."""

import json
import subprocess
import sys

import numpy as np
import pytest
import rainflow
import yaml
from scipy import signal

from tests.support.recordings import SITE

SAMPLES = 4000


def replay(folder, *arguments):
    command = [sys.executable, "-m", "agent", "replay", "site.yaml", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A folder with the site and its record in two pieces, and the true displacements."""
    folder = tmp_path_factory.mktemp("replay")
    (folder / "site.yaml").write_text(yaml.safe_dump(SITE))
    random = np.random.default_rng(1)
    stiffness = 1e3 * np.array([[2, -1], [-1, 1]])  # for each kg
    squares, shapes = np.linalg.eigh(stiffness)
    damping = shapes @ np.diag(2 * 0.02 * np.sqrt(squares)) @ shapes.T
    A = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping]])
    B = np.array([[0], [0], [0], [1.0]])
    time = np.arange(SAMPLES) / 100
    band = signal.butter(2, [1, 10], "bandpass", fs=100, output="sos")
    load = signal.sosfilt(band, 5 * random.normal(size=SAMPLES))
    _, acceleration, state = signal.lsim((A, B, A[2:], B[2:]), load, time)
    measured = acceleration + 0.003 * random.normal(size=(SAMPLES, 2))
    rows = [f"{t:.2f},{a1:.6f},{a2:.6f}" for t, (a1, a2) in zip(time, measured, strict=True)]
    rows[1500] = "15.00,,NaN"
    for name, piece in (("a.csv", rows[:2500]), ("b.csv", rows[2500:])):
        (folder / name).write_text("\n".join(["time,a1,a2", *piece, ""]))
    return folder, state[:, :2]


def test_a_record_in_two_pieces_with_a_bad_row(record):
    folder, displacement = record
    done = replay(folder, "a.csv", "b.csv", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert "100%" in done.stderr
    table = np.genfromtxt(folder / "out/estimates.csv", delimiter=",", names=True)
    summary = json.loads((folder / "out/summary.json").read_text())
    np.testing.assert_array_equal(table["time"], np.arange(SAMPLES) / 100)
    assert np.std(table["u2"] - displacement[:, 1]) < 0.1 * np.std(displacement[:, 1])
    assert summary["samples"] == SAMPLES
    assert summary["masked"] == {"a1": 1, "a2": 1}
    assert "a.csv, line 1502" in summary["warnings"][0]
    assert (folder / "out/report.html").exists()


def test_the_stress_column_gives_the_summarys_damage(record):
    folder, _ = record
    curve = {"log_a": 12.0, "m": 3}
    hotspots = [{"name": "base", "stress": {"u1": 4000}, "curve": curve}]
    (folder / "one slope").mkdir()
    (folder / "one slope/site.yaml").write_text(yaml.safe_dump(SITE | {"hotspots": hotspots}))
    assert replay(folder / "one slope", "../b.csv", "--out", ".").returncode == 0
    table = np.genfromtxt(folder / "one slope/estimates.csv", delimiter=",", names=True)
    summary = json.loads((folder / "one slope/summary.json").read_text())
    damage = sum(n * size**3 for size, n in rainflow.count_cycles(table["stress_base"])) / 1e12
    assert summary["fatigue"]["base"]["damage"] == pytest.approx(damage, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("files", "message"),
    [(["none.csv"], "none.csv: cannot be read"), (["estimates.csv"], "would overwrite the input")],
)
def test_bad_input_exits_2_and_changes_nothing(record, files, message):
    folder, _ = record
    text = (folder / "a.csv").read_text()
    (folder / "estimates.csv").write_text(text)
    done = replay(folder, *files, "--out", ".")
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert (folder / "estimates.csv").read_text() == text


def test_a_record_with_nothing_usable_ends_with_a_failure(record):
    folder, _ = record
    (folder / "dead.csv").write_text("a1,a2\n" + "-9999,ERR\n" * 300)
    done = replay(folder, "dead.csv", "--out", "dead")
    assert done.returncode == 1
    assert "no sample was usable" in done.stderr
    assert "Error codes or wild values in 'a1'" in done.stdout
