"""Bytes to timed samples in SI units.

The names in `__all__` are the public interface for drivers in other packages. Each is imported
when it is first used, so that a site loads only what its own sensors need.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drivers.base import (
        Batch,
        Driver,
        I2cLoad,
        SelfTest,
        Signal,
        Spec,
        accelerometer_signals,
        choose,
    )
    from drivers.buses.host import Host
    from drivers.buses.registers import Registers
    from drivers.buses.serial_line import SerialLine
    from drivers.buses.spi import SpiDialect
    from drivers.clock import Clock
    from drivers.errors import ConnectError, LinkError, SensorError, TimingError, UnsupportedError
    from drivers.fifo import FifoDriver
    from drivers.stream import FrameFinder, SerialDriver

__all__ = [
    "Batch", "Clock", "ConnectError", "Driver", "FifoDriver", "FrameFinder", "Host", "I2cLoad",
    "LinkError", "Registers", "SelfTest", "SensorError", "SerialDriver", "SerialLine", "Signal",
    "Spec", "SpiDialect", "TimingError", "UnsupportedError", "accelerometer_signals", "choose",
]  # fmt: skip

# The cheapest first. `base` has imported the buses that follow it.
_HOMES = (
    "errors", "clock", "base", "buses.host", "buses.registers", "buses.serial_line", "buses.spi",
    "fifo", "stream",
)  # fmt: skip

if not TYPE_CHECKING:  # or a misspelt name would pass the type check

    def __getattr__(name):
        for home in _HOMES if name in __all__ else ():
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
