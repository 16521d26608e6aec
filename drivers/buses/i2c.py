"""Registers over I2C."""

import errno
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from drivers.buses.registers import Registers, claim
from drivers.errors import ConnectError, LinkError

_EREMOTEIO = 121  # Python names it only on Linux
_NO_ANSWER = "nothing answers; check the sensor's power, its wires and its address"
_CAUSES = {
    _EREMOTEIO: f"{_NO_ANSWER}, and for interference",
    errno.ENXIO: _NO_ANSWER,
    errno.ETIMEDOUT: "the bus is held low; check for a short circuit or missing pull-up resistors",
    errno.EBUSY: "the bus is stuck; check for a short circuit, and switch the sensor off and on",
}
_ADAPTERS = Path("/sys/bus/i2c/devices")


class I2cPort(Protocol):
    def transfer(self, data: bytes, count: int) -> bytes:
        """Write `data`, then read `count` bytes before the stop. Raises OSError."""

    def close(self) -> None: ...


class LinuxI2c:
    """One address on a bus of this machine. Opening raises OSError or ConnectError."""

    def __init__(self, path: str, address: int) -> None:
        try:
            import smbus2
        except ImportError as error:
            raise ConnectError(f"I2C needs Linux and smbus2 ({error})") from error
        self._bus, self._message = smbus2.SMBus(), smbus2.i2c_msg
        self._address = address
        try:
            self._bus.open(path)
            assert self._bus.fd is not None
            claim(self._bus.fd, address)
            # Only this call, I2C_SLAVE, is refused for an address that a kernel driver owns.
            self._bus._set_address(address)  # type: ignore[attr-defined]
        except BaseException:
            self._bus.close()
            raise

    def transfer(self, data: bytes, count: int) -> bytes:
        # SMBus block reads end at 32 bytes, a small part of any FIFO.
        request = self._message.write(self._address, data)
        if not count:
            self._bus.i2c_rdwr(request)
            return b""
        reply = self._message.read(self._address, count)
        self._bus.i2c_rdwr(request, reply)
        return bytes(reply)

    def close(self) -> None:
        self._bus.close()


def linux_clock(path: str) -> float | None:
    """Return the clock of a bus in Hz, if the device tree states it."""
    try:
        stated = _ADAPTERS / Path(path).resolve().name / "of_node" / "clock-frequency"
        return int.from_bytes(stated.read_bytes()) or None
    except (OSError, ValueError):
        return None


def clocks_to_read(count: float) -> float:
    """Return the clock cycles that reading `count` bytes from a register takes."""
    return 9 * (count + 3) + 3


class I2cRegisters(Registers):
    def __init__(self, port: I2cPort) -> None:
        self._port = port

    def read(self, register: int, count: int) -> bytes:
        return self._transfer(bytes([register]), count)

    def write(self, register: int, value: int) -> None:
        self._transfer(bytes([register, value]), 0)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _transfer(self, data: bytes, count: int) -> bytes:
        try:
            return self._port.transfer(data, count)
        except OSError as error:
            cause = _CAUSES.get(error.errno or 0, "check for interference and long or loose wires")
            raise LinkError(f"an I2C transfer failed ({error.strerror}): {cause}") from error
