"""Known modes, measured again in each frame."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from estimators.modes.frames import Frame, common_peaks
from estimators.modes.resonance import Band, Resonance, fit_resonance, peak_shares
from estimators.modes.tones import SILENCE, Tone
from estimators.numerics.arrays import Complexes, Flags, Floats

# The log-likelihood from which a band holds a resonance. Noise gives it in one frame of fifty.
FOUND = 4.0
_LIKE_SHAPE = 0.5  # the MAC below which two shapes are different modes'
_NARROWEST, _WIDEST, _HALF_WIDTHS = 0.1, 0.35, 8  # of a band, on each side
_FEWEST_BINS, _WANTED_BINS = 4, 6  # on each side
_NEIGHBOURLY, _LOADING = 0.1, 0.05
_FOLLOWING = 0.25  # the share of a frame in the running frequency and shape
_WEATHER = 0.15  # the most by which all frequencies' logarithms move together while healthy
_A_PEAK = 2.5  # times the power beside it
_KEPT = 6  # frames from before the modes moved
# A mode that vanishes while others stay is likelier drowned by a load, or was a load's peak, than
# to have jumped alone. So it must have moved as another did, or been missed for so many frames.
_MISSED_FRAMES = 16
_FARTHEST = (0.3, 1.6)  # factors on a frequency between two frames


class Reading(NamedTuple):
    """The modes in one frame. What was not found is NaN."""

    log_frequencies: Floats  # (modes,), of Hz
    variances: Floats  # (modes,), of those, if the frame were as the fit assumes
    shapes: Floats  # (modes, channels), of unit length
    shape_variances: Floats  # (modes,), of each of a shape's values, likewise
    log_energies: Floats  # (modes,), of the variance of each mode's motion
    evidence: Floats  # (modes,), the log-likelihood of a resonance over a smooth spectrum
    unseen_energy: float = 0.0  # as `energy`, at the places of the modes that were not found

    @property
    def energy(self) -> float:
        """The variance of all modes' displacement, but for a constant factor; NaN with no mode."""
        seen = float(np.nansum(np.exp(self.log_energies - 4 * self.log_frequencies)))
        return seen + self.unseen_energy if seen else math.nan


class Sighting(NamedTuple):
    """One mode in one frame."""

    resonance: Resonance
    shape: Floats  # (channels,)
    shape_variance: float
    energy: float


