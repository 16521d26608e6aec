"""Fifteen faults that people have reported with these sensors, or with the Raspberry Pi."""

import itertools

import numpy as np
import pytest
from pydantic import ValidationError

from agent.acquisition.feed import Feed
from agent.acquisition.table import write_rows
from agent.acquisition.wiring import wire
from agent.commands.check.buses import check_buses
from agent.emulation.faults import FaultSettings
from drivers.errors import ConnectError
from drivers.sensors.iio import lay_out
from tests.support.sensors import (
    ADXL,
    SENSORS,
    SPI,
    WIT,
    G,
    SineWorld,
    fit_sine,
    read_fifo,
    sensor_site,
    still_sensor,
    virtual_rig,
    wrongness,
)

MPU = SENSORS["mpu6050-i2c"]
XZ = [{"name": axis, "dof": 1, "sensor": "probe", "axis": axis} for axis in "xz"]


def read_after(driver, bench, seconds):
    bench.sleep(seconds)
    return driver.read()


def joined(*runs):
    return map(np.concatenate, zip(*runs, strict=True))


def test_1_adxl355_on_spi_obeys_only_the_first_byte_and_its_sign_is_extended():
    # https://github.com/gpvidal/adxl355-python/issues/5
    with still_sensor(ADXL | SPI, gravity=(-1, 0, 1)) as (driver, _, bench):
        nine_addresses = bytes([0x01, *[0x23] * 3])
        assert bench.spi_devices[SPI["bus"]].transfer(0, 1e6, nine_addresses)[1:] == b"\xad\x1d\xed"
        driver.open(bench.host)
        values = read_after(driver, bench, 0.1).values[:, :3]
    assert np.abs(values / G - [-1, 0, 1]).max() < 0.005
    values = read_fifo(ADXL | SPI, "FFFFF1 000000 000010").values
    assert values[0, :3] / (15.6e-6 * G) == pytest.approx([-1, 0, 1])


def test_2_twenty_bits_survive_decoding_buffering_and_the_file(tmp_path):
    # https://github.com/analogdevicesinc/pyadi-iio/issues/688
    (element,), _ = lay_out(["be:s20/32>>4"])
    scans = np.frombuffer(bytes.fromhex("007FFFF0 00800000"), np.uint8).reshape(2, 4)
    assert element.decode(scans).tolist() == [524287, -524288]
    # Those two counts mean clipping, and are masked. Their neighbours are the widest data.
    assert np.isnan(read_fifo(ADXL, "7FFFF1 800000 000000").values[0, :2]).all()
    values = read_fifo(ADXL, "7FFFE1 800020 000000").values[:1, :2]
    with (tmp_path / "table").open("w") as file:
        write_rows(file, [], values)
    counts = np.loadtxt(tmp_path / "table", delimiter=",") / (15.6e-6 * G)
    assert counts == pytest.approx([524286, -524286], abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "clock", "carried"), [(1000, 400e3, True), (500, 100e3, True), (2000, 100e3, False)]
)
def test_3_the_set_rate_comes_with_no_loss_or_the_bus_is_refused(rate, clock, carried):
    # https://raspberrypi.stackexchange.com/questions/102041
    site = sensor_site(ADXL | {"driver": "adxl357", "rate": rate})
    with virtual_rig(site, clock_errors={"low": 0.0}) as rig:
        rig.bench.i2c_buses[ADXL["bus"]].speed = clock
        rig.run(3)
        finding, *_ = check_buses(wire(site), rig.bench.host)
    health = rig.health("low")
    assert (finding.verdict == "ok", health.gaps == 0) == (carried, carried)
    if carried:
        assert health.rate == pytest.approx(rate, rel=1e-3)
    else:
        assert "cannot carry" in finding.text
        assert "bus is too slow" in health.message


def test_4_the_two_bytes_of_a_value_never_come_from_different_samples():
    # https://github.com/hiwad-aziz/ros2_mpu6050_driver/issues/4
    with still_sensor(MPU | {"range": 2, "rate": 1000}) as (driver, chip, bench):
        take, counts = chip.sensing.take, itertools.cycle([0x00FF, 0x0100])

        def alternate(now):
            times, samples = take(now)
            samples[:, 0] = [next(counts) / 16384 for _ in times]
            return times, samples

        chip.sensing.take = alternate
        driver.open(bench.host)
        x = np.concatenate([read_after(driver, bench, 0.0017).values[:, 0] for _ in range(200)])
    assert set(np.rint(x / G * 16384)) == {0x00FF, 0x0100}


