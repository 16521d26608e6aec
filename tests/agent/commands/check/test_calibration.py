"""A sensor with gains of its own, turned by an emulated hand on a virtual clock."""

import re

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from agent.cli.app import app
from agent.commands.check.calibration import Rest, calibrate, fit_gains
from agent.emulation.bench import Bench
from agent.emulation.rig import VirtualClock
from agent.errors import CommandError, InputError
from emulator.chips.sensing import Mount
from tests.support.sensors import SENSORS, G, SineWorld, fit_sine, sensor_site, virtual_rig

GAINS = np.array([1.07, 0.93, 1.02])
UPRIGHT = np.array([[0, 0, 1], [1, 0, 0], [0, 0, -1], [0, -1, 0], [-1, 0, 0], [0, 1, 0]], float)
ADXL355 = SENSORS["adxl355-spi"] | {"rate": 62.5}
CHANNELS = [
    {"name": "sway", "dof": 1, "sensor": "probe", "axis": "x", "scale": 1.5},
    {"name": "flipped", "dof": 1, "sensor": "probe", "axis": "y", "scale": -1},
]


def askew(degrees, random):
    axes = random.normal(size=(6, 3))
    axes *= degrees / np.linalg.norm(axes, axis=1, keepdims=True)
    return Rotation.from_rotvec(axes, degrees=True).apply(UPRIGHT)


def in_hand(sensor, ups, gains=GAINS):
    """Return a bench whose chip rests 3 s with each of `ups` up, and is turned for 1 s between."""
    bench = Bench(sensor_site(sensor, channels=CHANNELS), SineWorld(), clock=VirtualClock())
    knots = 1 + np.ravel([[4 * at, 4 * at + 3] for at in range(len(ups))])

    def motion(times):
        up = np.column_stack([np.interp(times, knots, np.repeat(each, 2)) for each in ups.T])
        return G * up

    sensing = bench.chips["probe"].sensing
    sensing._mount = Mount(motion, None)
    sensing.gain, sensing.at_rest = gains, np.array([0.06, -0.04, 0.03])
    return bench


def report(bench, stopped=lambda: False):
    with bench:
        return "\n".join(map(str, calibrate(bench.site, "probe", bench.host, stopped)))


@pytest.mark.parametrize(
    "sensor", [ADXL355, SENSORS["adxl345-spi"] | {"rate": 100}, SENSORS["witmotion-serial"]]
)
def test_the_scales_that_it_gives_make_the_sensor_read_true(sensor):
    text = report(in_hand(sensor, askew(10, np.random.default_rng(1))))
    scales = re.findall(r"channel (\w+): give it `scale: (\S+)`", text)
    assert [(name, float(scale) > 0) for name, scale in scales] == [
        ("sway", True),
        ("flipped", False),
    ]
    channels = [each | {"scale": float(s)} for each, (_, s) in zip(CHANNELS, scales, strict=True)]
    with virtual_rig(sensor_site(sensor, channels=channels), SineWorld(1, 3)) as rig:
        rig.chips["probe"].sensing.gain = GAINS
        assert fit_sine(*rig.run(6), 1)[0] == pytest.approx(3, rel=0.002)


@pytest.mark.parametrize(("degrees", "size"), [(5, 0.0006), (15, 0.002)])
def test_the_standard_error_covers_axes_that_feel_each_other_in_askew_positions(degrees, size):
    random, errors, stated = np.random.default_rng(0), [], []
    for _ in range(100):
        crossed = np.diag(GAINS) + 0.01 * random.choice([-1, 1], (3, 3)) * (1 - np.eye(3))
        means = askew(degrees, random) @ crossed + random.normal(0, 0.05, 3)
        found = fit_gains([Rest(mean, np.zeros(3)) for mean in means])
        errors.append(found.gains - GAINS)
        stated.append(found.standard_errors)
    assert np.std(errors) == pytest.approx(size, rel=0.25)
    assert np.std(np.divide(errors, stated)) == pytest.approx(1, abs=0.2)


def test_the_standard_error_is_that_of_half_a_difference():
    found = fit_gains([Rest(mean, np.full(3, 1e-3)) for mean in UPRIGHT * GAINS])
    assert found.standard_errors == pytest.approx(1e-3 / 2**0.5, rel=1e-3)


def test_a_position_that_is_too_far_askew_is_asked_for_and_no_scale_is_given():
    bench = in_hand(ADXL355 | {"rate": 7.813}, np.vstack([UPRIGHT[:5], [0.6, 0.8, 0]]))
    text = report(bench)
    assert "FAILED  sensor probe: it never rested with +y up" in text
    assert "scale" not in text


def test_a_gain_beyond_any_tolerance_gives_no_scale():
    text = report(in_hand(ADXL355, UPRIGHT, gains=np.full(3, 2.0)))
    assert re.search(r"FAILED .* gain of (2\.0|1\.99).* check `driver`", text)
    assert "scale" not in text


@pytest.mark.parametrize("name", ["prove", "board"])
def test_only_an_accelerometer_of_known_unit_can_be_named(name):
    site = sensor_site(ADXL355, SENSORS["text-serial"] | {"name": "board"})
    with pytest.raises(InputError, match=f"found '{name}'; expected .* one of probe"):
        next(calibrate(site, name, None, None))


@pytest.fixture
def command(tmp_path, monkeypatch):
    site = sensor_site(ADXL355, channels=CHANNELS).model_dump(mode="json", exclude_unset=True)
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
    monkeypatch.setattr("agent.cli.check.watch_for_stop", lambda: lambda: False)
    return lambda *flags: CliRunner().invoke(
        app, ["check", str(path), "--calibrate", "probe", *flags]
    )


def test_the_command_prints_each_step_and_the_scales(command, monkeypatch):
    with in_hand(ADXL355, UPRIGHT) as bench:
        monkeypatch.setattr("drivers.buses.host.Host", lambda: bench.host)
        result = command()
    assert result.exit_code == 0
    assert "still to point up: +x, -x, +y, -y, -z" in result.output
    assert re.search(r"channel flipped: give it `scale: -1\.07\d+`, in place of -1", result.output)


def test_the_command_fails_on_an_absent_sensor_and_refuses_an_emulated_one(command, monkeypatch):
    with in_hand(ADXL355, UPRIGHT) as bench:
        bench.chips["probe"].sensing.faults.add("unplug", 0, 99)
        monkeypatch.setattr("drivers.buses.host.Host", lambda: bench.host)
        result = command()
    assert isinstance(result.exception, CommandError)
    assert re.search("not found.*nothing answers", result.output)
    assert isinstance(command("--emulate").exception, InputError)
