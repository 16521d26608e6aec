"""The driver on real files: a folder like sysfs in its older layout, and a pipe for the buffer."""

import os
import struct

import numpy as np
import pytest

from drivers.buses.host import Host
from drivers.buses.iio import LinuxIio
from drivers.errors import ConnectError
from drivers.sensors.iio import Iio, lay_out

FILES = {
    "name": "adxl355",
    "label": "roof",
    "sampling_frequency": "4000",
    "in_accel_scale": "0.000038245",
    "in_temp_raw": "1874",
    "in_temp_offset": "-2111.25",
    "in_temp_scale": "-110.497238",
    "trigger/current_trigger": "",
    "buffer/enable": "0",
    "buffer/length": "2",
}
TYPES = {"accel_x": "be:s20/32>>4", "accel_y": "be:s20/32>>4", "accel_z": "be:s20/32>>4"}
TYPES |= {"temp": "be:u12/16>>0", "timestamp": "le:s64/64>>0"}


def scan(milliseconds):
    """Counts captured on a Pi 4: https://github.com/analogdevicesinc/pyadi-iio/issues/688."""
    counts = (count << 4 for count in (19679, -7926, 260583))
    return struct.pack(">3iH2x", *counts, 1874) + struct.pack("<q", milliseconds * 10**6)


@pytest.fixture
def machine(tmp_path):
    folder = tmp_path / "sys/bus/iio/devices/iio:device3"
    files = dict(FILES)
    for index, (name, kind) in enumerate(TYPES.items()):
        facts = {"en": "1", "index": str(2 * index), "type": kind}
        files |= {f"scan_elements/in_{name}_{key}": value for key, value in facts.items()}
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    (tmp_path / "dev").mkdir()
    os.mkfifo(tmp_path / "dev/iio:device3")
    host = Host()
    host._iio_port = lambda device: LinuxIio(device, tmp_path)
    with (tmp_path / "dev/iio:device3").open("r+b", buffering=0) as buffer:
        yield host, folder, buffer


def test_it_is_set_up_and_captured_counts_decode_and_a_dropped_scan_is_a_loss(machine):
    host, folder, buffer = machine
    driver = Iio(device="roof", rate=250, trigger="adxl355-dev3")
    driver.open(host)
    written = ("sampling_frequency", "scan_elements/in_temp_en", "buffer/enable", "buffer/length")
    assert [(folder / name).read_text() for name in written] == ["250", "1", "1", "500"]
    assert (folder / "trigger/current_trigger").read_text() == "adxl355-dev3"
    buffer.write(scan(0) + scan(4) + scan(8)[:10])
    batch = driver.read()
    expected = [0.752623355, -0.30312987, 9.965996835, 26.2155]
    assert batch.values == pytest.approx(np.array([expected] * 2), rel=2e-6)
    assert batch.loss is None
    buffer.write(scan(8)[10:] + scan(16))
    before, batch = driver.read(), driver.read()
    assert (len(before.values), before.loss) == (1, None)
    assert (len(batch.values), "dropped" in batch.loss) == (1, True)
    driver.close()
    assert (folder / "buffer/enable").read_text() == "0"


def test_a_temperature_that_the_scan_lacks_is_read_from_its_file(machine):
    host, folder, buffer = machine
    (folder / "scan_elements/in_temp_en").unlink()
    (folder / "in_temp_raw").write_text("1885")
    driver = Iio(device="roof", rate=250, trigger=None)
    driver.open(host)
    buffer.write(scan(0))
    assert driver.read().values[0, 3] == pytest.approx(25, abs=1e-3)
    driver.close()


def test_a_missing_device_lists_those_that_there_are(machine):
    with pytest.raises(ConnectError, match="there are: iio:device3/adxl355/roof"):
        Iio(device="mpu6050", rate=100, trigger=None).open(machine[0])


def test_elements_are_aligned_to_their_size_and_spare_bits_are_ignored():
    elements, size = lay_out(["le:s12/16>>4"] * 2 + ["le:u10/16>>2", "le:s64/64>>0"])
    assert ([element.position for element in elements], size) == ([0, 2, 4, 8], 16)
    scans = np.frombuffer(bytes.fromhex("FFFF 1F00 FFFF" + "00" * 10), np.uint8)[None]
    assert [element.decode(scans)[0] for element in elements] == [-1, 1, 1023, 0]


@pytest.mark.parametrize("kind", ["le:f32/32>>0", "le:s16/16X3>>0", "le:s16/16>>4", ""])
def test_a_type_that_is_no_single_integer_is_refused(kind):
    with pytest.raises(ConnectError, match="has the type"):
        lay_out([kind])
