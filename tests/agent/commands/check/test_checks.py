"""What `check` finds on the bench. Sensors are read in real time, so each is a slow one."""

import numpy as np
import pytest

from agent.acquisition.wiring import wire
from agent.commands.check import model
from agent.commands.check.buses import check_buses
from agent.commands.check.sensors import check_sensors, judge_repeats, noise_floor
from agent.commands.check.visibility import check_visibility
from agent.emulation.bench import Bench
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.plant import build_plant
from drivers.buses.host import Host
from tests.support.sensors import ADXL, WIT, SineWorld, sensor_site, still_sensor


def lines(findings):
    return "\n".join(map(str, findings))


def test_each_sensors_trouble_is_told_and_a_sound_one_is_measured():
    names = ("sound", "tilted", "noisy", "dead", "absent")
    site = sensor_site(*({"name": n, "driver": "lsm6dso", "bus": f"/i2c-{n}"} for n in names))
    bench = Bench(site, SineWorld(amplitude=0.1))
    sound, tilted, noisy, dead, _ = bench.chips.values()
    sound.sensing.clock_error = 0.03
    tilted.sensing.at_rest = np.array([-1.0, 0, 0])
    noisy.sensing.noise_density *= 10
    noisy.sensing.gain[2] = 1.12
    write = dead.write
    dead.write = lambda *call: write(*call) or setattr(dead.sensing, "test_force", (0, 0, 0))
    bench.i2c_buses["/i2c-absent"].chips.clear()
    with bench:
        report = lines(check_sensors(site, wire(site), bench.host, seconds=3))
    assert "ok      sensor sound: found at /i2c-sound at 0x6a; true rate 21" in report
    assert "ok      sensor sound: self test passed: x +0." in report
    assert "ok      channel sound" in report
    assert "sensor tilted: gravity 1.00" in report
    assert "-x points up" in report
    assert "warning channel tilted: its axis x is 90° from level" in report
    assert "warning channel noisy: mean" in report
    assert "ok      sensor sound: 0% of its frames repeat the one before" in report
    assert "`--calibrate noisy` tells which" in report
    assert "--calibrate tilted" not in report
    assert "FAILED  sensor dead: self test failed" in report
    assert "FAILED  sensor absent: not found. /i2c-absent at 0x6a: an I2C transfer failed" in report


@pytest.mark.parametrize(
    ("holds", "bandwidth", "noise", "share", "verdict"),
    [
        (True, 44, 120e-6, 0.56, "warning"),
        (True, 94, 120e-6, 0.06, "warning"),
        (True, 184, 120e-6, 0, "ok"),
        (False, 44, 120e-6, 0.01, "ok"),
        (False, 44, 15e-6, 0.85, "ok"),  # quieter than one count
    ],
)
def test_repeated_frames_are_counted_and_told_from_those_of_a_quiet_sensor(
    holds, bandwidth, noise, share, verdict
):
    with still_sensor(WIT | {"bandwidth": bandwidth}) as (driver, chip, bench):
        chip.holds_values, chip.sensing.noise_density = holds, noise
        driver.open(bench.host)
        bench.sleep(3)
        ((found, text),) = judge_repeats(driver.read().values, driver.spec)
    assert found == verdict
    assert int(text.partition("%")[0]) / 100 == pytest.approx(share, abs=0.1 * share + 0.02)


def test_noise_is_found_under_a_strong_mode():
    spec, times = wire(sensor_site(ADXL))[0].driver.spec, np.arange(2500) / 250
    values = np.sin(30 * times) + np.random.default_rng(0).normal(0, 1e-3 * 125**0.5, 2500)
    assert noise_floor(values, spec) == pytest.approx(1e-3, rel=0.15)


@pytest.mark.parametrize(
    ("rates", "verdict", "advice"),
    [([250], "ok", "42 kHz"), ([1000], "warning", "baudrate"), ([2000, 2000], "FAILED", "SPI")],
)
def test_a_bus_of_unknown_speed_is_judged_by_all_its_sensors(rates, verdict, advice):
    sensors = [
        ADXL | {"name": f"s{address}", "address": address, "rate": rate}
        for address, rate in zip((0x1D, 0x53), rates, strict=False)
    ]
    finding, *_ = check_buses(wire(sensor_site(*sensors)), Host())
    assert (finding.verdict, advice in finding.text) == (verdict, True)


@pytest.mark.parametrize(
    ("sensors", "advice"),
    [
        ([ADXL | {"rate": 500}], []),
        ([ADXL | {"rate": 1000}], ["500 kHz for its rate"]),
        ([ADXL, ADXL | {"name": "imu", "driver": "lsm6dso"}], ["low can corrupt"]),
    ],
)
def test_what_a_maker_advises_against_on_i2c_is_a_warning(sensors, advice):
    _, *findings = check_buses(wire(sensor_site(*sensors)), Host())
    for finding, words in zip(findings, advice, strict=True):
        assert (finding.verdict, words in finding.text) == ("warning", True)


def test_modes_near_nyquist_or_beyond_a_sensors_filter_are_named():
    site = sensor_site(ADXL | {"rate": 62.5})
    assert "warning" not in lines(model.check_modes(site, wire(site), [3, 8]))
    report = lines(model.check_modes(site, wire(site), [3, 15, 45]))
    assert "warning model: mode 3 (45 Hz)" in report
    assert "warning sensor low: mode 2 (15 Hz)" in report


@pytest.mark.parametrize(("share", "verdict"), [(0.2, "ok"), (0.7, "warning"), (1.3, "FAILED")])
def test_the_estimator_is_held_to_its_budget_and_its_doubts_are_passed_on(
    share, verdict, monkeypatch
):
    monkeypatch.setattr(model, "_time", lambda *_: share)
    site = sensor_site(channels=[{"name": "flange", "quantity": "strain"}])
    doubt, timing = model.check_estimator(site, Pipeline(site))
    assert "loads are not estimated" in doubt.text
    assert timing.verdict == verdict


def layout(**changes):
    site = sensor_site(**{"channels": [{"name": "a", "dof": 1}]} | changes)
    return lines(check_visibility(build_plant(site, [None] * len(site.channels))))


def test_a_load_on_a_part_that_no_channel_feels_is_named():
    apart = {"mass": [[1e4, 0], [0, 1e4]], "stiffness": [[1e7, 0], [0, 2e7]]}
    structure = {"kind": "matrices", "damping": {"ratio": 0.02}} | apart
    loads = [{"name": "near", "dof": 1}, {"name": "far", "dof": 2}]
    report = layout(structure=structure, loads=loads)
    assert "cannot see mode 2" in report
    assert "cannot see the load 'far'" in report
    assert "load 'near'" not in report
    assert "cannot tell 2 loads apart" in report


def test_a_storey_that_only_a_mode_above_nyquist_strains_is_named():
    def tracked(top):
        shear = {"kind": "shear", "masses": [1e4] * 2, "stiffnesses": [1e7, top]}
        return layout(
            structure=shear | {"damping": {"ratio": 0.02}}, estimator={"track": "stiffness"}
        )

    assert tracked(1e7).startswith("ok")
    assert "cannot see k2:" in tracked(1e10)
