import json
from itertools import combinations

import pytest
import yaml
from typer.testing import CliRunner

from agent.api import InputError, load_site
from agent.cli.app import app
from agent.commands.plan.command import MICRO_G, chip_noise, lines_of
from agent.commands.plan.layout import candidates, choose_places, load_unsensed, with_accelerometers
from agent.pipeline.plant import build_plant
from estimators.modes.placement import LayoutCost, best_layout

NOISE = 25 * MICRO_G
DAMPING = {"damping": {"ratio": 0.02}}
CHAIN = {"kind": "shear", "masses": [1e4] * 3, "stiffnesses": [4e7] * 3} | DAMPING
BEAM = {"kind": "beam", "spans": [24, 24], "bending_stiffness": 3e10, "mass": 9000} | DAMPING
BASE = [{"name": "base", "stress": {"u1": 4000}, "curve": 71}]


@pytest.fixture
def write(tmp_path):
    def written(structure, **keys):
        path = tmp_path / "site.yaml"
        path.write_text(
            yaml.safe_dump({"site": "s", "sample_rate": 50, "structure": structure} | keys)
        )
        return path

    return written


def plan(path, *flags):
    result = CliRunner().invoke(app, ["plan", str(path), "--json", *flags], catch_exceptions=False)
    return json.loads(result.stdout)


def test_a_plan_s_lines_go_into_the_site_file_and_a_noisier_chip_shows_less(write):
    path = write(CHAIN, hotspots=BASE)
    good, poor = (
        plan(path, "--sensors", "2", "--vibration", "0.02", "--chip", chip)
        for chip in ("adxl355", "mpu6050")
    )
    assert 0 < good["detectable"]["k1"] < 0.5
    assert good["detectable"]["k1"] <= (poor["detectable"]["k1"] or 1)
    assert good["stress_error"]["base"] < poor["stress_error"]["base"]
    lines = [line for line in lines_of(load_unsensed(path), good) if line.startswith("  - ")]
    path.write_text(path.read_text() + "\n".join(["channels:", *lines]))
    assert [c.dof for c in load_site(path).channels] == [c["dof"] for c in good["channels"]]


def test_one_sensor_goes_to_the_span_of_the_hot_spot(write):
    for at in (10, 38):
        spot = {"name": "s", "at": at, "fibre": 1, "curve": 71}
        (place,) = choose_places(load_unsensed(write(BEAM, hotspots=[spot])), 1, 0.005, NOISE)
        assert abs(place["at"] - at) <= 4


def test_the_search_finds_what_trying_every_layout_does(write):
    tall = CHAIN | {"masses": [1e4] * 8, "stiffnesses": [4e7] * 8}
    site = load_unsensed(write(tall, hotspots=BASE))
    cost = LayoutCost(
        build_plant(with_accelerometers(site, candidates(site), 1), [None] * 8), 0.005, NOISE
    )
    least = min(cost(list(layout)) for layout in combinations(range(8), 3))
    assert cost(best_layout(cost, 8, 3, apart=1)) == pytest.approx(least, abs=0.02)


def test_no_place_is_on_a_support_and_neighbours_keep_apart(write):
    places = [each["at"] for each in choose_places(load_unsensed(write(BEAM)), 4, 0.005, NOISE)]
    assert not {0, 24, 48} & set(places)
    assert min(b - a for a, b in combinations(places, 2)) > 6


def test_a_base_channel_stays_and_the_structure_s_accelerometers_go(write):
    channels = [{"name": "a1", "load": "quake"}, {"name": "old", "dof": 1}]
    site = load_unsensed(write(CHAIN, loads=[{"name": "quake", "ground": True}], channels=channels))
    assert [c.name for c in with_accelerometers(site, [{"dof": 3}], 1).channels] == ["a2", "a1"]


def test_the_chip_s_noise_is_its_data_sheet_s():
    assert chip_noise("adxl355") == pytest.approx(25 * MICRO_G)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sensors", "4"], "--sensors: found 4; expected 1 to 3"),
        (["--sensors", "0"], "--sensors: found 0"),
        (["--sensors", "1", "--chip", "text"], "--chip: found 'text'"),
        (["--sensors", "1", "--vibration", "nan"], "--vibration: found nan"),
    ],
)
def test_bad_input_is_named(write, flags, message):
    with pytest.raises(InputError, match=message):
        plan(write(CHAIN), *flags)
