"""Turns samples into evidence, keeping the filter that does so fit for the present."""

import numpy as np

from estimators.damage.innovations.change_points import ChangePointSmoother
from estimators.damage.innovations.evidence import SegmentEvidence, weigh
from estimators.damage.innovations.search import better_start, misfit_at
from estimators.damage.innovations.sensitivity import SensitivityFilter, perturbed_models
from estimators.damage.innovations.tones import Tone, strongest_tone
from estimators.damage.innovations.unknowns import ParameterVector
from estimators.kalman.system import NoisySystem
from estimators.models.loads import LoadModel
from estimators.noise.adaptation import AdaptiveLevels, hop_length
from estimators.numerics.arrays import Flags, Floats, Integers
from estimators.numerics.work import complete

RECENT_HOPS = 3
_REACH_HOPS = 48  # how far back samples can be gone over again
_MOST_TONES = 4
_NEAR_A_MODE = 0.08  # of a frequency's logarithm
_DECAY_TIMES = 4.0  # after which a mode has kept e⁻⁴, or 2 %, of its phase
_LEAST_VALID = 0.9  # share of a hop's samples


class ScoreAccumulator:
    """Writes the evidence of each hop for the smoother, and rewrites it when it knows better."""

    def __init__(self, unknowns: ParameterVector) -> None:
        self._unknowns = unknowns
        model = LoadModel(unknowns.plant)
        self.hop = hop_length(model, periods=1 / 3, seconds=0.8)
        self.change_points = ChangePointSmoother(unknowns, self.hop)
        self.levels = AdaptiveLevels(model, self.hop, routine_spans=0.5)
        self._reach = min(_REACH_HOPS * self.hop, self.levels.capacity - RECENT_HOPS * self.hop)
        self.point = np.zeros(unknowns.count)  # where the filter is linearised
        self._first_sound = 0  # no sample before this one is gone over again
        self._perturbed: list[LoadModel] = []
        self._filter: SensitivityFilter | None = None
        self._innovations = np.empty((0, 0))  # the latest of this filter, up to its reach
        self._searched = self._innovations  # those in which `_tone` was sought
        self._tone: Tone | None = None

    @property
    def seen(self) -> int:
        return self.levels.seen

    @property
    def channels(self) -> Integers:
        """The channels that the evidence now comes from."""
        return np.empty(0, dtype=np.int64) if self._filter is None else self._filter.channels

    @property
    def innovations(self) -> Floats:
        """The latest whitened innovations, (samples, channels in use), in whole hops."""
        return self._innovations

    @property
    def tones(self) -> list[float]:
        """The tones now heard, in rad a sample."""
        fit, components = self.levels.fit, self.levels.model.components
        heard = (c.tone for i, c in enumerate(components) if c.tone and fit and fit.levels[i] > 0)
        return list(dict.fromkeys(heard))

    def discard_since(self, sample: int) -> None:
        """Void the evidence from `sample` up to now, for good."""
        self.change_points.void(sample)
        self._first_sound = self.seen

    def take(self, samples: Floats, trusted: Flags) -> None:
        """Take one hop (samples, channels), of which only the `trusted` channels count."""
        samples = np.where(trusted, samples, np.nan)
        count, nis = self._unknowns.count, np.zeros(len(samples))
        evidence = np.zeros((count, count)), np.zeros(count)
        if self._filter is not None:
            if np.isfinite(samples[:, self.channels]).all(axis=1).mean() < _LEAST_VALID:
                self._filter = None
            else:
                innovations, jacobian = self._filter.run(samples)
                evidence, nis = (
                    weigh(innovations, jacobian, self.point),
                    (innovations**2).sum(axis=1),
                )
                self._innovations = np.concatenate([self._innovations, innovations])[-self._reach :]
        self.change_points.add(
            SegmentEvidence(self.seen, self.seen + len(samples), self.point, *evidence)
        )
        self.levels.observe(samples, nis)
        was_due = self.levels.due
        changed = was_due and complete(self.levels.refit())
        if changed or not np.array_equal(self._usable_channels(), self.channels):
            self._go_over(self.seen - RECENT_HOPS * self.hop)
        elif was_due:
            self._calibrate()

    def move_to(self, point: Floats, since: int, go_over: bool) -> None:
        """Rebuild the filter at `point`, which holds from sample `since`."""
        self.start_at(point, self.levels.model.tones, since)
        complete(self.levels.refit(rationed=False))
        self._go_over(since if go_over else self.seen - self.hop)

    def search(self) -> None:
        """Start again from another overall stiffness, if one fits all samples so far better."""
        samples, channels, _ = self.levels.usable(self.seen)
        if not len(channels) or not len(self._unknowns.stiffnesses):
            return
        length = min(len(samples), 4 * self.levels.shortest)
        point = better_start(self._unknowns, self.point, samples, channels, length)
        if point is not None:
            self.change_points.jumps = []
            self.change_points.void(0)
            self.move_to(point, 0, go_over=True)

    def misfits(self, points: list[Floats], since: int) -> Floats:
        """Return how badly each point fits the spectra from sample `since`; zeros with none."""
        samples, channels, _ = self.levels.usable(self.seen - since)
        if not len(channels):
            return np.zeros(len(points))
        length = min(len(samples), 4 * self.levels.shortest)
        return np.array([misfit_at(self._unknowns, p, samples, channels, length) for p in points])

    def find_tone(self) -> Tone | None:
        """Return a tone that explains the latest innovations better than stiffness can."""
        reached = [
            segment
            for segment in reversed(self.change_points.segments)
            if self.seen - segment.start <= len(self._innovations)
        ]
        # The transforms are dear, and the tracker may ask twice about the same innovations.
        if self._searched is not self._innovations:
            self._searched, self._tone = self._innovations, self._strongest_tone(reached)
        if self._tone is None or not reached:
            return None
        stiffnesses = self._unknowns.stiffnesses
        rows = np.array([segment.information for segment in reached])[:, stiffnesses]
        vectors = np.array([segment.information_vector for segment in reached])[:, stiffnesses]
        informations = np.eye(len(stiffnesses)) + rows[:, :, stiffnesses].cumsum(axis=0)
        scores = (vectors - rows @ self.point).cumsum(axis=0)[:, :, None]
        gain = ((scores.mT @ np.linalg.solve(informations, scores)).max() - len(stiffnesses)) / 2
        return self._tone if self._tone.gain > gain else None

    def _strongest_tone(self, latest_first: list[SegmentEvidence]) -> Tone | None:
        """Look back as far as some of these segments, each at least twice as far as the last."""
        tones, tried = [], RECENT_HOPS * self.hop // 2
        for segment in latest_first:
            if (length := self.seen - segment.start) >= 2 * tried:
                tried = length
                tones.append(strongest_tone(self._innovations[-length:]))
        return max(filter(None, tones), key=lambda tone: (tone.steady, tone.gain), default=None)

    def is_sure(self, tone: Tone) -> bool:
        """Whether `tone` has kept its phase for longer than a mode that has moved there could."""
        plant = self.levels.model.plant
        modes = 2 * np.pi * plant.structure.frequencies / plant.sample_rate
        near = np.abs(np.log(modes / tone.angle)) < _NEAR_A_MODE
        decay = (plant.structure.damping_ratios * modes)[near].min(initial=np.inf)
        needed = np.clip(_DECAY_TIMES / decay, 2 * RECENT_HOPS * self.hop, self._reach // 2)
        return bool(tone.steady and tone.length >= needed)

    def add_tone(self, tone: Tone, point: Floats) -> None:
        """Add `tone` to the model, and go back to `point`, from before the tone pulled at it."""
        others = [known for known in self.tones if abs(known - tone.angle) * tone.length > np.pi]
        self.start_at(point, (*others, tone.angle)[-_MOST_TONES:], self.seen - tone.length)
        complete(self.levels.refit(rationed=False))
        self._innovations = self._innovations[:0]
        # What was gathered while the machine ran up is beyond repair.
        jumps = [
            jump.at for jump in self.change_points.jumps if jump.at > self.seen - 3 * self._reach
        ]
        self.change_points.void(min([*jumps, self.seen - 2 * tone.length]) - self.hop)
        self.change_points.jumps = [
            jump for jump in self.change_points.jumps if jump.at not in jumps
        ]
        self._go_over(self.seen - tone.length + RECENT_HOPS * self.hop)

    def _usable_channels(self) -> Integers:
        if self.levels.fit is None:
            return np.empty(0, dtype=np.int64)
        recent = self.levels.recent(RECENT_HOPS * self.hop)
        shares = np.isfinite(recent).reshape(RECENT_HOPS, self.hop, -1).mean(axis=1)
        return np.flatnonzero(
            self.levels.fit.has_noise_level & (shares.min(axis=0) >= _LEAST_VALID)
        )

    def _build_filter(self, channels: Integers) -> SensitivityFilter | None:
        if self.levels.fit is None or not len(channels):
            return None
        model = self.levels.model
        self._perturbed = self._perturbed or perturbed_models(model, self._unknowns, self.point)
        return SensitivityFilter(
            NoisySystem(model, self.levels.fit.levels), self._perturbed, channels
        )

    def _go_over(self, since: int) -> None:
        """Build the filter anew, and with it the evidence from sample `since`, as far as it can."""
        channels_before = self.channels
        self._filter = self._build_filter(self._usable_channels())
        if self._filter is None:
            return
        first = max(
            self.seen - self._reach - RECENT_HOPS * self.hop,
            min(self._first_sound, self.seen - self.hop),
        )
        samples = self.levels.recent(self.seen - first)
        whole = (
            np.isfinite(samples[:, self.channels]).all(axis=1).reshape(-1, self.hop).mean(axis=1)
        )
        first += self.hop * int(np.flatnonzero(whole < _LEAST_VALID).max(initial=-1) + 1)
        segments = self.change_points.segments
        # What came before a jump belongs to another model than this filter's.
        jumps = [
            jump.at
            for jump in self.change_points.jumps
            if jump.direction not in self._unknowns.gains
        ]
        since = min(max(since, first + self.hop, self.seen - self._reach, *jumps), self.seen)
        redone = [index for index, segment in enumerate(segments) if segment.start >= since]
        since = segments[redone[0]].start if redone else self.seen

        def between(start: int, stop: int) -> Floats:
            return samples[len(samples) - (self.seen - start) :][: stop - start]

        lead_in = between(max(first, since - RECENT_HOPS * self.hop), since)
        self._filter.settle(lead_in, self.levels.static_levels())
        latest = [np.empty((0, len(self.channels)))]
        for index in redone:
            old, hops = segments[index], []
            for start in range(old.start, old.stop, self.hop):
                innovations, jacobian = self._filter.run(between(start, start + self.hop))
                latest.append(innovations)
                hops.append(weigh(innovations, jacobian, self.point))
            information, vector = (np.sum(terms, axis=0) for terms in zip(*hops, strict=True))
            segments[index] = SegmentEvidence(old.start, old.stop, self.point, information, vector)
        # The older innovations are another filter's, but still show for how long a tone has lasted.
        kept = len(self._innovations) - (self.seen - since)
        if kept > 0 and np.array_equal(channels_before, self.channels):
            latest[0] = self._innovations[:kept]
        self._innovations = np.concatenate(latest)
        self._calibrate()

    def _calibrate(self) -> None:
        recent = self._innovations[-RECENT_HOPS * self.hop :]
        self.levels.calibrate(self.levels.recent(len(recent)), (recent**2).sum(axis=1))

    def start_at(self, point: Floats, tones: tuple[float, ...], since: int = 0) -> None:
        """Take the model at `point`, with `tones`, to hold from sample `since`."""
        # The channels' gains and lags are small enough for the filter to leave them at zero.
        self.point = point * (np.arange(len(point)) < self._unknowns.structural)
        self._perturbed = []
        model = self.levels.model.changed(self._unknowns.plant_at(point), tones)
        self.levels.change_model(model, since)
