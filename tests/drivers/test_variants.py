"""Each driver against what its chip's sources say, and against both readings where they differ."""

import numpy as np
import pytest

from emulator.chips.sensing import Mount
from emulator.chips.witmotion import Wt61Chip
from tests.support.sensors import (
    SENSORS,
    G,
    SineWorld,
    fit_sine,
    sensor_site,
    still_sensor,
    virtual_rig,
    wrongness,
)

WIT, LISTENING = SENSORS["witmotion-serial"], SENSORS["witmotion-listening-serial"]
EPSON, IIO = SENSORS["ma352-serial"], SENSORS["iio-kernel"]
X = {"name": "x", "dof": 1, "sensor": "probe", "axis": "x"}
AIR = {"name": "air", "quantity": "temperature", "sensor": "probe"}


def test_a_witmotion_that_needs_its_rate_saved_is_saved_once_and_works_after_a_power_cycle():
    with virtual_rig(sensor_site(WIT)) as rig:
        chip = rig.chips["probe"]
        chip.rate_needs_power_up = True
        assert np.isnan(rig.run(8)[1]).all()
        assert "not at 100 Hz" in rig.health("probe").message
        assert "switch its supply off and on" in rig.health("probe").message
        rig.inject("unplug", "probe", duration=0.5)
        times, values = rig.run(6)
    assert wrongness(rig, times, values)[-100:].max() < 0.1
    assert chip.saves == 1


def test_a_witmotion_that_takes_its_rate_at_once_is_never_saved():
    with virtual_rig(sensor_site(WIT)) as rig:
        rig.inject("noise", "probe", duration=4)
        rig.inject("brownout", "probe", start=7)
        assert np.isfinite(rig.run(13)[1][-50:]).all()
    assert rig.chips["probe"].saves == 0


@pytest.mark.parametrize("rate", [20, 100, 200])
@pytest.mark.parametrize("holds", [False, True])
def test_a_witmotion_is_on_time_whether_or_not_it_repeats_values(holds, rate):
    site, frequency = sensor_site(WIT | {"rate": rate}, sample_rate=rate), rate / 40
    with virtual_rig(site, SineWorld(frequency)) as rig:
        rig.chips["probe"].holds_values = holds
        rig.run(5)
        times, values = rig.run(6)
    assert abs(fit_sine(times, values, frequency)[1][0]) < 0.1 / rate
    assert np.sqrt(np.mean(wrongness(rig, times, values) ** 2)) < 0.035
    assert ("`bandwidth: " in rig.health("probe").message) == holds


@pytest.mark.parametrize("sensor", [LISTENING, WIT | {"bandwidth": 21}])
def test_repeats_that_the_driver_may_not_cure_are_named(sensor):
    with virtual_rig(sensor_site(sensor)) as rig:
        rig.chips["probe"].holds_values = True
        rig.run(3)
    health = rig.health("probe")
    assert (health.gaps, "repeats each value" in health.message) == (0, True)


@pytest.mark.parametrize("sensor", [WIT, LISTENING])
@pytest.mark.parametrize("bandwidth", [10, 184])
def test_a_stated_bandwidth_brings_its_own_delay_and_noise(sensor, bandwidth):
    with virtual_rig(sensor_site(sensor | {"bandwidth": bandwidth}), SineWorld(1)) as rig:
        times, values = rig.run(6)
    assert abs(fit_sine(times, values, 1)[1][0]) < 1e-3
    assert np.sqrt(np.mean(wrongness(rig, times, values) ** 2)) < 1.1 * rig.noise[0]


def run_at(celsius, sensor, prepare=lambda rig: None):
    """Return the last second of x and the temperature, and the sensor's health."""
    with virtual_rig(sensor_site(sensor, channels=[X, AIR]), SineWorld(amplitude=0)) as rig:
        prepare(rig)
        rig.chips["probe"].sensing.read_thermometer = lambda now: celsius
        return *rig.run(3.5)[1].T, rig.health("probe")


def put_a_wt61(rig):
    mount = Mount(lambda times: np.zeros((len(times), 3)), np.random.default_rng(0))
    rig.chips["probe"] = rig.bench.terminals[WIT["port"]].chip = Wt61Chip(mount, 115200, 100)


@pytest.mark.parametrize(
    ("celsius", "keys"),
    [(-10, {}), (25, {}), (25, {"thermometer": "wt61"}), (40, {"thermometer": "wt61"})],
)
def test_a_wt61_gives_its_true_temperature(celsius, keys):
    _, air, _ = run_at(celsius, LISTENING | keys, put_a_wt61)
    assert air == pytest.approx(celsius, abs=0.01)


