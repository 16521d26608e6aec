"""What all accelerometers share: motion, gravity, bias and noise through a filter, on a clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emulator.arrays import Floats
from emulator.faults import Faults
from emulator.world import GRAVITY

# From ascending times in s to the acceleration along the chip's axes, (times, 3), in m/s².
Motion = Callable[[Floats], Floats]

_FINE_RATE = 1000.0  # Hz; the filter's input is at least this fast
_LOOK_AHEAD = 0.1  # s of samples worked out at a time, so that most transfers take no time
_BACKLOG = 5.0  # s; samples that nobody collected for longer are beyond any buffer
# A part's bias is that at 20 °C. Each K moves it by about this share of what parts of its type
# stray, which is of the order of the data sheets' figures: 0.1 mg for an ADXL355.
_ROOM, _DRIFT_A_KELVIN = 20.0, 0.01


@dataclass(frozen=True)
class Mount:
    """All that acts on a chip from outside."""

    motion: Motion
    random: np.random.Generator
    temperature: Callable[[float], float] = lambda _: _ROOM  # °C at a time in s
    faults: Faults = field(default_factory=Faults)


@dataclass(frozen=True)
class Flaws:
    """How far the parts of one type stray."""

    noise_density: float | Floats  # g/√Hz
    bias: float  # g, standard deviation between parts, a slight tilt included
    clock_error: float  # the largest, as a fraction of the rate


@dataclass(frozen=True)
class LowPass:
    """A chip's filter, in the time of the chip's own clock."""

    impulse_response: Callable[[Floats], Floats]  # of time in s, to any scale
    duration: float  # s, of the impulse response
    delay: float  # s, at low frequency; what the response lacks of it is dead time


def running_mean(rate: float, delay: float) -> LowPass:
    """Return the mean over one period, which is 3 dB down just short of half the rate."""
    return LowPass(lambda times: 1 - 0.5 * (abs(times * rate - 0.5) > 0.499), 0.999 / rate, delay)


def second_order(bandwidth: float, delay: float) -> LowPass:
    """Return a resonator, damped as a Butterworth filter unless that would be too slow."""
    omega = 2 * math.pi * bandwidth
    damping = min(math.sqrt(0.5), delay * omega / 2)

    def response(times: Floats) -> Floats:
        return np.exp(-damping * omega * times) * np.sin(math.sqrt(1 - damping**2) * omega * times)

    return LowPass(response, duration=max(10 / (damping * omega), 0.01), delay=delay)


def quantise(samples: Floats, counts_per_g: float, bits: int) -> NDArray[np.int64]:
    """Return signed counts, which saturate."""
    limit = 2 ** (bits - 1)
    return np.rint(samples * counts_per_g).clip(-limit, limit - 1).astype(np.int64)


class Sensing:
    """The measuring part of one chip. Unless it is told otherwise, gravity lies along z."""

    _ready: Floats  # samples worked out ahead of their time
    _input: Floats  # the filter's, from the start of the window of the sample after those

    def __init__(self, mount: Mount, flaws: Flaws, gravity: Sequence[float] = (0, 0, 1)) -> None:
        random = mount.random
        self.clock_error = random.uniform(-flaws.clock_error, flaws.clock_error)  # + is fast
        self.at_rest = random.normal(0, flaws.bias, len(gravity)) + gravity  # g
        self.drift = random.spawn(1)[0].normal(0, _DRIFT_A_KELVIN * flaws.bias, len(gravity))  # g/K
        self.gain = np.ones(len(gravity))  # of each axis, over the nominal sensitivity
        self.noise_density = flaws.noise_density
        self.test_force: Sequence[float] | None = None  # g, while a self test runs
        self.faults, self.running = mount.faults, False
        self._mount, self._random = mount, random
        self._nothing = np.empty((0, len(gravity)))
        self._last = self.at_rest
        self._temperature, self._temperature_time = 0.0, -math.inf

    def start(self, now: float, rate: float, low_pass: LowPass) -> None:
        """Sample at a nominal `rate` in Hz, the first time one period after `now`."""
        speed = 1 + self.clock_error
        self.running, self._start, self._period = True, now, 1 / (rate * speed)
        self._substeps = max(4, math.ceil(_FINE_RATE / rate))
        step = 1 / (rate * self._substeps)
        lags = np.arange(math.ceil(low_pass.duration / step) + 1, dtype=np.float64) * step
        taps = low_pass.impulse_response(lags)
        self._taps = taps / taps.sum()
        self._dead_time = (low_pass.delay - self._taps @ lags) / speed
        self._resume(1)

    def stop(self) -> None:
        self.running, self.test_force = False, None

    def take(self, now: float) -> tuple[Floats, Floats]:
        """Return the samples made since the last call: times in s, and (samples, 3) in g."""
        due = self.running and math.floor((now - self._start) / self._period) + 1 - self._next
        if due <= 0:
            return self._nothing[:, 0], self._nothing
        if (stale := due - math.ceil(_BACKLOG / self._period)) > 0:
            self._resume(self._next + stale)
            due -= stale
        if due > len(self._ready):
            self._work_ahead(due - len(self._ready) + math.ceil(_LOOK_AHEAD / self._period))
        samples, self._ready = self._ready[:due], self._ready[due:]
        times = self._start + (self._next + np.arange(due)) * self._period
        self._next += due
        if self.test_force is not None:
            samples = samples + self.test_force
        for start, end in self.faults.spans("clipping"):
            samples[(start <= times) & (times < end)] = np.inf
        for start, end in self.faults.spans("stuck"):
            first, stop = times.searchsorted([start, end])
            samples[first:stop] = samples[first - 1] if first else self._last
        self._last = samples[-1]
        return times, samples

    def read_thermometer(self, now: float) -> float:
        """Return the temperature in °C, with the thermometer's noise."""
        if now > self._temperature_time + 1:
            self._temperature, self._temperature_time = self._mount.temperature(now), now
        return self._temperature + self._random.normal(0, 0.1)

    def _resume(self, sample: int) -> None:
        self._next = sample
        self._ready = self._input = self._nothing

    def _work_ahead(self, count: int) -> None:
        first = (self._next + len(self._ready)) * self._substeps
        window_start = first - len(self._taps) + 1
        last = first + (count - 1) * self._substeps
        step = self._period / self._substeps
        steps = np.arange(window_start + len(self._input), last + 1)
        times = self._start - self._dead_time + steps * step
        warmer = self._mount.temperature(times[-1]) - _ROOM
        sensed = self._mount.motion(times) / GRAVITY + warmer * self.drift
        noise = self._random.normal(0, self.noise_density / math.sqrt(2 * step), sensed.shape)
        signal = np.concatenate([self._input, self.gain * (sensed + self.at_rest) + noise])
        windows = sliding_window_view(signal, len(self._taps), axis=0)[:: self._substeps]
        self._ready = np.concatenate([self._ready, windows @ self._taps[::-1]])
        self._input = signal[count * self._substeps :]
