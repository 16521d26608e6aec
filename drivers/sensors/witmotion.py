"""WitMotion modules that speak the 11-byte serial protocol, such as the WT901 and JY901."""

import math
import struct
from collections import deque
from dataclasses import replace

import numpy as np

from drivers.arrays import Floats
from drivers.base import STANDARD_GRAVITY, Spec, accelerometer_signals, choose
from drivers.errors import ConnectError, LinkError, UnsupportedError
from drivers.sensors.mpu6050 import FILTERS
from drivers.stream import FrameFinder, SerialDriver

_ACCELERATION, _GYROSCOPE, _ANGLES, _REPLY = 0x51, 0x52, 0x53, 0x5F
_KINDS = {*range(0x50, 0x5B), _REPLY}

_SAVE, _CONTENT, _RATE, _BAUD, _BANDWIDTH, _READ, _KEY = 0x00, 0x02, 0x03, 0x04, 0x1F, 0x27, 0x69
_UNLOCK, _ACCELERATION_ONLY = 0xB588, 0x02
_COMMAND_TIME = 0.02  # s
# Slower rates exist, but the module has no filter narrow enough for them.
_RATE_CODES = {10: 0x6, 20: 0x7, 50: 0x8, 100: 0x9, 125: 0xA, 200: 0xB}
_BAUDS = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)  # codes from 1
# The delay in s of each bandwidth in Hz, from code 0. They are the MPU-6050's, so its are taken.
_DELAYS = dict([(256.0, 1.0e-3), *FILTERS])

_SCALE = 16 * STANDARD_GRAVITY / 32768  # m/s² a count
_FULL_SCALE = 32767
# No data sheet gives one. A published capture of a JY901B at rest suggests 100 µg/√Hz.
_NOISE_DENSITY = 150e-6 * STANDARD_GRAVITY
_COLDEST = -30.0  # °C, that a chip which warms itself is taken to get
_WHICH_FORMULA = (
    "it sends what a WT61 does, whose temperature has a formula of its own; "
    "state `thermometer: wt61` or `thermometer: wt901`"
)


class Frames(FrameFinder):
    SIZE, START = 11, 0x55

    def is_sound(self, frame: bytes) -> bool:
        return frame[1] in _KINDS and sum(frame[:10]) & 0xFF == frame[10]


class _Thermometer:
    """A WT901 counts hundredths of a degree; an older WT61 passes on its MPU-6050's count."""

    def __init__(self, formula: str | None) -> None:
        self.in_doubt = False
        self._formula, self._too_cold = formula, False
        self._recent: deque[bytes] = deque(maxlen=12)

    def convert(self, counts: Floats, frames: list[bytes]) -> Floats:
        """Return °C, or NaN where either formula could be meant. `frames` are of all kinds."""
        self._recent.extend(frames)
        suspect = self._formula is None and self._sends_as_wt61()
        self._too_cold |= suspect and bool((counts / 100 < _COLDEST).any())
        self.in_doubt = suspect and not self._too_cold
        if self.in_doubt:
            return counts * math.nan
        return counts / 340 + 36.53 if suspect or self._formula == "wt61" else counts / 100

    def _sends_as_wt61(self) -> bool:
        """Just these three kinds, with the temperature where newer firmware has its version."""
        last = {f[1]: int.from_bytes(f[8:10], "little", signed=True) for f in self._recent}
        three_kinds = last.keys() == {_ACCELERATION, _GYROSCOPE, _ANGLES}
        return three_kinds and abs(last[_ANGLES] - last[_ACCELERATION]) < 340


class _HoldTest:
    """Tells a module that measures at most half as often as it sends, and repeats the value.

    Its output never changes twice running. Motion and noise do, even if the noise is below one
    count: a flicker is two changes.
    """

    _CHANGES = 16  # looked at; of those of white noise, at least half come straight after another

    def __init__(self) -> None:
        self.holds = False
        self._last: list[float] | None = None
        self._changed, self._changes, self._running = False, 0, 0

    def add(self, axes: Floats) -> None:
        for sample in axes.tolist() if self._changes < self._CHANGES else ():
            changed = self._last not in (None, sample)
            self._changes += changed
            self._running += changed and self._changed
            self._last, self._changed = sample, changed
        self.holds = self._changes >= self._CHANGES and self._running <= 1


