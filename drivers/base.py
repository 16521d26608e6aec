"""What every driver offers. Timing, queueing and retrying are done once, outside the drivers."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from drivers.arrays import Floats
from drivers.buses.host import Host
from drivers.errors import UnsupportedError

STANDARD_GRAVITY = 9.80665  # m/s²
MISSING = "frames went missing: check for interference and for long or loose wires"


@dataclass(frozen=True)
class Signal:
    """One column of a sensor's samples."""

    name: str
    quantity: str | None  # None where only the channel that reads it knows quantity and unit
    noise_density: float | None = None  # SI units per √Hz


class I2cLoad(NamedTuple):
    """What a sensor asks of its bus."""

    bus: str
    address: int
    clocks: float  # a second, with no pause between transfers
    advised_clock: float = 0.0  # Hz, the least that its maker advises for its rate
    alone: bool = False  # whether it can disturb other chips' transfers


@dataclass(frozen=True)
class Spec:
    """What a sensor will deliver with its settings, known without touching it."""

    place: str  # where it is wired; no two sensors can share one
    signals: tuple[Signal, ...]
    rate: float  # Hz, nominal
    delay: float  # s, nominal, of the sensor's filter
    poll_interval: float  # s, the longest wait between reads that is safe
    reports_loss: bool  # if not, lost samples have to be inferred from timing
    bandwidth: float | None = None  # Hz, where the sensor's filter is 3 dB down
    wake_time: float = 0.0  # s that it may stay silent after being opened
    may_rest: bool = False  # whether a sound sensor can repeat one sample for seconds
    i2c_load: I2cLoad | None = None
    droop: float = 0.0  # dB that its filter is known to lose at a quarter of the rate


@dataclass(frozen=True)
class Batch:
    """The consecutive samples that one read found, up to the newest."""

    values: Floats  # (samples, signals), SI units and °C; NaN where clipped
    asked: float  # s; every sample that could be read by then has been
    answered: float  # s; the last sample existed by then
    loss: str | None = None  # the likely cause, if samples were lost just before these
    errors: int = 0  # damaged transfers
    clipped: int = 0  # samples with a signal at the end of its range
    doubt: str | None = None  # the likely cause, if samples may be missing among or after these
    warning: str | None = None  # what is amiss at present, though it costs no sample
    no_temperature: str | None = None  # why that signal is NaN


class SelfTest(NamedTuple):
    passed: bool
    detail: str


def accelerometer_signals(
    noise_density: float | None, thermometer: bool = True
) -> tuple[Signal, ...]:
    """Return three axes with `noise_density` in m/s² per √Hz, and the chip's thermometer."""
    axes = tuple(Signal(axis, "acceleration", noise_density) for axis in "xyz")
    return (*axes, Signal("temperature", "temperature")) if thermometer else axes


def choose(key: str, wanted: float, offered: Collection[float], unit: str) -> float:
    """Return the one of `offered` that `wanted` is, give or take a data sheet's rounding."""
    for value in offered:
        if abs(wanted / value - 1) < 0.005:
            return value
    choices = ", ".join(f"{value:g}" for value in sorted(offered))
    raise UnsupportedError(key, f"{wanted:g}", f"one of {choices} {unit}")


class Driver(ABC):
    """One sensor, used from one thread.

    The constructor takes the site file's settings as keywords, touches no hardware, sets `spec`
    and raises UnsupportedError. After any other SensorError the caller closes and opens again.
    `open` may refine `spec`, but not its signals or rate.
    """

    HAS_SELF_TEST: ClassVar[bool] = False

    spec: Spec

    @abstractmethod
    def open(self, host: Host) -> None:
        """Identify the sensor, set it up and start it. Raises ConnectError or LinkError."""

    @abstractmethod
    def read(self) -> Batch:
        """Return the samples that are waiting, possibly none, at once. Raises LinkError."""

    def drain(self) -> bool:
        """Only move samples off the sensor, for the next `read`. Returns False to ask for that."""
        return False

    def self_test(self) -> SelfTest:
        """Run the open sensor's own test, if it has one. It must be opened again afterwards."""
        raise NotImplementedError

    def remedy_rate(self) -> str:
        """Do what may cure a wrong rate of the open sensor, and return what its user must do."""
        return "check the rate that the sensor is set to"

    @abstractmethod
    def explain_silence(self) -> str:
        """Return the likely physical cause of reads that bring no samples."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the bus. Safe in any state, and raises nothing."""