@dataclass
class ModeFollower:
    """Follows each mode from frame to frame, and looks for them afresh if most have gone."""

    seconds: float  # of a frame
    homes: Floats  # (modes,), Hz: where each mode was first found
    dampings: Floats  # (modes,)
    shapes: Floats  # (modes, channels), of unit length, as they were of late
    centres: Floats = field(default_factory=lambda: np.empty(0))  # (modes,), Hz, likewise
    _previous: Frame | None = None
    _missed: Counter[int] = field(default_factory=Counter)  # frames in a row, by mode
    _tones: dict[int, Tone] = field(default_factory=dict)  # by mode, when it was last found
    _at_home: deque[tuple[Frame, Flags]] = field(default_factory=lambda: deque(maxlen=_KEPT))

    def __post_init__(self) -> None:
        self.shapes = self.shapes.copy()
        self.centres = (self.centres if len(self.centres) else self.homes).copy()

    def subset(self, kept: Flags) -> Self:
        homes, dampings, shapes, centres = (values[kept] for values in self._arrays)
        return type(self)(self.seconds, homes, dampings, shapes, centres)

    def joined(self, other: Self) -> Self:
        """Return these modes followed by the `other`'s, whose homes are moved to our weather."""
        _, dampings, shapes, centres = map(
            np.concatenate, zip(self._arrays, other._arrays, strict=True)
        )
        weather = self._homes_in_this_weather()[0] / self.homes[0]
        homes = np.concatenate([self.homes, other.centres / weather])
        return type(self)(self.seconds, homes, dampings, shapes, centres)

    @property
    def _arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.homes, self.dampings, self.shapes, self.centres

    def read(self, frame: Frame) -> Reading:
        """Measure all modes in `frame`, and move on with them."""
        count = len(self.homes)
        homes = self._homes_in_this_weather()
        sightings = [self._sight_here_or_home(frame, mode, homes) for mode in range(count)]
        strayed = np.abs(np.log(self.centres / self.homes)) > _WEATHER
        shapes_before = self.shapes.copy()
        lost = np.array([sighting is None for sighting in sightings], dtype=np.bool_)
        # A load can hide one mode, but only a changed structure moves most of them.
        if lost.any() and 2 * (lost | strayed).sum() >= count and self._previous is not None:
            self._search(frame, self._previous, sightings)
        self._previous = frame
        self._keep_to_own_peaks(frame, sightings, homes)
        unseen = [sighting is None for sighting in sightings]
        self.shapes[unseen] = shapes_before[unseen]

        values, shapes = np.full((5, count), np.nan), np.full(self.shapes.shape, np.nan)
        for mode, sighting in enumerate(sightings):
            self._missed[mode] = 0 if sighting else self._missed[mode] + 1
            if sighting is None:
                continue
            frequency = sighting.resonance.cycles / self.seconds
            self._tones[mode] = sighting.resonance.tone
            values[:2, mode] = math.log(frequency), sighting.resonance.variance
            values[3:, mode] = math.log(sighting.energy), sighting.resonance.evidence
            self.centres[mode] *= (frequency / self.centres[mode]) ** _FOLLOWING
            if frame.heard.all():
                shapes[mode], values[2, mode] = sighting.shape, sighting.shape_variance
                moved = self.shapes[mode] + _FOLLOWING * (sighting.shape - self.shapes[mode])
                self.shapes[mode] = moved / np.linalg.norm(moved)
        self.centres[unseen] *= (self._homes_in_this_weather() / homes)[unseen]
        hidden = sum(self._energy_at_place(frame, mode) for mode in np.flatnonzero(unseen).tolist())
        return Reading(values[0], values[1], shapes, values[2], values[3], values[4], hidden)

    def isolate(
        self, frame: Frame, mode: int, centre: float, shape: Floats
    ) -> tuple[Band, Complexes, Complexes | None] | None:
        """Return a band about `centre` in Hz, and in it the motion along `shape` and the input."""
        shape, others = shape * frame.heard, np.delete(self.shapes * frame.heard, mode, axis=0)
        offsets = np.delete(self.centres, mode) / centre - 1
        length = float(shape @ shape)
        if length < _LOADING:
            return None
        # Near modes are held down by their shapes. Those of a like shape bound the band instead.
        alike = (others @ shape) ** 2 > _LIKE_SHAPE * length * (others**2).sum(axis=1)
        nearness = ~alike / (1 + (offsets / _NEIGHBOURLY) ** 2)
        interference = (others.T * nearness) @ others + _LOADING * np.eye(len(shape))
        weights = np.linalg.solve(interference, shape)

        cycles = centre * self.seconds
        reach = float(np.clip(_HALF_WIDTHS * self.dampings[mode], _NARROWEST, _WIDEST))
        reach = max(reach * cycles, _WANTED_BINS)
        below, above = (
            max(min(reach, cycles * (side[alike & (side > 0)].min(initial=9) / 2)), _FEWEST_BINS)
            for side in (-offsets, offsets)
        )
        band = Band(
            max(round(cycles - below), 2), min(round(cycles + above) + 1, len(frame.motion))
        )
        if not band.first + 1 < cycles < band.stop - 2:
            return None
        motion = frame.motion[band.bins] @ (weights / (weights @ shape))
        return band, motion, None if frame.excitation is None else frame.excitation[band.bins]

    def sight(
        self, frame: Frame, mode: int, centre: float, shape: Floats, toneless: bool = False
    ) -> Sighting | None:
        """Return the resonance of about this `shape` near `centre` in Hz, if there is one.

        If `toneless`, no peak is taken for a machine's.
        """
        if (isolated := self.isolate(frame, mode, centre, shape)) is None:
            return None
        band, motion, excitation = isolated
        damping, tone = (
            float(self.dampings[mode]),
            None if toneless else self._tones.get(mode, SILENCE),
        )
        resonance = fit_resonance(motion, excitation, band, damping, tone, centre * self.seconds)
        if not resonance.evidence > FOUND:
            return None
        # The shape is the regression of the channels on the mode's motion, near its peak.
        rows, weights = frame.motion[band.bins], resonance.weights
        with_tone = float(weights @ np.abs(motion) ** 2)
        if gap := resonance.gap:
            weights = weights * gap.kept
            leak = gap.leak / math.sqrt(weights @ gap.leak**2)
            motion, rows = (
                x - np.multiply.outer(leak, (weights * leak) @ x) for x in (motion, rows)
            )
        energy = float(weights @ np.abs(motion) ** 2)
        found = ((weights * motion.conj()) @ rows).real / energy
        length = float(np.linalg.norm(found))
        if (found @ shape) ** 2 < _LIKE_SHAPE * length**2 * (shape**2 @ frame.heard):
            return None
        left = float(weights @ (np.abs(rows - np.outer(motion, found)) ** 2).sum(axis=1))
        variance = left / (2 * weights.sum() * energy * length**2 * max(len(shape) - 1, 1))
        return Sighting(resonance, found / length, variance, 2 * with_tone * length**2)

    def _energy_at_place(self, frame: Frame, mode: int) -> float:
        """A mode that shows no clear peak, as when it is shaken hardest, still moves."""
        centre = float(self.centres[mode])
        if (isolated := self.isolate(frame, mode, centre, self.shapes[mode])) is None:
            return 0.0
        band, motion, _ = isolated
        weights = peak_shares(band, centre * self.seconds, float(self.dampings[mode]))
        return 2 * float(weights @ np.abs(motion) ** 2) / centre**4

    def _homes_in_this_weather(self) -> Floats:
        moves = np.log(self.centres / self.homes)
        # Of an even number, half may be a load's peaks, so the smaller of the middle two counts.
        middle = np.sort(moves)[(len(moves) - 1) // 2 : len(moves) // 2 + 1]
        shared = float(np.clip(0, middle[0], middle[-1])) if len(moves) > 2 else 0.0
        return self.homes * (math.exp(shared) if abs(shared) < _WEATHER else 1.0)

    def _keep_to_own_peaks(
        self, frame: Frame, sightings: list[Sighting | None], homes: Floats
    ) -> None:
        """Send a mode home that has gone over to a peak which stood beside it all along."""
        cycles = np.array([s.resonance.cycles if s else np.nan for s in sightings])
        away = np.abs(np.log(cycles / self.seconds / homes))
        alike = (self.shapes @ self.shapes.T) ** 2 > _LIKE_SHAPE
        for mode in np.flatnonzero(away > _NARROWEST / 2).tolist():
            centre, shape = cycles[mode] / self.seconds, self.shapes[mode]
            # Another mode's place is free only once that mode has been found elsewhere.
            owners = np.abs(np.log(homes / centre)) < min(away[mode], _NARROWEST)
            places = np.where(np.isnan(cycles), self.centres * self.seconds, cycles)
            left = np.abs(np.log(places / cycles[mode])) > _NARROWEST
            owners[mode] = False
            is_taken = (owners & ~left & (alike[mode] | (away[mode] > _WIDEST))).any()
            if is_taken or self._still_peaks(frame, mode, homes[mode] * self.seconds, cycles[mode]):
                self.centres[mode], sightings[mode] = homes[mode], None
                continue
            if owners.any() or away[mode] < _NARROWEST:
                continue
            earlier = [
                self.sight(old, mode, centre, shape) for old, at in self._at_home if at[mode]
            ]
            near = [
                abs(math.log(s.resonance.cycles / cycles[mode])) < away[mode] / 3
                for s in earlier
                if s
            ]
            # The one frame in which a mode moves holds both its peaks.
            if sum(near) > max(len(earlier) / 4, 1):
                self.centres[mode], sightings[mode] = homes[mode], None
        at_home = away < _NARROWEST / 2
        if at_home.any() and 2 * at_home.sum() >= len(at_home):
            self._at_home.append((frame, at_home))

    def _still_peaks(self, frame: Frame, mode: int, home: float, found: float) -> bool:
        """Whether the mode's old peak stands beside the one `found`. Both are in cycles."""
        reach = max(round(self.dampings[mode] * home), 1)
        if abs(found - home) < 4 * reach or home + reach >= len(frame.motion):
            return False
        power = np.abs(frame.motion @ self.shapes[mode]) ** 2
        old, between, new = (
            power[round(place) - reach : round(place) + reach + 1].mean()
            for place in (home, (home + found) / 2, found)
        )
        others = np.abs(np.delete(self.centres, mode) * self.seconds - home) < 3 * reach
        return bool(old > _A_PEAK * between and old > new / _A_PEAK**3 and not others.any())

    def _sight_here_or_home(self, frame: Frame, mode: int, homes: Floats) -> Sighting | None:
        centre, home = float(self.centres[mode]), float(homes[mode])
        here = self.sight(frame, mode, centre, self.shapes[mode])
        if abs(math.log(centre / home)) < _NARROWEST / 2:
            return here
        # A mode that is back at home was led astray by a load.
        there = self.sight(frame, mode, home, self.shapes[mode])
        if there is None or abs(math.log(there.resonance.cycles / self.seconds / home)) > _LOADING:
            return here
        taken = np.abs(np.log(np.delete(self.centres, mode) / home)) < _NARROWEST
        if here and (taken.any() or there.resonance.evidence < here.resonance.evidence / 2):
            return here
        self.centres[mode] = home
        return there

    def _search(self, frame: Frame, previous: Frame, sightings: list[Sighting | None]) -> None:
        """Put in `sightings` the clear resonances of two frames that are shaped like lost modes.

        A changed structure may have less damping, so here a sharp peak is no sign of a tone.
        """
        held = {mode: s.resonance.cycles for mode, s in enumerate(sightings) if s}
        peaks = common_peaks([previous, frame])[: 2 * len(sightings)]
        likenesses = np.array([self.shapes @ peak.shape for peak in peaks]).reshape(
            -1, len(sightings)
        )
        ratios = np.array([peak.cycles for peak in peaks])[:, None] / self.seconds / self.centres
        scores = likenesses**2 - np.abs(np.log(ratios)) / 4
        free = (likenesses**2 > _LIKE_SHAPE) & (ratios > _FARTHEST[0]) & (ratios < _FARTHEST[1])
        free[:, list(held)] = False
        for index, peak in enumerate(peaks):
            free[index] &= all(abs(peak.cycles / c - 1) >= _NARROWEST / 2 for c in held.values())

        found: dict[int, tuple[float, Sighting]] = {}
        while free.any():
            index, mode = map(
                int, np.unravel_index(np.where(free, scores, -9).argmax(), free.shape)
            )
            centre = peaks[index].cycles / self.seconds
            shape = peaks[index].shape * np.sign(likenesses[index, mode])
            now, before = (
                self.sight(each, mode, centre, shape, toneless=True) for each in (frame, previous)
            )
            free[index] = False
            if now and before and min(s.resonance.evidence for s in (now, before)) > 2 * FOUND:
                found[mode], free[:, mode] = (centre, now), False
        if len(found) == 1 and held and self._missed[mode := min(found)] < _MISSED_FRAMES:
            moves = np.array(list(held.values())) / self.seconds / self.homes[list(held)]
            if np.abs(np.log(moves * self.homes[mode] / found[mode][0])).min() > _NARROWEST / 2:
                return
        if 2 * len(found) >= len(sightings) - len(held):
            for mode, (centre, sighting) in found.items():
                self.centres[mode], self.shapes[mode] = centre, sighting.shape
                sightings[mode] = sighting
