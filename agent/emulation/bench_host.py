"""A gateway whose buses all lead to a bench, in this process or another."""

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

import serial

from drivers.buses.host import Host
from drivers.clock import Clock

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class Lead(Protocol):
    """The connection to one sensor of a bench."""

    def call(self, operation: str, data: bytes = b"", *numbers: float) -> bytes:
        """Raises OSError, as the kernel would."""

    def close(self) -> None: ...


# From the path of a bus or port, and an I2C address or 0. Raises OSError.
Connect = Callable[[str, int], Lead]


class BenchHost(Host):
    """Never opens a path from the site file."""

    def __init__(self, connect: Connect, clock: Clock | None = None) -> None:
        super().__init__(clock)
        self.steps: Sequence[tuple[float, float]] = ()  # of the wall clock: when, and by how much
        self.i2c_clocks: Callable[[str], float | None] = lambda _: None
        self._connect = connect
        self.utc_at_zero = time.time() - self.clock.now()  # s, with no step

    def utc(self) -> float:
        now = self.clock.now()
        return self.utc_at_zero + now + sum(step for when, step in self.steps if when <= now)

    def i2c_clock(self, path: str) -> float | None:
        return self.i2c_clocks(path)

    def _i2c_port(self, path: str, address: int) -> "_I2cPort":
        return _I2cPort(self._connect(path, address))

    def _spi_port(self, path: str, mode: int, speed: float) -> "_SpiPort":
        return _SpiPort(self._connect(path, 0), mode, speed)

    def _iio_port(self, device: str) -> "_IioPort":
        return _IioPort(self._connect(device, 0))

    def _serial_port(self, path: str) -> serial.Serial:
        return _PumpedPort(self._connect(path, 0))


class _Port:
    def __init__(self, lead: Lead) -> None:
        self._call, self._lead = lead.call, lead

    def close(self) -> None:
        self._lead.close()


class _I2cPort(_Port):
    def transfer(self, data: bytes, count: int) -> bytes:
        return self._call("i2c", data, count)


class _SpiPort(_Port):
    def __init__(self, lead: Lead, mode: int, speed: float) -> None:
        super().__init__(lead)
        self._mode, self._speed = mode, speed

    def transfer(self, data: bytes) -> bytes:
        return self._call("spi", data, self._mode, self._speed)


class _IioPort(_Port):
    def names(self, folder: str) -> list[str]:
        return self._call("names", folder.encode()).decode().split()

    def get(self, attribute: str) -> str:
        return self._call("get", attribute.encode()).decode()

    def set(self, attribute: str, value: str) -> None:
        self._call("set", f"{attribute}={value}".encode())

    def read(self) -> bytes:
        return self._call("scans")


class _PumpedPort(serial.Serial):
    """pyserial on a terminal whose far end is brought up to date at each use.

    Left to a thread, the far end would send late whenever the machine is busy; a real module does
    not.
    """

    def __init__(self, lead: Lead) -> None:
        self._lead = lead
        super().__init__()

    def open(self) -> None:
        try:
            self.port = self._lead.call("open").decode()
            super().open()
        except BaseException:
            self._lead.close()
            raise

    def read(self, size: int = 1) -> bytes:
        self._lead.call("pump")
        return super().read(size)

    def write(self, data: "ReadableBuffer") -> int | None:
        written = super().write(data)
        self._lead.call("pump")
        return written

    def close(self) -> None:
        self._lead.close()
        super().close()
