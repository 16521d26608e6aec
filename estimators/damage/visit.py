"""One recording as the monitor sees it: its frames, the modes in them, and their means."""

import math
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.modes.discovery import Discovery, discover
from estimators.modes.following import ModeFollower
from estimators.modes.frames import Frame, Framer, common_peaks
from estimators.numerics.arrays import Flags, Floats, Integers

_FEWEST_FRAMES, _MOST_FRAMES = 6, 200
_FRAME_SAMPLES = 5000  # the most with which a frame still reaches nearly half the rate
_PLAIN_PEAK = 2.0  # the logarithm of its power over its flanks'
_PRIOR_FRAMES = 3  # the weight of the scatter that random load gives, beside the frames' own
_OUTLIER = 2.5  # standard deviations, beyond which a frame counts less
_RUN_FRAMES, _MOST_CORRELATED = 8, 0.8
_TOP = 1.3  # half-widths of a peak, or bins: the reach of what counts as its top


class Means(NamedTuple):
    """Each mode over all frames."""

    log_frequencies: Floats  # (modes,), of Hz
    variances: Floats  # (modes,), of those
    freedoms: Floats  # (modes,), the degrees of freedom of the variances
    leans: Floats  # (modes,): the logarithm of the frequency at the peak's top, over the fitted one
    dampings: Floats  # (modes,)
    shapes: Floats  # (modes, channels), of unit length
    shape_variances: Floats  # (modes,), of each of a shape's values
    log_energies: Floats  # (modes,)

    def subset(self, kept: Flags | Integers) -> "Means":
        return Means(*(values[kept] for values in self))


class Visit:
    """Finds the modes of a recording with no model."""

    def __init__(self, samples: Floats, rate: float, has_input: bool) -> None:
        """`samples` are (samples, channels), NaN where masked, with any measured input last."""
        self._samples, self._rate, self._has_input = samples, rate, has_input
        self.channels = samples.shape[1] - has_input
        longest = len(samples) / rate / _FEWEST_FRAMES
        seconds, frames = self._cut(0.97 * longest)  # a fast transform is a little longer
        if seconds > _FRAME_SAMPLES / rate and frames:
            plain = [p.cycles for p in common_peaks(frames) if p.prominence > _PLAIN_PEAK]
            wanted = thresholds.FRAME_PERIODS * seconds / min(plain, default=math.inf)
            seconds, frames = self._cut(min(max(wanted, _FRAME_SAMPLES / rate), seconds))
        self.frames, self.is_cut = frames[-_MOST_FRAMES:], len(frames) > _MOST_FRAMES
        self.seconds = seconds * len(self.frames)  # that were used
        self.highest = len(frames[0].motion) / seconds if frames else 0.0  # Hz
        none, shapes = np.empty(0), np.empty((0, self.channels))
        self._no_modes = Means(none, none, none, none, none, shapes, none, none)
        self._frame_seconds, self.means = seconds, self._no_modes
        self.seek(self._no_modes)

    def seek(self, hoped: Means) -> None:
        """Find the modes, trying the `hoped` ones as well."""
        frequencies = np.exp(hoped.log_frequencies)
        earlier = ModeFollower(self._frame_seconds, frequencies, hoped.dampings, hoped.shapes)
        if len(self.frames) > 1:
            with np.errstate(all="ignore"):
                self.means = self._means(discover(self.frames, earlier))

    def _cut(self, seconds: float) -> tuple[float, list[Frame]]:
        """Return the length of a frame of about so many `seconds`, and those that hold samples."""
        motion, known = list(range(self.channels)), self.channels if self._has_input else None
        framer, frames = Framer(self._rate, seconds, math.inf, motion, known), []
        for start in range(0, len(self._samples) - framer.length + 1, framer.length):
            framer.add(self._samples[start : start + framer.length], np.empty(0))
            frames.append(framer.take()[0])
        return framer.seconds, [frame for frame in frames if frame.heard.any()]

    def _means(self, found: Discovery) -> Means:
        rows = []
        for mode, damping in enumerate(found.follower.dampings.tolist()):
            seen = [reading for reading in found.readings if reading.variances[mode] > 0]
            if len(seen) < 2:
                continue
            logs, variances, energies = np.array(
                [(r.log_frequencies[mode], r.variances[mode], r.log_energies[mode]) for r in seen]
            ).T
            shapes = np.array([reading.shapes[mode] for reading in seen])
            shape = _mean_shape(shapes[np.isfinite(shapes[:, 0])], found.follower.shapes[mode])
            mean, variance, freedom = _mean(logs, variances)
            # A peak that shows only now and then shows when the load favours one side of it.
            variance += (damping * (1 - len(seen) / len(found.readings)) / 2) ** 2
            lean = self._lean(found.follower, mode, math.exp(mean), shape[0])
            energy = np.log(np.exp(energies).mean())
            rows.append((mean, variance, freedom, lean, damping, *shape, energy))
        if not rows:
            return self._no_modes
        return Means(*map(np.array, zip(*sorted(rows, key=lambda row: row[0]), strict=True)))

    def _lean(self, follower: ModeFollower, mode: int, frequency: float, shape: Floats) -> float:
        """A load at one place drives all modes in step, so that they cancel on one flank of a peak
        and add up on the other. That pulls at a fit to the whole band, but hardly at the top."""
        bands = [follower.isolate(frame, mode, frequency, shape) for frame in self.frames]
        if self._has_input or not (powers := [np.abs(each[1]) ** 2 for each in bands if each]):
            return 0.0
        band = next(filter(None, bands))[0]
        bins = np.arange(band.first, band.stop)
        power = sum(each / each.sum() for each in powers if len(each) == len(bins))
        top = cycles = frequency * follower.seconds
        width = _TOP * max(follower.dampings[mode] * cycles, 1.0)
        for _ in range(20):
            top = np.average(bins, weights=power * np.exp(-(((bins - top) / width) ** 2) / 2))
        return math.log(top / cycles)


