"""`compare` from files, on a chain whose frequencies and losses are known."""

import json

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import yaml

from agent.errors import InputError
from agent.service.raw import RawRing
from agent.site.schema import load_site
from estimators.models.structure import chain_matrix
from tests.support.browser import chromium, open_page
from tests.support.chain import command
from tests.support.vibration import chain
from tests.support.visits import RATE, record

BUILDING = chain(3, floors=3, damping=0.01, first=2.5)
NAMES = ("a1", "a2", "a3")


def motion(seed, losses=0.0, seconds=150):
    return record(BUILDING, [0, 1, 2], seconds, np.random.default_rng(seed), losses=losses)


def write(path, values, names=NAMES, rate=RATE):
    path.parent.mkdir(exist_ok=True)
    rows = np.column_stack([np.arange(len(values)) / rate, values])
    np.savetxt(path, rows, "%.7g", ",", header=",".join(["time", *names]), comments="")
    return path


def compared(*words):
    return json.loads(command("compare", *words, "--json"))


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    return write(tmp_path_factory.mktemp("before") / "before.csv", motion(0))


@pytest.fixture(scope="module")
def site(before):
    """Its stiffnesses are a quarter too high, and all alike."""
    structure = {"masses": [1e4] * 3, "stiffnesses": [1.25 * float(BUILDING.springs.mean())] * 3}
    content = {
        "site": "chain",
        "sample_rate": RATE,
        "structure": {"kind": "shear", "damping": {"ratio": 0.02}, **structure},
        "channels": [{"name": name, "dof": dof} for dof, name in enumerate(NAMES, 1)],
    }
    (path := before.with_name("site.yaml")).write_text(yaml.safe_dump(content))
    return path


@pytest.mark.parametrize("losses", [(0, 0.25, 0), (0.4, 0, 0.6), (0.85, 0.85, 0.85)])
def test_losses_are_placed_and_sized_however_far_the_modes_move(before, site, tmp_path, losses):
    facts = compared(before, write(tmp_path / "b.csv", motion(1, losses)), "--site", site)
    assert (facts["changed"], facts["verdict"]) == (True, "located")
    truth = {f"k{storey}": loss for storey, loss in enumerate(losses, 1) if loss}
    assert {k: v["loss"] for k, v in facts["damage"].items()} == pytest.approx(truth, abs=0.05)
    assert all(v["loss_low"] < truth[k] < v["loss_high"] for k, v in facts["damage"].items())
    stiffness = chain_matrix(BUILDING.springs * (1 - np.array(losses)))
    after = np.sqrt(scipy.linalg.eigvalsh(stiffness, np.diag(BUILDING.masses))) / (2 * np.pi)
    for mode, change in zip(facts["modes"], after / BUILDING.frequencies - 1, strict=True):
        assert mode["change"] == pytest.approx(change, abs=3 * mode["std"])
        assert mode["std"] < 0.01


def test_a_small_fall_of_all_is_a_change_that_warmth_or_amplitude_may_explain(
    before, site, tmp_path
):
    after = write(tmp_path / "b.csv", 20 * motion(1, 0.06))
    facts = compared(before, after, "--site", site)
    assert (facts["changed"], facts["damage"]) == (True, {})
    assert [note.split()[0] for note in facts["notes"]] == ["Temperature", "Amplitude"]


def test_rates_columns_and_their_order_may_differ(before, tmp_path):
    faster = scipy.signal.resample_poly(motion(2), 2, 1)
    columns = np.column_stack([faster[:, [2, 0]] / 9.80665, np.linspace(5, 25, len(faster))])
    after = write(tmp_path / "b.csv", columns, ("A3 (g)", "A1 (g)", "temp"), 2 * RATE)
    facts = compared(before, after)
    assert facts["changed"] is False
    assert [m["after"] for m in facts["modes"]] == pytest.approx(BUILDING.frequencies, rel=0.01)
    assert min(mode["mac"] for mode in facts["modes"]) > 0.98
    assert any(warning.endswith(": a2.") for warning in facts["warnings"])


def test_a_sensor_turned_round_is_no_change(before, tmp_path):
    facts = compared(before, write(tmp_path / "b.csv", motion(3) * [1, 1, -1]))
    assert facts["changed"] is False
    assert len(facts["modes"]) == 3
    assert "turned round" in facts["notes"][0]


def test_noise_cannot_tell_and_says_why(before, tmp_path):
    after = write(tmp_path / "still.csv", np.random.default_rng(0).normal(size=(4000, 3)))
    facts = compared(before, after, "--report", tmp_path / "page.html")
    assert (facts["changed"], facts["verdict"], facts["modes"]) == (None, "cannot tell", [])
    assert "No mode stands out in still.csv" in facts["verdict_reason"]


def test_a_folder_holds_sensors_side_by_side_or_recordings_in_turn(before, tmp_path):
    for side, seed in (("one", 4), ("two", 5)):
        for name, values in zip(NAMES, motion(seed).T, strict=True):
            write(tmp_path / side / f"{name}.csv", values, ["x"])
    facts = compared(tmp_path / "one", tmp_path / "two")
    assert facts["changed"] is False
    assert min(mode["mac"] for mode in facts["modes"]) > 0.98
    for seed in (6, 7):
        write(tmp_path / "runs" / f"run{seed}.csv", motion(seed, 0.3, 80))
    facts = compared(before, tmp_path / "runs")
    assert [m["change"] for m in facts["modes"]] == pytest.approx([0.7**0.5 - 1] * 3, abs=0.015)


@pytest.mark.parametrize("with_site", [False, True])
def test_the_raw_ring_is_read_across_a_restart(before, site, tmp_path, with_site):
    for run in range(2):
        ring = RawRing(tmp_path / "chain.raw", load_site(site))
        ring.add(0, 9.81 + motion(8 + run, 0.2, 80), 1.8e9 + 5000 * run)
    facts = compared(before, tmp_path / "chain.raw", *["--site", site] * with_site)
    assert [m["change"] for m in facts["modes"]] == pytest.approx([0.8**0.5 - 1] * 3, abs=0.015)


def test_two_short_earthquakes_are_enough_with_the_base(data_dir):
    first, second = (data_dir / f"hotel/eq{number:02}.csv" for number in (1, 2))
    facts = compared(first, second, "--base", "ground")
    assert facts["changed"] is False
    assert facts["modes"][0]["before"] == pytest.approx(4.42, rel=0.03)


def test_bad_input_is_named(before, site, tmp_path):
    short = write(tmp_path / "short.csv", motion(0, seconds=1))
    for words, message in (
        ((before, short), "short.csv: found 50 samples"),
        ((before, tmp_path / "absent.csv"), "absent.csv"),
        ((before, before, "--base", "soil"), "--base: found no signal 'soil'"),
        ((before, before, "--site", site, "--rate", 50), "leave out --rate"),
        ((before, tmp_path, "--report", tmp_path / "page.html"), "which is an input or in one"),
    ):
        with pytest.raises(InputError, match=message):
            command("compare", *words)


def test_the_page_lays_both_spectra_and_shapes_over_each_other(before, site, tmp_path):
    after, path = write(tmp_path / "b.csv", motion(1, (0, 0.25, 0))), tmp_path / "page.html"
    assert "Storey 2 lost" in command("compare", before, after, "--site", site, "--report", path)
    with chromium() as browser, open_page(browser, path.as_uri()) as page:
        assert "Storey 2 lost" in page.inner_text("#headline")
        page.wait_for_function("document.querySelectorAll('.scatterlayer .trace').length == 4")