@pytest.mark.parametrize("identity", [0x68, 0x70, 0x71, 0x72, 0x00, 0xFF])
def test_5_each_identity_gives_its_profile_or_an_error_that_shows_it(identity):
    # https://github.com/Klipper3d/klipper/issues/5871
    with still_sensor(MPU | {"rate": 20}) as (driver, chip, bench):
        chip.identity = identity
        chip.reset()
        if identity not in (0x68, 0x70, 0x71):
            with pytest.raises(ConnectError, match=f"identifies itself as {identity:02x}"):
                driver.open(bench.host)
            return
        driver.open(bench.host)
        assert read_after(driver, bench, 0.5).values[-1] == pytest.approx([0, 0, G, 20], abs=0.4)
        assert driver.spec.delay == (13.8e-3 if identity == 0x68 else 17e-3)
        assert chip.read(bench.now(), 0x1D, 1)[0] == (0 if identity == 0x68 else 5)


@pytest.mark.parametrize("driver", ["mpu6050", "mpu6500"])  # 1024 and 512 bytes
@pytest.mark.parametrize("stall", [0.8, 2])
def test_6_an_overflow_of_the_mpu_is_one_gap_and_gravity_stays_on_z(driver, stall):
    # https://github.com/Klipper3d/klipper/pull/6170
    with virtual_rig(sensor_site(MPU | {"driver": driver}, channels=XZ)) as rig:
        before = rig.run(2)
        rig.inject("overflow", "probe", duration=stall)
        _, values = joined(before, rig.run(stall + 1.5))
    assert rig.health("probe").gaps == 1
    assert np.isfinite(values[-50:]).all()
    assert np.nanmax(np.abs(values - [0, G])) < 2


@pytest.mark.parametrize(
    ("name", "sample", "counts_per_g"),
    [
        ("adxl355-i2c", "FFFFF1 FFF000 800020", 1 / 15.6e-6),
        ("adxl345-i2c", "FFFF 00FF 02F0 9000", 256),
        ("lsm6dso-i2c", "11 FFFF 00FF 2080", 1 / 0.122e-3),
        ("mpu6050-i2c", "FFFF FF00 8002", 8192),
    ],
)
def test_7_negative_values_keep_their_sign(name, sample, counts_per_g):
    # https://github.com/Ardumower/Sunray/issues/150. Every format has a stated width, so the
    # size of the machine's `long` plays no part. The serial sensors' are in their own tests.
    x, y, z = read_fifo(SENSORS[name], sample).values[0, :3] / G * counts_per_g
    assert (x, y) == pytest.approx((-1, -256))
    assert z < -4000


def test_8_bus_errors_once_for_seconds_and_in_mid_fifo_are_survived():
    # https://gitmemories.com/m-rtijn/mpu6050/issues/34
    with virtual_rig(sensor_site(MPU), SineWorld(1.3, 3)) as rig:
        runs = [rig.run(2)]
        for kind, duration in [("bus_error", 0.09), ("bus_error", 5), ("torn_read", 0.09)]:
            rig.inject(kind, "probe", duration=duration)
            runs.append(rig.run(1.5 * duration + 1.5))
    times, values = joined(*runs)
    assert rig.health("probe").gaps == 3
    assert np.isfinite(values[-50:]).all()
    assert np.nanmax(wrongness(rig, times, values)) < 0.15


@pytest.mark.parametrize("transfers", range(1, 6))
def test_9_a_silent_reset_between_any_two_transfers_stores_no_zeros(transfers):
    # https://www.ipingthereforeiam.com/bbs/msgs/view.plx?schema=echoes&id=1616&echo=rberrypi
    with virtual_rig(sensor_site(MPU, channels=XZ)) as rig:
        before, chip, count = rig.run(2), rig.chips["probe"], itertools.count(1)
        read = chip.read
        chip.read = lambda *call: (next(count) == transfers and chip.reset()) or read(*call)
        _, values = joined(before, rig.run(2.5))
    assert "supply" in rig.health("probe").message
    assert np.isfinite(values[-50:]).all()
    assert np.nanmin(values[:, 1]) > G - 2