def test_a_temperature_that_could_be_by_either_formula_is_masked_until_it_is_stated():
    x, air, health = run_at(40, LISTENING, put_a_wt61)
    assert (np.isfinite(x).all(), np.isnan(air).all(), health.clipped) == (True, True, 0)
    assert "`thermometer: wt61`" in health.message
    _, air, _ = run_at(40, LISTENING | {"thermometer": "wt901"}, put_a_wt61)
    assert air == pytest.approx(3.4 * (40 - 36.53), abs=0.01)


def test_a_wt901_that_sends_the_frames_of_a_wt61_keeps_its_own_formula_in_a_hard_frost():
    three_kinds = bytes.fromhex("FFAA6988B5 FFAA020E00")
    _, air, _ = run_at(-35, LISTENING, lambda rig: rig.chips["probe"].receive(0, three_kinds))
    assert air == pytest.approx(-35)


@pytest.mark.parametrize("device", ["adxl355", "mpu6050"])
@pytest.mark.parametrize("celsius", [-20, 5, 25])
def test_iio_gives_the_temperature_and_reading_it_spoils_no_sample(device, celsius):
    x, air, health = run_at(celsius, IIO | {"device": device})
    assert np.ptp(x) < 0.25
    assert air == pytest.approx(celsius, abs=0.1)
    assert health.message == ""


@pytest.mark.parametrize("channels", [[X], [X, AIR]])
def test_a_kernel_that_withholds_the_temperature_is_named_if_a_channel_needs_it(channels):
    with virtual_rig(sensor_site(IIO | {"device": "mpu6050"}, channels=channels)) as rig:
        rig.chips["probe"].drop_from_scan("in_temp")
        assert np.isfinite(rig.run(3)[1][:, 0]).all()
    health = rig.health("probe")
    assert (health.gaps, "no temperature" in health.message) == (0, AIR in channels)


@pytest.mark.parametrize("rate", [12.5, 25, 50])
def test_an_adxl345_asked_for_a_low_rate_passes_its_self_test_and_is_as_stated(rate):
    sensor = SENSORS["adxl345-i2c"] | {"rate": rate}
    with virtual_rig(sensor_site(sensor, sample_rate=rate), SineWorld(2)) as rig:
        rig.run(4)
        times, values = rig.run(6)
    assert abs(fit_sine(times, values, 2)[1][0]) < 1e-3
    assert np.sqrt(np.mean(wrongness(rig, times, values) ** 2)) < rig.noise[0]
    with still_sensor(sensor) as (driver, _, bench):
        driver.open(bench.host)
        assert driver.self_test().passed


@pytest.mark.parametrize(("rate", "droop"), [(1000, 1.93), (2000, 2.26)])
def test_the_adxl355s_larger_loss_at_its_fastest_rates_is_made_up_for(rate, droop):
    sensor, world = SENSORS["adxl355-spi"] | {"rate": rate}, SineWorld(rate / 4)
    with still_sensor(sensor) as (driver, chip, bench):
        chip.sensing._mount = Mount(lambda t: np.outer(world.wave(t), [1, 0, 0]), None)
        driver.open(bench.host)
        bench.sleep(26 / rate)
        x = driver.read().values[:24, 0]
    assert -20 * np.log10(x.std() * 2**0.5) == pytest.approx(droop, abs=0.04)
    assert driver.spec.droop == droop


@pytest.mark.parametrize("tags", ["11121417", "10131516", "10121416"], ids=["even", "odd", "none"])
def test_an_st_chip_is_read_whatever_the_parity_of_its_tags(tags):
    with still_sensor(SENSORS["lsm6dso-spi"]) as (driver, chip, bench):
        chip.tags = np.frombuffer(bytes.fromhex(tags), np.uint8)
        driver.open(bench.host)
        bench.sleep(0.1)
        assert driver.read().values[:20, 2] == pytest.approx([G] * 20, abs=0.1)
        # A flipped parity bit is caught if the chip has shown even parity; another source always.
        for flip, caught in [(0x01, tags == "11121417"), (0x09, True)]:
            chip.tags = chip.tags ^ flip
            bench.sleep(0.1)
            assert (driver.read().loss is not None) == caught


