import json

import numpy as np
import pytest
import yaml

from agent.commands.identify.command import Request, run_identify
from agent.commands.identify.kinds import better_kind, tracked_plant
from agent.commands.replay import run_replay
from agent.errors import InputError
from agent.site.schema import load_site
from estimators.models.plant import motion_channels
from estimators.modes.fitting import fit
from tests.support.browser import chromium, open_page
from tests.support.forms import building
from tests.support.real_structures import model_frames
from tests.support.vibration import RATE, chain, shake, tone

CHAIN = chain(0, floors=3)


@pytest.fixture
def identify(capsys):
    def run(*files, **flags):
        run_identify(Request(files, **flags), as_json=True)
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """The second floor is in g, and the roof's sensor is reversed."""
    values = tone(shake(CHAIN, 300, 0), 12.5, 0) * [1, 1 / 9.80665, -1]
    path = tmp_path_factory.mktemp("record") / "frame.csv"
    table = np.column_stack([np.arange(len(values)) / RATE, values])
    np.savetxt(path, table, "%.7g", ",", header="time,a1 (m/s2),a2 (g),a3 (m/s2)", comments="")
    return path


def site_file(folder, stiffnesses):
    path = folder / "site.yaml"
    path.write_text(
        f"site: frame\nsample_rate: 100\nstructure:\n  kind: shear\n  stiffnesses:{stiffnesses}\n"
        f"  masses: {CHAIN.masses.tolist()}  # weighed\n  damping: {{ratio: 0.02}}\n"
        "channels: [{name: a1, dof: 1}, {name: a2, dof: 2}, {name: a3, dof: 3}]\n"
    )
    return path


def frequencies(facts, key="modes"):
    return [mode["frequency"] for mode in facts[key]]


def test_harmonics_are_listed_apart_in_json_and_in_text(identify, record, capsys):
    facts = identify(record)
    assert frequencies(facts) == pytest.approx(CHAIN.frequencies, rel=0.01)
    assert frequencies(facts, "harmonics") == pytest.approx([12.5], rel=1e-3)
    run_identify(Request([record], columns=["A3"], below=13), as_json=False)
    assert "not modes: 12.5 Hz" in capsys.readouterr().out


def test_the_modal_site_replays_the_record_as_it_is(identify, record, tmp_path):
    identify(record, out=tmp_path / "new.yaml")
    first = np.array(load_site(tmp_path / "new.yaml").structure.shapes[0]) * [1, 1, -1]
    assert first / first[2] == pytest.approx(CHAIN.shapes[:, 0] / CHAIN.shapes[2, 0], abs=0.02)
    run_replay(tmp_path / "new.yaml", [record], tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    measured = [mode for mode in summary["modes"] if mode["source"] == "measured"]
    assert [mode["number"] for mode in measured] == [1, 2, 3]
    assert summary["harmonics"] == pytest.approx([12.5], rel=1e-3)


@pytest.mark.parametrize("written", [" [3e6, 3e6, 3e6]", "\n  - 2e8\n  - 2e8\n  - 2e8"])
def test_a_fit_finds_the_true_springs_from_far_off(identify, record, tmp_path, written):
    facts = identify(record, fit=site_file(tmp_path, written), out=tmp_path / "fitted.yaml")
    text = (tmp_path / "fitted.yaml").read_text()
    fitted = list(map(float, yaml.safe_load(text)["structure"]["stiffnesses"]))
    assert fitted == pytest.approx(CHAIN.springs, rel=0.05)
    assert "# weighed" in text
    for parameter, true in zip(facts["parameters"].values(), CHAIN.springs, strict=True):
        assert abs(parameter["value"] - true) < 3 * parameter["std"] < 0.3 * true


def test_a_fit_warns_of_swapped_sensors(identify, record, tmp_path):
    site = site_file(tmp_path, " [1e7, 1e7, 1e7]")
    assert not any("swapped" in warning for warning in identify(record, fit=site)["warnings"])
    site.write_text(
        site.read_text().replace("a1, dof: 1", "a1, dof: 2").replace("a2, dof: 2", "a2, dof: 1")
    )
    assert any("swapped" in warning for warning in identify(record, fit=site)["warnings"])


@pytest.mark.parametrize(("beams", "kind"), [(1000, None), (0.5, "frame"), (0, "tower")])
def test_a_fit_says_which_kind_would_fit_better(beams, kind):
    site, modes, _ = building(20, beams)
    plant = tracked_plant(site)
    rival = better_kind(site, modes, fit(plant, motion_channels(plant), modes))
    assert (rival and rival.kind) == kind


@pytest.mark.parametrize(
    "structure",
    [
        "{kind: matrices, mass: MASSES, damping: {ratio: 0.02}, "
        "stiffness: [[4e6, -2e6, 0], [-2e6, 4e6, -2e6], [0, -2e6, 2e6]]}",
        "\n  kind: frame\n  factors:\n    k1: 2\n  heights: 3\n  bays: 3\n  masses: MASSES\n"
        "  damping: {ratio: 0.02}\n  columns: {inertia: 1e-4}\n  beams: {inertia: 1e-2}",
    ],
)
def test_the_written_site_has_the_measured_modes(identify, record, tmp_path, structure):
    site, out = tmp_path / "site.yaml", tmp_path / "fitted.yaml"
    structure = structure.replace("MASSES", str(CHAIN.masses.tolist()))
    site.write_text(
        f"site: s\nsample_rate: 100\nstructure: {structure}\n"
        "channels: [{name: a1, dof: 1}, {name: a2, dof: 2}, {name: a3, dof: 3}]\n"
    )
    assert "took a3 to point the other way" in identify(record, fit=site, out=out)["warnings"][0]
    found = tracked_plant(load_site(out)).structure.frequencies
    assert found == pytest.approx(CHAIN.frequencies, rel=0.02)


def test_a_fit_finds_a_beams_clamped_ends(identify, tmp_path):
    """Half-clamped: springs of 4 EI/L give (βL)² = 14.54 and 45.34, and pins 9.87 and 39.48."""
    roots, places = np.array([14.54, 45.34]), np.array([[0.68, 1], [1, 0]])
    deck = CHAIN._replace(masses=np.ones(2), frequencies=roots / 2 / np.pi, shapes=places)
    np.savetxt(tmp_path / "deck.csv", shake(deck, 300, 0), delimiter=",", header="a,b", comments="")
    site, out = tmp_path / "site.yaml", tmp_path / "fitted.yaml"
    site.write_text(
        "site: s\nsample_rate: 100\nchannels: [{name: a, at: 2.5}, {name: b, at: 5}]\n"
        "structure: {kind: beam, spans: 10, mass: 100, bending_stiffness: 1.5e6,"
        " damping: {ratio: 0.02}}\n"
    )
    identify(tmp_path / "deck.csv", fit=site, out=out)
    fitted = load_site(out)
    assert 1.5 * fitted.structure.factors["span1"] == pytest.approx(1, abs=0.15)
    assert fitted.structure.supports == pytest.approx([4e5, 4e5], rel=0.5)


def test_the_model_frames_storeys_are_within_their_deviations(identify, data_dir, tmp_path):
    site = tmp_path / "site.yaml"
    site.write_text(model_frames("stiff_sine15").site.model_dump_json(exclude_defaults=True))
    site.write_text(site.read_text().replace('"name":"a', '"name":"f'))
    facts = identify(data_dir / "model-frames/stiff_northridge.csv", fit=site)
    for fitted, true in zip(facts["parameters"].values(), [12600, 10950, 14180], strict=True):
        assert abs(fitted["value"] - true) < fitted["std"] < 0.2 * true
    assert (facts["base"], facts["better_kind"]) == ("ground", "frame")
    assert any("not shaped like" in warning for warning in facts["warnings"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"columns": ["a9"]}, "a9"),
        ({"base": "a9"}, "--base: found no signal"),
        ({"base": "a1", "columns": ["a1"]}, "no other signal"),
        ({"below": -1}, "--below"),
        ({"below": 1.5}, "No mode"),
    ],
)
def test_mistakes_are_named(identify, record, tmp_path, flags, words):
    with pytest.raises(InputError, match=words):
        identify(record, out=tmp_path / "new.yaml", **flags)
    assert not (tmp_path / "new.yaml").exists()


