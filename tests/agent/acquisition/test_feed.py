"""Faults, from the emulated chip to the rows and the health report, on a virtual clock."""

import numpy as np
import pytest

from agent.acquisition import feed
from tests.support.sensors import (
    ADXL,
    WIT,
    SineWorld,
    fit_sine,
    sensor_site,
    virtual_rig,
    wrongness,
)
from tests.support.sensors import SENSORS as SENSORS_BY_BUS

SENSORS = ["low", "roof"]


@pytest.fixture
def rig():
    with virtual_rig(sensor_site(ADXL, WIT), clock_errors={"low": 0.03, "roof": -0.03}) as rig:
        yield rig


def assert_gap_then_recovery(rig, name, runs, cause, gaps=1):
    """Only `name` has masked rows, it is back, and no row that is not masked is wrong."""
    times, values = map(np.concatenate, zip(*runs, strict=True))
    masked = np.isnan(values)
    assert masked.any(axis=0).tolist() == [sensor == name for sensor in SENSORS]
    assert not masked[-50:].any()
    bias = [9.80665 * rig.chips[sensor].sensing.at_rest[0] for sensor in SENSORS]
    assert np.nanmax(np.abs(values - bias - SineWorld().wave(times)[:, None])) < 0.09
    health = rig.health(name)
    assert (health.connected, health.gaps) == (True, gaps)
    assert cause in health.message
    # Beyond the lost samples, only the kernel's reach and a new clock fit cost rows.
    assert 0 < masked.sum() / 100 - health.lost_samples / health.rate < 0.45


def test_fast_and_slow_clocks_land_on_one_grid(rig):
    times, values = rig.run(12)
    amplitudes, leads = fit_sine(times[-200:], values[-200:])
    assert amplitudes == pytest.approx(1, abs=0.01)
    assert np.abs(leads).max() < 0.5e-3
    assert np.isfinite(values).all()
    assert rig.time - times[-1] < 0.2
    assert [rig.health(name).rate for name in SENSORS] == pytest.approx([257.5, 97], rel=2e-4)


@pytest.mark.parametrize(("name", "seconds"), [("low", 0.5), ("roof", 4.5)])
def test_an_overflow_is_a_counted_gap(name, seconds):
    with virtual_rig(sensor_site(ADXL, WIT)) as rig:
        before = rig.run(3)
        rig.inject("overflow", name, duration=seconds)
        assert_gap_then_recovery(rig, name, [before, rig.run(seconds + 2)], "overflowed")
        health = rig.health(name)
        assert health.lost_samples / health.rate == pytest.approx(seconds, abs=0.05)


@pytest.mark.parametrize(
    ("name", "kept"), [("adxl355-spi", 0), ("adxl355-i2c", 0), ("ma352-serial", 3968 / 24 / 1030)]
)
def test_a_fast_sensor_read_on_the_beat_is_on_time_and_crosses_a_gap(name, kept):
    site = sensor_site(SENSORS_BY_BUS[name] | {"rate": 1000}, sample_rate=1000)
    with virtual_rig(site, clock_errors={"probe": 0.03}) as rig:
        before = rig.run(6)
        rig.inject("overflow", "probe", duration=0.5)
        times, values = map(np.concatenate, zip(before, rig.run(3), strict=True))
    assert np.isfinite(values[times > 7]).all()
    assert np.nanmax(wrongness(rig, times, values)[times > 4]) < 0.04  # 1 ms, and noise
    health = rig.health("probe")
    assert health.gaps == 1
    assert health.lost_samples / health.rate == pytest.approx(0.5 - kept, abs=0.04)


def test_samples_that_a_uart_kept_until_their_rows_had_gone_are_counted_as_lost():
    with virtual_rig(sensor_site(WIT | {"port": "/nowhere/serial0"})) as rig:
        before = rig.run(8)
        rig._wakes["roof"] += 7  # the reader alone is held up, so rows go on
        times, values = map(np.concatenate, zip(before, rig.run(9), strict=True))
    health = rig.health("roof")
    assert np.nanmax(wrongness(rig, times, values)) < 0.09
    assert (health.gaps, "too busy" in health.message) == (1, True)
    assert health.lost_samples == pytest.approx(np.isnan(values).sum(), abs=20)
    assert 300 < health.lost_samples < 450


def test_a_damaged_frame_is_a_gap(rig):
    before, chip = rig.run(3), rig.chips["roof"]
    transmit = chip.transmit

    def damage_once(now):
        if data := transmit(now):
            chip.transmit = transmit
        return data[1:]

    chip.transmit = damage_once
    assert_gap_then_recovery(rig, "roof", [before, rig.run(2)], "interference")
    assert rig.health("roof").errors == 1


def test_an_unplugged_sensor_is_retried(rig):
    runs, chips = [rig.run(2)], rig.bench.i2c_buses[ADXL["bus"]].chips
    chip = chips.pop(0x1D)
    runs.append(rig.run(2))
    assert not rig.health("low").connected
    assert rig.time - runs[-1][0][-1] < 0.2
    chip.reset()
    chips[0x1D] = chip
    assert_gap_then_recovery(rig, "low", [*runs, rig.run(4)], "nothing answers")


def test_a_sensor_absent_at_the_start_joins_later(rig):
    chips = rig.bench.i2c_buses[ADXL["bus"]].chips
    chip = chips.pop(0x1D)
    _, values = rig.run(2)
    assert np.isnan(values[:, 0]).all()
    assert np.isfinite(values[:, 1]).all()
    chips[0x1D] = chip
    assert np.isfinite(rig.run(3)[1][-50:]).all()
    assert rig.health("low").gaps == 1


@pytest.mark.parametrize(("name", "gaps"), [("low", 1), ("roof", 3)])
def test_a_chip_that_lost_its_settings_is_set_up_again(rig, name, gaps):
    before = rig.run(3)
    rig.chips[name].reset()
    assert_gap_then_recovery(rig, name, [before, rig.run(6)], "supply", gaps)


def test_a_brownout_in_the_middle_of_a_read_is_not_put_down_to_interference(rig):
    before, chip = rig.run(3), rig.chips["low"]
    read = chip.read

    def reset_before_the_data(now, register, count):
        if register == 0x11:
            chip.read = read
            chip.reset()
        return read(now, register, count)

    chip.read = reset_before_the_data
    assert_gap_then_recovery(rig, "low", [before, rig.run(4)], "supply")


def test_a_module_at_another_baud_is_brought_to_ours(rig):
    rig.chips["roof"].receive(0, bytes.fromhex("FFAA6988B5 FFAA040200"))
    rig.run(1.6)
    assert not rig.health("roof").samples
    assert "no valid frames" in rig.health("roof").message
    assert np.isfinite(rig.run(3)[1][-50:]).all()


def test_a_stalled_consumer_loses_only_the_oldest_samples(rig, monkeypatch):
    monkeypatch.setattr(feed, "_QUEUE_TIME", 2.0)
    before, _ = rig.run(2)
    rig.wait(5)
    health = rig.health("low")
    assert (health.connected, health.gaps) == (True, 1)
    assert health.lost_samples / health.rate == pytest.approx(3, abs=0.2)
    assert "fell behind" in health.message
    times, values = rig.run(1)
    assert times[0] == pytest.approx(before[-1] + 0.01)
    assert np.isnan(values[20:280]).all()
    assert np.abs(fit_sine(times[-200:], values[-200:])[1]).max() < 1e-3
