import pytest

from drivers.errors import ConnectError
from tests.support.sensors import SENSORS, G, still_sensor

EPSON = SENSORS["ma352-serial"]


def burst(count):
    """Built from the register dump in Epson's py_esensorlib."""
    checksum = (0xC49C - 0x07D0 + count) % 65536
    return bytes.fromhex(
        f"80 8E00 000009A2 FFFCE388 00093A7A 00FF0624 {count:04X}{checksum:04X} 0D"
    )


def read_bursts(*reads):
    with still_sensor(EPSON) as (driver, chip, bench):
        driver.open(bench.host)
        for counts in reads:
            data = [b"".join(map(burst, counts))]
            chip.transmit = lambda now, data=data: data.pop() if data else b""
            yield driver.read()


def test_the_values_of_the_published_dump_decode():
    (batch,) = read_bursts([2000])
    assert batch.values[0, :3] / G == pytest.approx([-0.01215315, 0.03604853, 0.99618745], abs=1e-8)
    assert batch.values[0, 3] == pytest.approx(25.636, abs=1e-3)


def test_the_counter_tells_a_loss_from_its_own_wrap():
    wrapped, before, after = read_bursts([65500, 65520, 4, 24], [44, 84, 104], [124])
    assert (len(wrapped.values), wrapped.loss) == (4, None)
    assert (len(before.values), before.loss) == (1, None)
    assert (len(after.values), "missing" in after.loss) == (3, True)


@pytest.mark.parametrize("streaming", [False, True])
def test_a_sensor_at_another_baud_is_found_and_brought_to_ours(streaming):
    with still_sensor(EPSON) as (driver, chip, bench):
        chip.receive(0, bytes.fromhex("FE010D 89030D 88010D FE000D" + "83010D" * streaming + "FE"))
        driver.open(bench.host)
        bench.sleep(0.1)
        assert (chip.baud, len(driver.read().values)) == (460800, 20)


def test_a_fault_that_the_sensor_finds_fails_its_self_test_and_the_next_start():
    with still_sensor(EPSON) as (driver, chip, bench):
        chip.diagnosis = 0x20
        driver.open(bench.host)
        assert driver.self_test() == (False, "its diagnosis reads 0x0020")
        driver.close()
        with pytest.raises(ConnectError, match="fault of its hardware"):
            driver.open(bench.host)