class WitMotion(SerialDriver):
    def __init__(
        self,
        *,
        port: str,
        baud: int,
        rate: float,
        configure: bool,
        bandwidth: float | None = None,
        thermometer: str | None = None,
    ) -> None:
        _check_settings(baud, rate, configure)
        super().__init__(port, baud, rate, Frames.SIZE)
        self._configure, self._may_widen = configure, configure and bandwidth is None
        usual = max(offered for offered in _DELAYS if offered <= min(rate / 2, 94))
        self._bandwidth = choose("bandwidth", bandwidth or usual, _DELAYS, "Hz")
        # Noise above half the rate folds back. A filter passes 1.1 times its bandwidth of it.
        folding = math.sqrt(max(1.1 * self._bandwidth / (rate / 2), 1)) if bandwidth else 1
        self.spec = Spec(
            place=port,
            signals=accelerometer_signals(_NOISE_DENSITY * folding),
            rate=rate,
            delay=_DELAYS[self._bandwidth],
            poll_interval=self.poll_interval,
            reports_loss=False,
            bandwidth=self._bandwidth if configure or bandwidth else None,
            may_rest=True,
        )
        self._other_frames = 0  # since the last sample
        self._thermometer, self._hold_test = _Thermometer(thermometer), _HoldTest()
        self._saved = False

    def remedy_rate(self) -> str:
        """Some firmware applies a rate only once it is saved and the supply has been off."""
        if self._configure and not self._saved and not self._frames.errors:
            self._send(_KEY, _UNLOCK)
            self._send(_SAVE, 0)
            self._saved = True
        if not self._saved:
            return super().remedy_rate()
        return (
            "the rate has been saved in the module, so switch its supply off and on; "
            "if that does not help, this model lacks the rate"
        )

    def explain_silence(self) -> str:
        if self._other_frames > 3:
            return "frames arrive, but none with acceleration; switch that output on"
        return super().explain_silence()

    def _restart_parser(self) -> None:
        self._frames = Frames()

    def _parse(self, data: bytes) -> tuple[Floats, str | None, int]:
        errors_before = self._frames.errors
        frames = self._frames.feed(data)
        words = b"".join([frame[2:10] for frame in frames if frame[1] == _ACCELERATION])
        self._other_frames = 0 if words else self._other_frames + len(frames)
        counts = np.frombuffer(words, "<i2").reshape(-1, 4).astype(np.float64)
        values = np.where(np.abs(counts) >= _FULL_SCALE, np.nan, counts * _SCALE)
        values[:, 3] = self._thermometer.convert(counts[:, 3], frames)
        self._no_temperature = _WHICH_FORMULA if self._thermometer.in_doubt else None
        self._hold_test.add(counts[:, :3])
        if self._hold_test.holds and self._warning is None:
            self._meet_repeats()
        return values, None, self._frames.errors - errors_before

    def _meet_repeats(self) -> None:
        """Measure well above the rate, as the maker advises. A value then waits half a period."""
        wide = min((each for each in _DELAYS if each >= 1.5 * self.spec.rate), default=256.0)
        delay = _DELAYS[wide] + 0.5 / wide
        keys = f"state `bandwidth: {wide:g}` and `delay: {delay:.4f}`"
        cause = "the module repeats each value"
        if not self._may_widen:
            self._warning = f"{cause}, which delays and distorts the motion; {keys}"
            self._warning += "" if self._configure else ", and set that bandwidth in the module"
            return
        self._bandwidth, self.spec = wide, replace(self.spec, bandwidth=wide, delay=delay)
        self._warning = f"its bandwidth was widened to {wide:g} Hz; to start that way, {keys}"
        raise LinkError(f"{cause} at a narrow bandwidth")

    def _set_up(self) -> None:
        if self._configure:
            if self.hears_noise and self._other_frames <= 3:
                self._impose_baud()
            self._write_settings()
        self._other_frames = 0

    def _write_settings(self) -> None:
        """Set the module up until it loses power. Saving at every start would wear its flash."""
        filter_code = list(_DELAYS).index(self._bandwidth)
        checked = {_RATE: _RATE_CODES[round(self.spec.rate)], _BANDWIDTH: filter_code}
        for register, value in {_KEY: _UNLOCK, _CONTENT: _ACCELERATION_ONLY, **checked}.items():
            self._send(register, value)
        for register, value in checked.items():
            found = self._ask(register)
            if found is None:
                break  # some models never reply; their rate is still measured
            if found != value:
                raise ConnectError(
                    f"register {register:#04x} reads {found} after {value} was written; set this "
                    "model up with WitMotion's own program and use 'configure: false'"
                )
        self._frames.feed(self.line.read())

    def _impose_baud(self) -> None:
        """Tell the module our baud at every other one, since it may be listening at any."""
        for baud in _BAUDS:
            if baud != self.baud:
                self.line.set_baud(baud)
                self._send(_KEY, _UNLOCK)
                self._send(_BAUD, _BAUDS.index(self.baud) + 1)
        self.line.set_baud(self.baud)

    def _send(self, register: int, value: int) -> None:
        self.line.write(_command(register, value))
        self.clock.sleep(_COMMAND_TIME)

    def _ask(self, register: int) -> int | None:
        self.line.write(_command(_READ, register))
        deadline = self.clock.now() + 0.1
        while self.clock.now() < deadline:
            self.clock.sleep(0.005)
            for frame in self._frames.feed(self.line.read()):
                if frame[1] == _REPLY:
                    return int.from_bytes(frame[2:4], "little")
        return None


def _command(register: int, value: int) -> bytes:
    return struct.pack("<3BH", 0xFF, 0xAA, register, value)


def _check_settings(baud: int, rate: float, configure: bool) -> None:
    if baud not in _BAUDS:
        raise UnsupportedError("baud", str(baud), f"one of {', '.join(map(str, _BAUDS))}")
    if rate not in _RATE_CODES and (configure or not 10 <= rate <= 1000):
        choices = ", ".join(map(str, _RATE_CODES)) if configure else "10 to 1000"
        raise UnsupportedError("rate", f"{rate:g}", f"a rate of a WitMotion module: {choices} Hz")
