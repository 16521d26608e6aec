import os

import numpy as np
import pytest

from agent.errors import InputError
from tests.support.sensors import ADXL, WIT, SineWorld, fit_sine, sensor_site, virtual_rig

SCENARIO = """
loads: [{kind: ambient, response: 0.1}]
temperature: {times: [0, 2], values: [20, -5]}
faults:
  - {kind: unplug, sensor: roof, start: 3, duration: 1}
  - {kind: clock_step, start: 5, step: -600}
"""


@pytest.mark.parametrize("sensor", [ADXL, WIT, WIT | {"configure": False}])
def test_each_channel_reads_its_own_place_with_the_right_sign(sensor):
    channels = [
        {"name": "base", "load": "quake", "axis": "x"},
        {"name": "flipped", "dof": 2, "axis": "y", "scale": -1},
        {"name": "upright", "dof": 1, "axis": "z", "unit": "g"},
        {"name": "heat", "quantity": "temperature"},
    ]
    site = sensor_site(
        sensor,
        loads=[{"name": "quake", "ground": True}],
        channels=[channel | {"sensor": sensor["name"]} for channel in channels],
    )
    with virtual_rig(site) as rig:
        times, values = rig.run(4)
    amplitudes, leads = fit_sine(times, values[:, :3])
    assert amplitudes == pytest.approx([0.5, 2, 1], rel=0.01)
    assert np.abs(leads).max() < 1e-3
    assert values.mean(axis=0) == pytest.approx([0, 0, 9.8, 20], abs=0.6)


@pytest.mark.parametrize(
    "sensor",
    [ADXL | {"rate": rate} for rate in (31.25, 125, 500)]
    + [WIT | {"rate": 20, "baud": 4800}, WIT | {"rate": 50, "baud": 9600}, WIT | {"rate": 200}],
)
def test_the_delay_is_taken_out_at_other_rates_too(sensor):
    with virtual_rig(sensor_site(sensor), SineWorld(frequency=0.5)) as rig:
        rig.run(4)
        times, values = rig.run(6)
    good = np.isfinite(values[:, 0])
    assert good.mean() > 0.8
    assert abs(fit_sine(times[good], values[good], 0.5)[1]) < 1e-3


def test_an_adxl355_reads_true_up_to_a_quarter_of_its_rate():
    with virtual_rig(sensor_site(ADXL | {"rate": 62.5}), SineWorld(frequency=15)) as rig:
        times, values = rig.run(6)
    assert fit_sine(times[-100:], values[-100:], 15)[0] == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(("sensor", "density"), [(ADXL | {"rate": 500}, 22.5e-6), (WIT, 120e-6)])
def test_noise_has_the_density_of_the_chip(sensor, density):
    with virtual_rig(sensor_site(sensor, sample_rate=50), SineWorld(amplitude=0)) as rig:
        _, values = rig.run(40)
    assert np.nanstd(values) == pytest.approx(density * 9.80665 * 25**0.5, rel=0.12)


def test_a_stated_delay_takes_the_place_of_the_drivers():
    with virtual_rig(sensor_site(ADXL | {"delay": 6.27e-3 + 0.01})) as rig:
        assert fit_sine(*rig.run(5))[1] == pytest.approx(0.01, abs=0.5e-3)


def test_sensors_on_one_bus_wait_for_each_other():
    sensors = [ADXL | {"name": hex(at), "address": at, "rate": 1000} for at in (0x1D, 0x53)]
    for count, starved in ((1, False), (2, True)):
        with virtual_rig(sensor_site(*sensors[:count])) as rig:
            rig.bench.i2c_buses[ADXL["bus"]].speed = 160e3
            rig.run(2)
        assert (rig.health("0x1d").gaps > 0) == starved


def test_a_scenario_scripts_faults_and_temperature(virtual_bench, tmp_path):
    (scenario := tmp_path / "scenario.yaml").write_text(SCENARIO)
    rig = virtual_bench(sensor_site(ADXL, WIT), scenario)
    before = rig.bench.host.utc()
    times, values = rig.run(8)
    masked = times[np.isnan(values[:, 1])]
    assert 2.8 < masked[0] < 3 < 4 < masked[-1] < 6
    assert np.isfinite(values[:, 0]).all()
    assert rig.health("low").temperature == pytest.approx(-5, abs=0.5)
    assert rig.bench.host.utc() - before == pytest.approx(8 - 600, abs=0.01)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("kind: unplug, sensor: rof", r"faults.*sensor.*Did you mean 'roof'"),
        ("kind: noise, sensor: low", "only for a sensor on serial"),
        ("kind: unplugged, sensor: low", "Did you mean 'unplug'"),
        ("kind: clock_step", "step: found nothing"),
    ],
)
def test_a_fault_that_does_not_fit_is_refused_with_its_line(
    virtual_bench, tmp_path, fault, message
):
    (scenario := tmp_path / "scenario.yaml").write_text(
        f"loads: []\nfaults: [{{start: 1, {fault}}}]"
    )
    with pytest.raises(InputError, match=f"scenario.yaml:2.*{message}"):
        virtual_bench(sensor_site(ADXL, WIT), scenario)


def test_the_paths_of_the_site_are_never_opened(monkeypatch):
    opened, real_open = [], os.open
    monkeypatch.setattr(
        os, "open", lambda path, *rest: opened.append(path) or real_open(path, *rest)
    )
    with virtual_rig(sensor_site(ADXL, WIT)) as rig:
        rig.run(1)
        assert opened == [rig.bench.terminals[WIT["port"]].path]
