"""The two tutorials, from their first command to their findings."""

import json
import re

import numpy as np
import pytest
import yaml

from agent.api import InputError, build_world, load_site, reference_site, sample
from tests.support.manual import TUTORIALS, follow, type_in


def wording(text):
    """Return `text` without its figures and its spacing."""
    return " ".join(re.sub(r"(?<![\w.])[-+]?\d[\d.]*(e[-+]?\d+)?(?!\w)", "#", text).split())


def work_through(page, folder):
    """Hold each quoted output against what was printed, and each site file against the sample's."""
    for block, printed in follow(page, folder):
        if block.language == "text":
            assert wording(block.text) in wording(printed), printed
        elif block.language == "yaml":
            written = max(folder.glob("*/site.yaml"), key=lambda file: file.stat().st_mtime_ns)
            assert yaml.safe_load(block.text).items() <= yaml.safe_load(written.read_text()).items()
        else:
            assert block.language == "sh", block


def check_results(folder, member, loss, column, most_error):
    summary = json.loads((folder / "results/summary.json").read_text())
    truth = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True, usecols=("time", column))
    assert list(summary["damage"]) == [member]
    assert summary["damage"][member]["loss"] == pytest.approx(loss, abs=0.12)
    assert min(alarm["time"] for alarm in summary["alarms"]) > truth["time"][-1] / 2
    assert not any("does not explain channel" in warning for warning in summary["warnings"])
    rows = np.genfromtxt(
        folder / "results/estimates.csv", delimiter=",", names=True, usecols=column
    )
    assert np.std(rows[column] - truth[column]) < most_error * truth[column].std()


def write_log(path):
    """Write a reader's own recording, of three storeys of 1e7, 8e6 and 7e6 N/m."""
    site = reference_site("field")
    frame = site.structure.model_copy(update={"masses": [8e3] * 3, "stiffnesses": [1e7, 8e6, 7e6]})
    floors = [c.model_copy(update={"dof": dof}) for dof, c in enumerate(site.channels, start=1)]
    site = site.model_copy(update={"structure": frame, "channels": floors})
    run = sample(site, build_world(site), 120)
    rows = np.column_stack([run.times, run.values])
    np.savetxt(path, rows, "%.6f", ",", header="time,a1,a2,a3", comments="")


def test_the_building_leads_to_its_loss_and_a_readers_own_file_to_a_report(tmp_path):
    (folder := tmp_path / "building").mkdir()
    write_log(folder / "log.csv")
    work_through(TUTORIALS[0], tmp_path)
    check_results(folder, "k3", 0.36, "u2", 0.2)
    assert json.loads((folder / "intact/summary.json").read_text())["alarms"] == []
    fitted = load_site(folder / "mine-fitted.yaml").structure.stiffnesses
    assert fitted == pytest.approx([1e7, 8e6, 7e6], rel=0.05)
    assert (folder / "my-results/report.html").stat().st_size > 0


def test_the_bridge_and_the_tower_lead_to_their_losses_and_their_true_stress(tmp_path):
    work_through(TUTORIALS[1], tmp_path)
    check_results(tmp_path / "bridge", "span2", 0.4, "stress_east_weld", 0.3)
    check_results(tmp_path / "tower", "segment1", 0.25, "stress_base_weld", 0.3)


def test_a_sample_replaces_no_file(tmp_path):
    (tmp_path / "after.csv").write_text("mine")
    with pytest.raises(InputError, match=r"after\.csv: it exists already"):
        type_in(["structwatch", "sample", "tower", "--out", str(tmp_path)])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("after.csv", "mine")]