@pytest.mark.parametrize(
    "saved", [{0x1C: 1, 0x1E: 5}, {0x1C: 3, 0x1E: 5}, {0x2C: 0x20, 0x33: 0x80, 0x35: 0xFF}]
)
def test_what_another_program_saved_in_an_ma352_is_switched_off(saved):
    with virtual_rig(sensor_site(EPSON, channels=[X, X | {"name": "z", "axis": "z"}])) as rig:
        chip = rig.chips["probe"]
        chip.saved = saved
        chip.reset()
        times, values = rig.run(3)
    expected = G * chip.sensing.at_rest[::2] + rig.bench.world.wave(times)[:, None]
    assert np.abs(values - expected).max() < 0.03


def test_an_ma352_that_flags_a_fault_gives_no_more_samples_and_its_diagnosis():
    with virtual_rig(sensor_site(EPSON)) as rig:
        rig.run(2)
        chip = rig.chips["probe"]
        chip.fail(0x20)
        times, values = rig.run(3)
    assert np.isnan(values[times > 2]).all()
    assert "fault of its hardware" in rig.health("probe").message


@pytest.mark.parametrize(("flags", "words"), [(0x01, "an error"), (0x02, "its filter")])
def test_a_flag_that_an_ma352_shows_with_a_clean_diagnosis_is_named_and_stops_nothing(flags, words):
    with virtual_rig(sensor_site(EPSON)) as rig:
        rig.chips["probe"].error_flags = flags
        assert np.isfinite(rig.run(3)[1]).all()
    assert words in rig.health("probe").message


SERIAL = {
    "ma352": (EPSON | {"rate": 1000}, 0.6),
    "witmotion": (WIT | {"rate": 200}, 2.5),
    "text": (SENSORS["text-serial"], 2.5),
    "uncounted": (SENSORS["text-uncounted-serial"], 2.5),
}
each_serial = pytest.mark.parametrize(("sensor", "pause"), SERIAL.values(), ids=SERIAL)


def run_through(sensor, pause, start=3):
    with virtual_rig(sensor_site(sensor), SineWorld(1.3, 3)) as rig:
        rig.inject("overflow", "probe", start=start, duration=pause)
        times, values = rig.run(start + pause + 3)
    assert np.isfinite(values[-50:]).all()
    assert np.nanmax(wrongness(rig, times, values)) < 0.1
    return values, rig.health("probe")


@each_serial
def test_a_uart_loses_nothing_in_a_pause_beyond_4_kb(sensor, pause):
    values, health = run_through(sensor | {"port": "/nowhere/ttyAMA0"}, pause)
    assert (np.isfinite(values).all(), health.gaps, health.lost_samples) == (True, 0, 0)


@each_serial
def test_a_usb_adapter_that_stops_short_of_4_kb_gives_one_gap_and_no_misplaced_sample(
    sensor, pause
):
    _, health = run_through(sensor, pause)
    assert (health.gaps, "overflowed" in health.message) == (1, True)
    # A counter vouches for what the port did keep.
    kept = pause - health.lost_samples / health.rate
    assert (kept > 0.1) == ("counter" in sensor.get("columns", ()) or sensor["driver"] == "ma352")


@pytest.mark.parametrize(
    ("sensor", "start"),
    [(WIT | {"rate": 200}, 0.25), (SENSORS["text-serial"] | {"port": "/nowhere/ttyS0"}, 0.34)],
)
def test_a_long_pause_before_the_clock_fit_is_firm_misplaces_no_sample(sensor, start):
    run_through(sensor, 2.1, start)


def test_an_overflow_that_takes_a_whole_turn_of_the_counter_is_still_a_gap():
    with virtual_rig(sensor_site(SENSORS["text-serial"]), SineWorld(1.3, 3)) as rig:
        before, chip = rig.run(2.5), rig.chips["probe"]
        pause_ends = rig.time + 2.5
        terminal = rig.bench.terminals[SENSORS["text-serial"]["port"]]
        terminal._capacity = 10**6
        chip._is_behind = lambda time, rate: (
            pause_ends - 1 < time < pause_ends - 0.5
            and not setattr(chip, "_count", chip._count - 1)
        )
        rig.inject("overflow", "probe", duration=2.5)
        times, values = map(np.concatenate, zip(before, rig.run(5), strict=True))
    assert np.nanmax(wrongness(rig, times, values)) < 0.1
    assert (rig.health("probe").gaps, np.isfinite(values[-50:]).all()) == (1, True)
