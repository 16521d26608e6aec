import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from agent.errors import InputError
from agent.pipeline.results import Alarm, Parameter
from agent.report.folder import FILES, OutputFolder, check_folder
from tests.support.recordings import OUTPUTS, make_results, make_site, make_summary


def write(folder, blocks, summary=None, **site):
    with OutputFolder(folder, make_site(**site), OUTPUTS) as output:
        for block in blocks:
            output.add(block)
        output.finish(summary or make_summary(), "a test")


def test_estimates_keep_their_digits_and_time_stays_exact_after_a_month(tmp_path):
    results = make_results(500, start=30 * 86_400 * 128)
    results.mean[:] *= np.logspace(-12, 9, 500)[:, None]
    results.mean[7, 2] = np.nan
    write(tmp_path, [results], sample_rate=128)
    table = np.loadtxt(tmp_path / "estimates.csv", delimiter=",", skiprows=1)
    assert (tmp_path / "estimates.csv").read_text().splitlines()[0] == (
        "time,u1,u2,v1,v2,wind,stress_base,u1_std,u2_std,v1_std,v2_std,wind_std,stress_base_std"
    )
    np.testing.assert_array_equal(table[:, 0] * 128, results.start + np.arange(500))
    np.testing.assert_allclose(table[:, 1:7], results.mean, rtol=6e-9)
    np.testing.assert_allclose(table[:, 7:], results.std, rtol=6e-4)


def test_the_summary_is_strict_json_with_flat_alarms(tmp_path):
    alarm = Alarm(2.5, "damage", "k3 fell", {"parameter": "k3", "loss": np.float64(0.1)})
    write(tmp_path, [], make_summary(alarms=[alarm], parameters={"k1": Parameter(1e7, np.nan)}))
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["parameters"] == {"k1": {"value": 1e7, "std": None}}
    assert summary["alarms"] == [
        {"time": 2.5, "kind": "damage", "message": "k3 fell", "parameter": "k3", "loss": 0.1}
    ]


def test_a_run_that_fails_leaves_the_earlier_results_whole(tmp_path):
    write(tmp_path, [make_results(10)])
    before = (tmp_path / "estimates.csv").read_bytes()
    with OutputFolder(tmp_path, make_site(), OUTPUTS) as output:
        output.add(make_results(20))
    assert (tmp_path / "estimates.csv").read_bytes() == before
    assert {path.name for path in tmp_path.iterdir()} == set(FILES)


def test_an_input_is_not_overwritten_under_another_name(tmp_path):
    (tmp_path / "estimates.csv").write_text("1,2\n")
    (tmp_path / "link.csv").symlink_to(tmp_path / "estimates.csv")
    with pytest.raises(InputError, match="would overwrite"):
        check_folder(tmp_path, [tmp_path / "link.csv"])
    with pytest.raises(InputError, match="cannot be made a folder"):
        check_folder(tmp_path / "link.csv")


ENDED = """
import os, pathlib, sys
from agent.cli.signals import end_in_order
from agent.report.folder import OutputFolder
from tests.support.recordings import OUTPUTS, make_results, make_site
end_in_order()
del os.O_TMPFILE  # as on a file system that has none
with OutputFolder(pathlib.Path(sys.argv[1]), make_site(), OUTPUTS) as folder:
    folder.add(make_results(1000))
    assert os.listdir(sys.argv[1])
    os.kill(os.getpid(), 15)
    raise AssertionError("it went on")
"""


def test_a_run_that_is_told_to_end_leaves_no_part_file(tmp_path):
    done = subprocess.run([sys.executable, "-c", ENDED, tmp_path], cwd=Path(__file__).parents[3])
    assert (done.returncode, list(tmp_path.iterdir())) == (143, [])


def test_a_kill_would_leave_nothing_and_what_one_left_is_cleared(tmp_path):
    (tmp_path / ".estimates.csv.99999999.part").touch()
    (tmp_path / ".events.99999999.part").mkdir()
    (running := tmp_path / f".summary.json.{os.getppid()}.part").touch()
    with OutputFolder(tmp_path, make_site(), OUTPUTS) as folder:
        folder.add(make_results(1000))
        assert list(tmp_path.iterdir()) == [running]
