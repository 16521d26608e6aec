import os
import re
import tty

import pytest

from drivers.buses.host import Host
from drivers.errors import LinkError
from drivers.sensors.witmotion import WitMotion

# Captured from a JY901B: acceleration, gyro, angles, magnetic field.
CAPTURE = bytes.fromhex(
    "5551DF0053000F081F0F1D 55520000000000001F0FD5 5553A001A0FBF0000D290A 5554E7FF7900FBFE1F0F2F"
)


@pytest.fixture
def listener():
    """A driver that only listens, on this machine's own pyserial, and the far end of its port."""
    far, near = os.openpty()
    tty.setraw(near)
    driver = WitMotion(port=os.ttyname(near), baud=115200, rate=100, configure=False)
    driver.open(Host())
    with os.fdopen(far, "r+b", buffering=0) as far_end:
        yield driver, far_end
    driver.close()
    os.close(near)


def test_a_capture_decodes_and_nothing_is_sent(listener):
    driver, far_end = listener
    far_end.write(CAPTURE)
    (sample,) = driver.read().values
    assert sample[:3] / 9.80665 == pytest.approx([0.10889, 0.04053, 1.00732], abs=1e-5)
    assert sample[3] == pytest.approx(38.71)
    os.set_blocking(far_end.fileno(), False)
    assert far_end.read(1) is None


def test_a_damaged_frame_is_counted_and_skipped(listener):
    driver, far_end = listener
    far_end.write(CAPTURE + CAPTURE.replace(b"\xdf", b"\xde") + CAPTURE)
    batch = driver.read()
    assert (len(batch.values), batch.errors) == (2, 1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "nothing arrives.*console"),
        (b"raspberrypi login: " * 5, "no valid frames.*baud.*console"),
        (bytes.fromhex("556135FF59FF0A08000000000000B9FC") * 9, "no valid frames"),
        (CAPTURE[11:] * 3, "none with acceleration"),
    ],
)
def test_silence_is_explained(listener, data, cause):
    driver, far_end = listener
    far_end.write(data)
    assert not len(driver.read().values)
    assert re.search(cause, driver.explain_silence())


def test_a_full_port_casts_doubt_and_its_samples_are_kept(listener):
    driver, far_end = listener
    far_end.write(CAPTURE * 95)
    batch = driver.read()
    assert "overflowed" in batch.doubt
    assert len(batch.values) + len(driver.read().values) == 95


def test_unplugging_is_a_link_error(listener):
    driver, far_end = listener
    far_end.close()
    with pytest.raises(LinkError, match="unplugged"):
        driver.read()
