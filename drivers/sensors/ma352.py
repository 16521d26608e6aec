"""Epson M-A352 on its UART."""

import math
import struct
from itertools import pairwise

import numpy as np

from drivers.arrays import Floats
from drivers.base import STANDARD_GRAVITY, SelfTest, Spec, accelerometer_signals, choose
from drivers.errors import ConnectError, LinkError
from drivers.runs import Runs
from drivers.stream import FrameFinder, SerialDriver

# Window and address. The odd address is a register's high byte.
_MODE, _DIAGNOSIS, _ID = (0, 0x03), (0, 0x04), (0, 0x4C)
_SIGNALS, _MISCELLANY, _TESTS, _RATE, _FILTER = (
    (1, 0x00),
    (1, 0x02),
    (1, 0x03),
    (1, 0x05),
    (1, 0x06),
)
_UART, _BAUD, _READINESS, _BURST_LOW, _BURST_HIGH = (
    (1, address) for address in (0x08, 0x09, 0x0B, 0x0C, 0x0D)
)
_PRODUCT = ((1, 0x6A), (1, 0x6C))
_LONG_FILTER_AND_OFFSETS = (0x1C, *range(0x2C, 0x38, 2))  # words of window 1
Register = tuple[int, int]

_SAMPLING, _CONFIGURING = 1, 2
_NOT_READY, _FILTER_BUSY, _ALL_TESTS = 0x04, 0x20, 0x07
# From a third party's register map, which Epson's own drivers neither confirm nor use.
_ERROR_FLAGS = {0x01: "an error", 0x02: "that its filter does not suit its rate"}
_BAUD_CODES = {460800: 1, 230400: 2, 115200: 3}
# The rate's code, and the code and corner in Hz of the filter that Epson pairs with it.
_RATES = {50: (6, 6, 9), 100: (5, 7, 16), 200: (4, 8, 60), 500: (3, 9, 210), 1000: (2, 10, 460)}
_DELAY = 511 / 2 / 4000  # s; each of those filters has 512 taps
_COMMAND_TIME = 0.002  # s
_LONGEST_TASK = 2.0  # s
_FULL_SCALE = 14.9 * 2**24  # counts
_BURST = np.dtype(
    {
        "names": ["errors", "temperature", "axes", "count"],
        "formats": ["u1", ">i4", (">i4", 3), ">u2"],
        "offsets": [2, 3, 7, 19],
        "itemsize": 24,
    }
)


class Bursts(FrameFinder):
    SIZE, START = _BURST.itemsize, 0x80

    def is_sound(self, frame: bytes) -> bool:
        *words, checksum, end = struct.unpack_from(">11HB", frame, 1)
        return bool(end == 0x0D and sum(words) & 0xFFFF == checksum)


