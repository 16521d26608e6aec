import errno

import numpy as np
import pytest

from drivers.errors import ConnectError, LinkError
from tests.support.sensors import ADXL, G, read_fifo, still_sensor


@pytest.fixture
def setup():
    with still_sensor(ADXL, gravity=(-1, 0, 1)) as (driver, chip, bench):
        driver.open(bench.host)
        yield driver, chip, bench, bench


def assert_true_axes(batch):
    assert len(batch.values)
    assert np.abs(batch.values[:, :3] - [-G, 0, G]).max() < 0.03


def test_a_captured_read_decodes():
    # Captured from a real chip: https://arduino.stackexchange.com/questions/35627
    batch = read_fifo(ADXL | {"range": 2}, "F91B51 00FD90 C32A20")
    assert batch.values[0, :3] / G == pytest.approx([-0.11012, 0.01582, -0.97181], abs=1e-5)


@pytest.mark.parametrize("data", ["00FD90 C32A20 F91B51", "F91B51 00FD90 000002"])
def test_entries_out_of_step_or_empty_are_no_sample(data):
    batch = read_fifo(ADXL, data)
    assert "out of step" in batch.loss
    assert not len(batch.values)


@pytest.mark.parametrize(("driver", "size"), [("adxl355", 0.2), ("adxl357", 5)])
def test_the_twin_with_the_same_identity_is_told_by_its_gravity(driver, size):
    with (
        still_sensor(ADXL | {"driver": driver}, (0, 0, size)) as (named, _, bench),
        pytest.raises(ConnectError, match=f"needs 'driver: (?!{driver})adxl35"),
    ):
        named.open(bench.host)


def test_an_overflow_is_a_loss_and_the_next_read_is_good(setup):
    driver, _, clock, _ = setup
    clock.sleep(0.2)
    batch = driver.read()
    assert "overflowed" in batch.loss
    assert not len(batch.values)
    clock.sleep(0.02)
    assert_true_axes(driver.read())


def test_an_overflow_between_count_and_data_is_noticed(setup):
    driver, chip, clock, _ = setup
    read = chip.read

    def stall_after_the_count(now, register, count):
        clock.sleep(0.3 * (count == 4))
        return read(now, register, count)

    chip.read = stall_after_the_count
    clock.sleep(0.02)
    assert "overflowed" in driver.read().loss


@pytest.mark.parametrize("entries", [1, 2])
def test_a_fifo_left_in_mid_sample_swaps_no_axes(setup, entries):
    driver, chip, clock, _ = setup
    clock.sleep(0.044)
    chip.read(clock.now(), 0x11, 3 * entries)
    assert "out of step" in driver.read().loss
    clock.sleep(0.02)
    assert_true_axes(driver.read())


def test_an_overflow_leaves_no_part_of_a_half_written_sample(setup):
    driver, chip, clock, _ = setup
    read = chip.read

    def count_while_writing(now, register, count):
        data = read(now, register, count)
        return bytes([data[0], max(data[1] - 2, 0)]) if (register, count) == (0x04, 2) else data

    chip.read = count_while_writing
    clock.sleep(0.2)
    assert "overflowed" in driver.read().loss
    clock.sleep(0.02)
    assert_true_axes(driver.read())


def drain_for_a_second(driver, chip, clock):
    """Return the transfers that a drain took, and the batch."""
    driver.read()
    read, transfers = chip.read, []
    chip.read = lambda *arguments: transfers.append(arguments) or read(*arguments)
    for _ in range(20):
        clock.sleep(0.05)
        driver.drain()
    return len(transfers) / 20, driver.read()


@pytest.mark.parametrize("clock_error", [-0.04, 0, 0.08])
def test_a_drain_takes_one_transfer_and_misses_nothing(clock_error):
    with still_sensor(ADXL, gravity=(-1, 0, 1)) as (driver, chip, bench):
        chip.sensing.clock_error = clock_error
        driver.open(bench.host)
        began = bench.now()
        transfers, batch = drain_for_a_second(driver, chip, bench)
        expected = (batch.answered - bench.origin - began) * 250 * (1 + clock_error)
    assert (transfers, batch.loss) == (1, None)
    assert len(batch.values) == pytest.approx(expected, abs=1.5)
    assert_true_axes(batch)


def test_a_chip_whose_reads_do_not_run_on_into_the_fifo_is_asked_first(setup):
    driver, chip, clock, bench = setup
    read = chip.read
    chip.read = lambda now, register, count: read(
        now, register, min(count, 0x11 - register) if register < 0x11 else count
    ).ljust(count, b"\0")
    driver.open(bench.host)
    transfers, batch = drain_for_a_second(driver, chip, clock)
    assert (transfers, batch.loss) == (2, None)
    assert_true_axes(batch)


def test_a_chip_that_is_far_too_slow_costs_one_gap_and_no_invented_sample():
    with still_sensor(ADXL, gravity=(-1, 0, 1)) as (driver, chip, bench):
        chip.sensing.clock_error = -0.18
        driver.open(bench.host)
        batches = []
        for _ in range(40):
            bench.sleep(0.05)
            if not driver.drain():
                batches.append(driver.read())
        batches.append(driver.read())
    assert [batch.loss is None for batch in batches] == [True, False]
    for batch in batches:
        assert_true_axes(batch)


def test_only_the_clipped_axis_is_masked(setup):
    driver, chip, clock, _ = setup
    chip.sensing.at_rest[0] = -9
    for _ in range(3):
        clock.sleep(0.1)
        batch = driver.read()
    assert batch.clipped == len(batch.values) > 20
    assert np.isnan(batch.values).all(axis=0).tolist() == [True, False, False, False]


def test_another_chip_is_refused_with_the_identity_read(setup):
    driver, chip, _, bench = setup
    chip.read = lambda now, register, count: b"\xe5".ljust(count, b"\0")
    with pytest.raises(ConnectError, match=r"e5 00 00.*ad 1d ed"):
        driver.open(bench.host)


def test_a_setting_that_does_not_hold_is_refused(setup):
    driver, chip, _, bench = setup
    chip.write = lambda now, register, value: None
    with pytest.raises(ConnectError, match="0x2d reads 0x00 after 0x01"):
        driver.open(bench.host)


def test_a_bus_error_names_its_likely_cause(setup):
    driver, chip, _, _ = setup

    def time_out(*_):
        raise OSError(errno.ETIMEDOUT, "timed out")

    chip.read = time_out
    with pytest.raises(LinkError, match="pull-up"):
        driver.read()
