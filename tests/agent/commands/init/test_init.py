import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from jsonschema import Draft202012Validator
from typer.main import get_command
from typer.testing import CliRunner

from agent.cli.app import app
from agent.errors import InputError
from agent.pipeline.plant import build_plant
from agent.recordings.recording import Recording
from agent.site.json_schema import schema_text
from agent.site.schema import load_site
from agent.site.settings.document import read_document
from tests.support.lagged import shaken_frame
from tests.support.vibration import chain, shake

ROOT = Path(__file__).parents[4]


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def init(*flags):
        done = CliRunner().invoke(app, ["init", *map(str, flags)], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return load_site(Path("site.yaml"))

    return init


def first_mode(site):
    return build_plant(site, [None] * len(site.channels)).structure.frequencies[0]


def schema_errors(data):
    return list(Draft202012Validator(json.loads(schema_text())).iter_errors(data))


@pytest.mark.parametrize(("storeys", "sensor"), [(1, "adxl355"), (7, "witmotion")])
def test_flags_give_a_structure_with_that_first_mode(init, storeys, sensor):
    site = init("--storeys", storeys, "--mass", 250, "--frequency", 2.5, "--sensor", sensor)
    assert site.structure.masses == [250] * storeys
    assert first_mode(site) == pytest.approx(2.5, rel=1e-3)
    assert {entry.driver for entry in site.sensors} == {sensor}
    assert "STAND-IN" not in Path("site.yaml").read_text()


@pytest.mark.parametrize(
    "flags",
    [
        ("beam", "--span", 20, "--span", 26),
        ("tower", "--height", 30, "--mass", 5000),
        ("frame", "--span", 5),
    ],
)
def test_each_geometry_gets_that_first_mode(init, flags):
    site = init("--kind", *flags, "--frequency", 1.5)
    assert (site.structure.kind, first_mode(site)) == (flags[0], pytest.approx(1.5, rel=2e-3))


@pytest.mark.parametrize("kind", ["shear", "beam", "tower", "frame"])
def test_the_commented_sections_work_when_uncommented(init, kind):
    init("--kind", kind)
    path = Path("site.yaml")
    path.write_text(re.sub(r"(?m)^# (?=\w+:$|  )", "", path.read_text()))
    site = load_site(path)
    assert (len(site.loads), len(site.hotspots), site.publish.mqtt.port) == (2, 1, 1883)
    assert schema_errors(read_document(path).data) == []


def test_a_recording_gives_channels_units_rate_and_first_mode(init):
    times = np.arange(6000) / 50
    table = np.column_stack([times, shaken_frame(120)(times) / 9.80665])
    header = "time,Base (g),A (g),B: east (g),C (g)"
    np.savetxt("log.csv", table, "%.6f", ",", header=header, comments="")
    site = init("--from", "log.csv")
    assert site.sample_rate == 50
    assert [channel.dof or channel.load for channel in site.channels] == ["quake", 1, 2, 3]
    assert first_mode(site) == pytest.approx(2.743, rel=0.02)
    values = next(Recording(site, [Path("log.csv")]).blocks(100))
    np.testing.assert_allclose(values, 9.80665 * table[:100, 1:], atol=1e-5)


def save(header, values):
    np.savetxt("log.csv", values, "%.5g", ",", header=header, comments="")
    return "--from", "log.csv", "--rate", 100


@pytest.mark.parametrize(
    ("header", "flags", "places"),
    [
        ("roof,Floor 2,floor0", [], [3, 2, "quake"]),
        ("level3_east,level3_west,roof", ["--storeys", 9], [3, 3, 9]),
        ("a2,a4,a6", [], [2, 4, 6]),
        ("a2,a4,a6", ["--storeys", 3], [1, 2, 3]),
        ("ch5,ch6,ch7", [], [1, 2, 3]),
    ],
)
def test_floors_are_read_from_the_names(init, header, flags, places):
    site = init(*save(header, np.random.default_rng(0).normal(size=(90, 3))), *flags)
    assert [channel.dof or channel.load for channel in site.channels] == places


def test_two_sensors_that_move_alike_are_one_floor(init):
    values = shake(chain(0, floors=3), 100, 0)[:, [0, 0, 1, 1, 2, 2]] * [1, 1.05, 1, -1, 1, 1]
    values += np.random.default_rng(0).normal(0, 0.05, values.shape)
    site = init(*save("a1,a2,a3,a4,a5,a6", values))
    assert [channel.dof for channel in site.channels] == [1, 1, 2, 2, 3, 3]


def test_a_mode_above_a_far_taller_peak_is_not_built_on(init):
    heavy, light = shake(chain(0, 1, 0.25, 2), 100, 0), shake(chain(0, 1, 0.01, 20), 100, 1)
    assert first_mode(init(*save("a", light))) == pytest.approx(20, rel=0.01)
    swell = np.fft.irfft(np.fft.rfft(heavy[:, 0]) * (np.abs(np.arange(5001) - 200) < 120))
    init(*save("a", 30 * swell + light[:, 0]), "--force")
    assert re.search("first mode of .* A STAND-IN", Path("site.yaml").read_text())


def test_one_earthquake_gives_the_first_mode(init, data_dir):
    site = init("--from", data_dir / "hotel/eq07.csv", "--storeys", 6)
    assert [channel.dof for channel in site.channels] == [None, 3, 6]
    assert first_mode(site) == pytest.approx(4.48, rel=0.03)


def test_of_several_axes_the_one_that_moves_is_taken(init):
    for name in ("low", "top"):
        table = np.random.default_rng(0).normal([0, 0, 9.8], [0.1, 1, 0.1], (100, 3))
        np.savetxt(f"{name}.csv", table, delimiter=",", header="ax,ay,az", comments="")
    site = init("--from", "low.csv", "--from", "top.csv", "--rate", 200, "--storeys", 4)
    found = [(channel.file, channel.column, channel.dof) for channel in site.channels]
    assert found == [("low.csv", "ay", 2), ("top.csv", "ay", 4)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["kept.yaml"], "exists already.*--force"),
        (["log.csv"], "init --from log.csv"),
        (["--storeys", 0], "--storeys: found 0"),
        (["--span", 20], "expected --kind beam or frame"),
        (["--kind", "frame", "--storeys", 99], "at most 60"),
        (["--mass", "nan"], "--mass: found nan"),
        (["--name", "a/b"], "site: found 'a/b'"),
        (["--from", "none.csv"], "none.csv: cannot be read"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(init, flags, message):
    Path("kept.yaml").write_text("mine")
    with pytest.raises(InputError, match=message):
        init(*flags)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept.yaml", "mine")]


def test_at_a_terminal_it_asks(tmp_path):
    ours, theirs = pty.openpty()
    os.write(ours, b"mast\nfour\n4\n900\n\nWitMotion\n")
    command = [sys.executable, "-m", "agent", "init"]
    subprocess.run(command, cwd=tmp_path, stdin=theirs, stdout=theirs, check=True, timeout=300)
    os.close(ours)
    os.close(theirs)
    site = load_site(tmp_path / "site.yaml")
    assert (site.site, site.structure.masses) == ("mast", [900] * 4)
    assert site.sensors[0].driver == "witmotion"


def test_the_published_schema_is_current():
    assert (ROOT / "docs/site.schema.json").read_text() == schema_text(), "run `make schema`"


def test_the_schema_takes_the_projects_sites_and_short_forms_but_no_mistakes():
    Draft202012Validator.check_schema(json.loads(schema_text()))
    for path in ROOT.glob("agent/**/site.yaml"):
        assert schema_errors(read_document(path).data) == [], path
    site = read_document(ROOT / "agent/commands/demo/site.yaml").data
    spot = {"name": 1, "stress": {"u1": 1}, "curve": 71}
    assert not schema_errors(site | {"hotspots": [spot], "estimator": {"track": "stiffness"}})
    for mistake in ({"sample_rate": -1}, {"chanels": []}, {"estimator": {"kind": "best"}}):
        assert schema_errors(site | mistake), mistake


def test_every_command_and_flag_has_help():
    for name, command in get_command(app).commands.items():
        assert command.help, name
        assert [flag.name for flag in command.params if not flag.help] == [], name


@pytest.mark.parametrize(
    ("names", "column", "unit"),
    [
        ("wx,gFx,gFy,TgF", "gFx", "g"),
        ("gx,ax,ay,gy", "ax", None),
        ("Gyroscope x (rad/s),Acceleration x (m/s^2),Acceleration y (m/s^2),"
         "Absolute acceleration (m/s^2)", "Acceleration x (m/s^2)", "m/s^2"),
        ("gyro_x,x,y,mag_x", "x", None),
    ],
)  # fmt: skip
def test_init_takes_the_acceleration_and_leaves_the_gyros_out(init, names, column, unit):
    values = np.random.default_rng(0).normal(0, [9, 2, 1, 9], (300, 4))
    rows = np.column_stack([np.arange(300) / 100, values])
    np.savetxt("phone.csv", rows, delimiter=",", header=f"time,{names}", comments="")
    (channel,) = init("--from", "phone.csv").channels
    assert (channel.column, channel.unit) == (column, unit)


def test_init_does_not_take_gyros_for_want_of_anything_else(init):
    Path("phone.csv").write_text(
        "time,gyro_x\n" + "".join(f"{n / 50},{n % 7}\n" for n in range(99))
    )
    with pytest.raises(InputError, match="no acceleration among gyro_x"):
        init("--from", "phone.csv")