def test_no_file_is_overwritten(identify, record):
    with pytest.raises(InputError, match="exists"):
        identify(record, out=record)


def test_the_report_draws_spectra_poles_and_shapes(identify, record, tmp_path):
    report = tmp_path / "modes.html"
    identify(record, report=report, fit=site_file(tmp_path, " [1e7, 1e7, 1e7]"))
    with chromium() as browser, open_page(browser, report.as_uri()) as page:
        assert page.inner_text("#headline").startswith("3 modes, the lowest at")
        assert page.locator("#structure").is_hidden()
        spectrum, poles, shapes = page.locator(".chart").all()
        spectrum.locator(".js-line").wait_for()
        assert spectrum.locator(".layer-above .shapelayer path").count() == 4
        assert poles.locator(".point").count() > 30
        shapes.locator("select").select_option(index=2)
        assert shapes.locator(".point").count() == 6


@pytest.mark.parametrize(
    ("name", "base", "first"), [("hotel/eq02", "ground", 4.62), ("berkeley/quake", "base", 1.27)]
)
def test_an_earthquake_with_its_base(identify, data_dir, name, base, first):
    facts = identify(data_dir / f"{name}.csv", base=base)
    assert frequencies(facts)[0] == pytest.approx(first, rel=0.03)
    assert (facts["base"], len(facts["channels"]), facts["warnings"]) == (base, 2, [])
    assert f"If '{base}' is the base" in identify(data_dir / f"{name}.csv")["warnings"][0]


def test_the_six_storey_frame_under_a_comb(identify, data_dir):
    found = frequencies(identify(data_dir / "six-storey/case1.csv", below=15))
    assert found == pytest.approx([1.13, 3.63, 6.30, 9.20, 12.09, 14.33], rel=0.01)


def test_the_timber_building(identify, data_dir):
    found = frequencies(identify(data_dir / "timber-building/ambient.npy", rate=100))
    assert [f for f in found if 1 < f < 3] == pytest.approx([1.882, 2.421, 2.689], rel=0.01)


def test_the_shake_table(identify, data_dir):
    found = np.array(frequencies(identify(*(data_dir / "shake-table").glob("*.csv"))))
    assert all(abs(found / peak - 1).min() < 0.03 for peak in (3.7, 11.25, 16.8))


def test_the_turbine(identify, data_dir):
    facts = identify(data_dir / "loggers/turbine_tower.tdms", below=3)
    assert frequencies(facts, "harmonics")[-3:] == pytest.approx([0.81, 1.61, 2.40], rel=0.01)
    assert min(abs(f / 0.38 - 1) for f in frequencies(facts)) < 0.02
