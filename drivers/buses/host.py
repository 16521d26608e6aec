"""The gateway as a driver sees it. A bench stands in for it to keep drivers off real devices."""

import errno
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial

from drivers.buses.i2c import I2cPort, I2cRegisters, LinuxI2c, linux_clock
from drivers.buses.iio import IioPort, LinuxIio
from drivers.buses.registers import Registers
from drivers.buses.serial_line import SerialLine
from drivers.buses.spi import SpiDialect, SpiPort, SpiRegisters, open_linux_spi
from drivers.clock import Clock, MonotonicClock
from drivers.errors import ConnectError

BENCH_FOLDER_PREFIX = "structwatch-bench-"

_TAKEN = "another program has the sensor; stop the service first"
_I2C_CAUSES = {
    errno.ENOENT: "there is no such bus; on a Raspberry Pi, set dtparam=i2c_arm=on",
    errno.EACCES: "permission denied; add this user to the group i2c",
    errno.EBUSY: "a kernel driver owns this address; remove its dtoverlay, or use 'driver: iio'",
    errno.EAGAIN: _TAKEN,
}
_SPI_CAUSES = {
    errno.ENOENT: "there is no such bus; on a Raspberry Pi, set dtparam=spi=on",
    errno.EACCES: "permission denied; add this user to the group spi",
    errno.EAGAIN: _TAKEN,
}
_SERIAL_CAUSES = {
    errno.ENOENT: "there is no such port; check the cable, and prefer a name in /dev/serial/by-id",
    errno.EACCES: "permission denied; add this user to the group dialout",
    errno.EAGAIN: "another program has the port",
    errno.EBUSY: "another program has the port",
}
_IIO_CAUSES = {
    errno.EACCES: "permission denied; give this user its file in /dev and its folder in /sys",
    errno.EBUSY: "another program, such as iio-sensor-proxy, has the device",
}


def bench_folder(link: Path) -> Path | None:
    """Return the folder of the `structwatch emulate` that made `link`, if one did."""
    with suppress(OSError, ValueError):
        if (folder := link.readlink().parent).name.startswith(BENCH_FOLDER_PREFIX):
            return folder
    return None


class Host:
    """The clocks and the buses of this machine. Opening raises ConnectError."""

    def __init__(self, clock: Clock | None = None) -> None:
        self.clock = clock or MonotonicClock()

    def utc(self) -> float:
        """Return the wall clock in s. It can step, so nothing is timed by it."""
        return time.time()

    def i2c_clock(self, path: str) -> float | None:
        """Return the clock of a bus in Hz, where it is known."""
        return linux_clock(path)

    def open_i2c(self, path: str, address: int) -> Registers:
        with _explained(_I2C_CAUSES):
            return I2cRegisters(self._i2c_port(path, address))

    def open_spi(self, path: str, dialect: SpiDialect, speed: float) -> Registers:
        with _explained(_SPI_CAUSES):
            return SpiRegisters(self._spi_port(path, dialect.mode, speed), dialect)

    def open_iio(self, device: str) -> IioPort:
        with _explained(_IIO_CAUSES):
            return self._iio_port(device)

    def open_serial(self, path: str, baud: int) -> SerialLine:
        with _explained(_SERIAL_CAUSES):
            port = self._serial_port(path)
            port.baudrate, port.timeout, port.write_timeout, port.exclusive = baud, 0, 0.5, True
            port.open()
        # FTDI adapters otherwise hold bytes back for 16 ms. Most other ports have no such mode.
        with suppress(ValueError, NotImplementedError, AttributeError):
            port.set_low_latency_mode(True)
        return SerialLine(port)

    def _i2c_port(self, path: str, address: int) -> I2cPort:
        return LinuxI2c(path, address)

    def _spi_port(self, path: str, mode: int, speed: float) -> SpiPort:
        return open_linux_spi(path, mode, speed)

    def _iio_port(self, device: str) -> IioPort:
        return LinuxIio(device)

    def _serial_port(self, path: str) -> serial.Serial:
        """Return the port at `path`, not yet opened."""
        if bench_folder(Path(path)):
            raise ConnectError(
                "this port was made by `structwatch emulate`, and is not taken for a real sensor; "
                "start again while the bench runs, or delete the link if it has ended"
            )
        port = serial.Serial()
        port.port = path
        return port


@contextmanager
def _explained(causes: dict[int, str]) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = causes.get(getattr(error, "errno", 0)) or getattr(error, "strerror", None) or error
        raise ConnectError(f"cannot be opened: {cause}") from error