def _mean(values: Floats, variances: Floats) -> tuple[float, float, float]:
    """Return the robust mean of frames, its variance by their own scatter, and its freedom."""
    mean, count = float(np.median(values)), len(values)
    scatter, freedom = thresholds.RANDOM_SCATTER, _PRIOR_FRAMES + count - 1
    for _ in range(10):
        reach = _OUTLIER * np.sqrt(scatter * variances)
        weights = reach / np.maximum(np.abs(values - mean), reach) / variances
        mean = float(weights @ values / weights.sum())
        residuals = (values - mean).clip(-2 * reach, 2 * reach) / np.sqrt(variances)
        squares = float(residuals @ residuals)
        scatter = max((_PRIOR_FRAMES * thresholds.RANDOM_SCATTER + squares) / freedom, 1.0)
    # Frames that wander together tell less than as many that do not.
    kept = float(residuals[1:] @ residuals[:-1]) / (squares + 1e-300) * (count >= _RUN_FRAMES)
    kept = min(max(kept, 0.0), _MOST_CORRELATED)
    share = (1 + kept) / (1 - kept) + thresholds.PERSISTENT**2 * count
    return mean, scatter * share / float(weights.sum()), freedom


def _mean_shape(shapes: Floats, rough: Floats) -> tuple[Floats, float]:
    """Return the median of unit shapes (frames, channels), and the variance of each value."""
    if len(shapes) < 2:
        return rough, 1 / len(rough)
    shape = np.median(shapes, axis=0)
    shape /= np.linalg.norm(shape)
    spread = ((shapes - shape) ** 2).sum() / (len(shapes) - 1) / max(len(shape) - 1, 1)
    share = math.pi / 2 / len(shapes) + thresholds.PERSISTENT**2
    return shape, spread * share + thresholds.GAIN_DRIFT**2
