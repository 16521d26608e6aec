import ctypes
import errno
import os
import sys

import pytest

from drivers.buses.host import Host
from drivers.errors import ConnectError
from drivers.sensors.adxl345 import Adxl345


def test_missing_devices_name_the_likely_cause(tmp_path):
    with pytest.raises(ConnectError, match="no such port"):
        Host().open_serial(str(tmp_path / "tty"), 9600)
    with pytest.raises(ConnectError, match="dtparam" if sys.platform == "linux" else "I2C|bus"):
        Host().open_i2c(str(tmp_path / "i2c"), 0x1D)


def test_a_port_in_use_is_refused():
    far, near = os.openpty()
    first = Host().open_serial(os.ttyname(near), 9600)
    with pytest.raises(ConnectError, match="another program"):
        Host().open_serial(os.ttyname(near), 9600)
    first.close()
    os.close(far)
    os.close(near)


def test_smbus2_asks_the_kernel_for_one_combined_transfer(tmp_path, monkeypatch):
    smbus2 = pytest.importorskip("smbus2.smbus2")
    transfers = []

    def kernel(descriptor, request, argument):
        if request == 0x0707:
            write, read = argument.msgs[: argument.nmsgs]
            transfers.append((write.addr, write.flags, bytes(write), read.addr, read.flags))
            ctypes.memmove(read.buf, bytes(range(144)) * 2, read.len)

    monkeypatch.setattr(smbus2, "ioctl", kernel)
    (tmp_path / "i2c").touch()
    registers = Host().open_i2c(str(tmp_path / "i2c"), 0x53)
    assert registers.read(0x11, 288) == bytes(range(144)) * 2
    assert transfers == [(0x53, 0, b"\x11", 0x53, 1)]
    registers.close()


def test_periphery_asks_the_kernel_for_the_mode_the_speed_and_one_transfer(tmp_path, monkeypatch):
    spi = pytest.importorskip("periphery.spi")
    calls = []

    def kernel(descriptor, request, argument, *_):
        if request == spi.SPI._SPI_IOC_MESSAGE_1:
            calls.append(ctypes.string_at(argument.tx_buf, argument.len))
            ctypes.memmove(argument.rx_buf, b"\xff\xe5\x01", argument.len)
        else:
            calls.append(argument[0])

    monkeypatch.setattr(spi.fcntl, "ioctl", kernel)
    (tmp_path / "spidev").touch()
    registers = Host().open_spi(str(tmp_path / "spidev"), Adxl345.DIALECT, 1e6)
    assert registers.read(0x00, 2) == b"\xe5\x01"
    assert calls == [3, 1_000_000, 8, b"\xc0\0\0"]
    with pytest.raises(ConnectError, match="another program has the sensor"):
        Host().open_spi(str(tmp_path / "spidev"), Adxl345.DIALECT, 1e6)
    registers.close()


def test_one_address_of_a_bus_has_one_reader_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("smbus2.smbus2"), "ioctl", lambda *_: None)
    (bus := tmp_path / "i2c").touch()
    first, neighbour = Host().open_i2c(str(bus), 0x53), Host().open_i2c(str(bus), 0x1D)
    neighbour.close()
    with pytest.raises(ConnectError, match="another program has the sensor"):
        Host().open_i2c(str(bus), 0x53)
    first.close()
    Host().open_i2c(str(bus), 0x53).close()


def test_a_port_that_a_bench_made_is_not_taken_for_real(tmp_path):
    (tmp_path / "tty").symlink_to(tmp_path / "structwatch-bench-1" / "tty-roof")
    with pytest.raises(ConnectError, match="made by `structwatch emulate`"):
        Host().open_serial(str(tmp_path / "tty"), 9600)


def test_an_address_that_a_kernel_driver_owns_is_refused(tmp_path, monkeypatch):
    def kernel(descriptor, request, argument):
        """As i2c-dev.c: I2C_SLAVE makes this test, and I2C_RDWR does not."""
        if (request, argument) == (0x0703, 0x68):
            raise OSError(errno.EBUSY, "Device or resource busy")

    monkeypatch.setattr(pytest.importorskip("smbus2.smbus2"), "ioctl", kernel)
    (bus := tmp_path / "i2c").touch()
    with pytest.raises(ConnectError, match="a kernel driver owns this address"):
        Host().open_i2c(str(bus), 0x68)
    Host().open_i2c(str(bus), 0x69).close()