class Ma352(SerialDriver):
    HAS_SELF_TEST = True

    _step: float  # of the counter

    def __init__(self, *, port: str, baud: int, rate: float) -> None:
        rate = choose("rate", rate, _RATES, "Hz")
        super().__init__(port, round(choose("baud", baud, _BAUD_CODES, "baud")), rate, Bursts.SIZE)
        self._rate_code, self._filter_code, bandwidth = _RATES[round(rate)]
        self.spec = Spec(
            place=port,
            signals=accelerometer_signals(0.5e-6 * STANDARD_GRAVITY),
            rate=rate,
            delay=_DELAY,
            poll_interval=self.poll_interval,
            reports_loss=True,
            bandwidth=bandwidth,
        )

    def self_test(self) -> SelfTest:
        self._connect()
        self._write(_TESTS, _ALL_TESTS)
        self._await_clear(_TESTS, _ALL_TESTS)
        found = self._read_word(_DIAGNOSIS)
        return SelfTest(not found, f"its diagnosis reads {found:#06x}")

    def _restart_parser(self) -> None:
        self._bursts, self._runs = Bursts(), Runs[Floats]()
        self._last_count: list[int] = []
        self._first_flags: int | None = None

    def _parse(self, data: bytes) -> tuple[Floats, str | None, int]:
        errors_before = self._bursts.errors
        bursts = np.frombuffer(b"".join(self._bursts.feed(data)), _BURST)
        self._heed_flags(bursts["errors"].tolist())
        values, counts = np.empty((len(bursts), 4)), bursts["axes"].astype(np.float64)
        values[:, :3] = np.where(
            abs(counts) >= _FULL_SCALE, np.nan, counts * STANDARD_GRAVITY / 2**24
        )
        values[:, 3] = 34.987 - 0.0037918 * bursts["temperature"]
        breaks = self._find_breaks(bursts["count"].tolist())
        return *self._runs.cut(values, breaks), self._bursts.errors - errors_before

    def _heed_flags(self, flags: list[int]) -> None:
        """A new flag ends the run, and setting up again asks for the sensor's diagnosis.

        One that is there from the start has just passed that diagnosis, so it is only reported.
        """
        for found in dict.fromkeys(flags):
            first = found if self._first_flags is None else self._first_flags
            self._first_flags = first
            if new := _describe(found & ~first):
                raise LinkError(f"the sensor flags {new}; check its supply")
            old = _describe(found)
            self._warning = (
                f"the sensor flags {old}, though its diagnosis is clean" if old else None
            )

    def _find_breaks(self, counts: list[int]) -> list[bool]:
        """The counter's step is taken from the stream: the smallest seen since the start."""
        first = [False] * (bool(counts) and not self._last_count)
        counts = self._last_count + counts
        steps = [(later - earlier) % 65536 for earlier, later in pairwise(counts)]
        self._last_count = counts[-1:]
        self._step = min([self._step, *filter(None, steps)])
        return first + [step != self._step for step in steps]

    def _set_up(self) -> None:
        self._connect()
        product = b"".join(self._read_word(part).to_bytes(2, "little") for part in _PRODUCT)
        if product != b"A352":
            raise ConnectError(f"the sensor identifies itself as {product!r}, an M-A352 as A352")
        if (diagnosis := self._read_word(_DIAGNOSIS)) & 0x60:
            raise ConnectError(f"the sensor reports a fault of its hardware ({diagnosis:#06x})")
        # Another program may have saved these.
        left_on = [at for at in _LONG_FILTER_AND_OFFSETS if self._read_word((1, at))]
        settings = {
            **{(1, at + byte): 0 for at in left_on for byte in (0, 1)},
            _SIGNALS: 0x04,  # acceleration, not tilt, with compensation of thermal shock
            _MISCELLANY: 0x06,  # no external trigger
            _RATE: self._rate_code,
            _FILTER: self._filter_code,
            _UART: 0x01,  # send without being asked
            _BURST_LOW: 0x03,  # every field
            _BURST_HIGH: 0xC7,
        }
        for register, value in settings.items():
            self._write(register, value)
            if register == _FILTER:
                self._await_clear(register, _FILTER_BUSY)
            if (found := self._read_byte(register)) != value:
                raise ConnectError(
                    f"register {register[1]:#04x} reads {found:#04x} after {value:#04x} was "
                    "written; check for long or loose wires and a weak supply"
                )
        self._write(_MODE, _SAMPLING)
        self._step = math.inf
        # The first samples come from a filter that is still filling.
        for _ in range(8):
            self.clock.sleep(_DELAY / 3)
            self.line.read()

    def _connect(self) -> None:
        """Stop the sensor, which may be sending, and at any of its bauds; bring it to ours."""
        heard = False
        for baud in (self.baud, self.baud, *(_BAUD_CODES.keys() - {self.baud})):
            self.line.set_baud(baud)
            self._write(_MODE, _CONFIGURING)
            self.clock.sleep(0.05)
            heard |= bool(self.line.read())
            if self._ask(_ID) == 0x5345:
                break
            self._send(b"\r")  # ends a command that it has half taken
        else:
            self.line.set_baud(self.baud)
            cause = "bytes arrive but no valid frames" if heard else "nothing arrives"
            raise ConnectError(
                f"{cause} at any baud; check the sensor's power supply, that TX and RX are "
                "crossed, and that no login console holds the port"
            )
        self._await_clear(_READINESS, _NOT_READY)
        if baud != self.baud:
            self._write(_BAUD, _BAUD_CODES[self.baud])
            self.clock.sleep(0.05)
            self.line.set_baud(self.baud)

    def _await_clear(self, register: Register, bits: int) -> None:
        deadline = self.clock.now() + _LONGEST_TASK
        while self._read_byte(register) & bits:
            if self.clock.now() > deadline:
                raise ConnectError("the sensor stays busy; check for a weak supply")
            self.clock.sleep(0.02)

    def _send(self, command: bytes) -> None:
        self.line.write(command)
        self.clock.sleep(_COMMAND_TIME)

    def _write(self, register: Register, value: int) -> None:
        self._send(bytes([0xFE, register[0], 0x0D]))
        self._send(bytes([0x80 | register[1], value, 0x0D]))

    def _ask(self, register: Register) -> int | None:
        window, address = register[0], register[1] & 0xFE
        self._send(bytes([0xFE, window, 0x0D]))
        self.line.read()
        self._send(bytes([address, 0, 0x0D]))
        reply = b""
        # Counted in tries, not time, so that a pause of the gateway is no silence of the sensor.
        for _ in range(25):
            if len(reply := reply + self.line.read()) >= 4:
                sound = len(reply) == 4 and (reply[0], reply[3]) == (address, 0x0D)
                return int.from_bytes(reply[1:3]) if sound else None
            self.clock.sleep(_COMMAND_TIME)
        return None

    def _read_word(self, register: Register) -> int:
        if (word := self._ask(register)) is None:
            raise LinkError("the sensor stopped answering; check for interference and loose wires")
        return word

    def _read_byte(self, register: Register) -> int:
        return self._read_word(register) >> 8 * (register[1] & 1) & 0xFF


def _describe(flags: int) -> str:
    return " and ".join(text for bit, text in _ERROR_FLAGS.items() if flags & bit)