@pytest.mark.parametrize("text", [b"", b"\r\nraspberrypi login: "])
def test_10_a_port_held_by_the_console_is_named_and_too_high_a_rate_is_refused(text):
    # https://github.com/ElettraSciComp/witmotion_IMU_ros/issues/19
    reads = itertools.count()
    with virtual_rig(sensor_site(WIT)) as rig:
        rig.chips["roof"].transmit = lambda now: text * (next(reads) % 20 == 0)
        rig.run(2)
    assert not rig.health("roof").samples
    assert "login console" in rig.health("roof").message
    with pytest.raises(ValidationError, match="at most 87 Hz, all that 9600 baud carries"):
        sensor_site(WIT | {"rate": 200, "baud": 9600})


@pytest.mark.parametrize("configure", [True, False])
def test_11_a_wrong_baud_is_put_right_or_named_and_gives_no_samples(configure):
    # https://github.com/ElettraSciComp/witmotion_IMU_ros/issues/41
    with virtual_rig(sensor_site(WIT | {"configure": configure})) as rig:
        rig.chips["roof"].receive(0, bytes.fromhex("FFAA6988B5 FFAA040200"))  # 9600 baud
        rig.run(1.6)
        assert not rig.health("roof").samples
        assert "bytes arrive but no valid frames" in rig.health("roof").message
        assert np.isfinite(rig.run(3)[1][-50:]).all() == configure


@pytest.mark.parametrize("hidden", [1, 2])
def test_12_a_half_written_sample_or_a_read_from_y_swaps_no_axes(hidden):
    # https://github.com/analogdevicesinc/no-OS/issues/2431
    with still_sensor(ADXL, gravity=(-1, 0, 1)) as (driver, chip, bench):
        driver.open(bench.host)
        read = chip.read

        def caught_half_written(now, register, count):
            reply = bytearray(read(now, register, count))
            if (register, count) == (0x04, 4):
                reply[1] = min(reply[1], 33) - hidden  # 31 or 32
            return bytes(reply)

        chip.read = caught_half_written
        first = read_after(driver, bench, 0.05)
        chip.read = read
        chip.read(bench.now(), 0x11, 3 * hidden)
        second, third = read_after(driver, bench, 0.02), read_after(driver, bench, 0.02)
    assert (len(first.values), first.loss, len(second.values)) == (10, None, 0)
    assert "out of step" in second.loss
    for batch in (first, third):
        assert np.abs(batch.values[:, :3] / G - [-1, 0, 1]).max() < 0.005


@pytest.mark.parametrize("g_range", [2, 4, 8, 16])
@pytest.mark.parametrize("left_as", [0x00, 0x08], ids=["10 bits", "full resolution"])
def test_13_the_adxl345_reads_one_g_on_every_range(g_range, left_as):
    # https://github.com/rwaldron/johnny-five/issues/1442
    with still_sensor(SENSORS["adxl345-i2c"] | {"range": g_range}) as (driver, chip, bench):
        chip.write(0, 0x31, left_as | 0x03)
        driver.open(bench.host)
        assert read_after(driver, bench, 0.1).values[:, 2].mean() == pytest.approx(G, rel=0.01)


def test_14_a_clock_3_percent_slow_read_at_uneven_times_still_gives_5_hz():
    # https://github.com/gauteh/sfy/issues/125
    site = sensor_site(SENSORS["ism330dhcx-i2c"] | {"rate": 52})
    with virtual_rig(site, SineWorld(amplitude=10), clock_errors={"probe": -0.03}) as rig:
        rig.run(5)
        (_, early), (_, late) = (fit_sine(*rig.run(10)) for _ in range(2))
    assert rig.health("probe").rate == pytest.approx(0.97 * 52.083, rel=2e-4)
    assert abs(late - early) / 10 < 2e-4


@pytest.mark.parametrize("step", [3600, -3600])
def test_15_a_step_of_the_wall_clock_leaves_the_spacing_of_samples_alone(step, monkeypatch):
    # https://github.com/guysoft/OctoPi/issues/606. That no point is overwritten is in the tests of
    # the service; a recording's times do not come from the wall clock at all.
    with still_sensor(ADXL) as (driver, _, bench):
        host, feed, wall = bench.host, Feed("low", driver, bench.host), []
        monkeypatch.setattr("time.time", host.utc)
        bench.add_fault(FaultSettings(kind="clock_step", start=2, step=step))
        while bench.now() < 4:
            bench.sleep(feed.step())
            wall.append(host.utc())
    assert wall[-1] - wall[0] == pytest.approx(4 + step, abs=0.3)
    times = np.concatenate([block.times for block in iter(feed.pop, None)])
    assert np.diff(times) == pytest.approx(1 / 250, rel=0.01)
    assert (feed.health().gaps, len(times) > 900) == (0, True)
