"""Stress and fatigue at the site's hot spots."""

import math

import numpy as np

from agent.pipeline.results import Alarm, FatigueTotal, RangeBin, Results
from agent.site.channels import displacement_dof
from agent.site.hotspots import Hotspot
from agent.site.schema import Site
from estimators.fatigue.counter import FatigueCounter
from estimators.fatigue.life import DamageScatter
from estimators.fatigue.peaks import Interpolator
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State, nest, part, text_array

_TICK_SECONDS, _TICK_SAMPLES = 5.0, 256  # at least, between two looks at the damage
_REFERENCE_CYCLES = 2e6
_MUCH_UNSEEN = 0.5  # of the counted damage, from which a remaining life would flatter
_CLOCK_SET_AFTER = 1.6e9  # UTC. A gateway with no battery starts long before, until it is told
_STEP_MATCH = 0.01  # a step of the clock undoes another if their sizes agree to this share


class HotspotFatigue:
    """One hot spot. Its displacement terms come from the estimator, its channel terms as read."""

    def __init__(
        self, hotspot: Hotspot, site: Site, noise: list[float | None], first_mode: float
    ) -> None:
        """`noise` is each channel's RMS where it is known, and `first_mode` is in Hz."""
        self._first_mode = first_mode
        self.name = hotspot.name
        self._settings = hotspot
        self._rate = site.sample_rate
        terms = sorted(hotspot.stress.items()) or tuple(hotspot.place)
        meaning = (terms, hotspot.mean_stress.model_dump())
        self._terms = text_array(repr(meaning))
        names = [channel.name for channel in site.channels]
        read = {t: factor for t, factor in hotspot.stress.items() if displacement_dof(t) is None}
        self.is_estimated = len(read) < len(hotspot.stress) or not hotspot.stress
        self._channels = [names.index(term) for term in read]
        self._factors = np.array(list(read.values()))
        self._noise = float(np.linalg.norm(self._factors * [noise[c] or 0 for c in self._channels]))

        self._curve, mean_stress = hotspot.design_curve(), hotspot.mean_stress.build()
        self._counter = FatigueCounter(self._curve, mean_stress)
        self._interpolator = Interpolator()
        self._corrected = FatigueCounter(self._curve, mean_stress)
        self._scatter = DamageScatter()
        self._tick = max(round(_TICK_SECONDS * self._rate), _TICK_SAMPLES)
        self._alarmed = False
        # The counter counts samples, and earlier runs may have had another rate.
        self._earlier_seconds = np.zeros(2)
        self._stopped_seconds = 0.0
        self._stepped_back = 0.0  # s, of a step of the clock that no earlier one explains
        self._until = math.nan  # UTC that the count has reached

    def follow_clock(self, utc: float) -> None:
        """Take the time of the next sample, and count any time since the last as stopped.

        A step forward cannot be told from a stop, so a step back takes off what that added. One
        that is larger than all stopped time is itself in doubt, and waits for one that undoes it.
        """
        step, known, self._until = utc - self._until, self._until > _CLOCK_SET_AFTER, utc
        slack = _STEP_MATCH * abs(step) + _TICK_SECONDS
        if self._stepped_back and abs(step - self._stepped_back) <= slack:
            step, self._stepped_back = max(step - self._stepped_back, 0.0), 0.0
        if not known:
            return
        if self._stopped_seconds + step >= -slack:
            self._stopped_seconds = max(self._stopped_seconds + step, 0.0)
        else:
            self._stepped_back = -step

    def assess(self, results: Results, column: int) -> list[Alarm]:
        """Add the channel terms to the stress in `column` of `results`, in place, and count it."""
        stress, std = results.mean[:, column], results.std[:, column]
        if not self.is_estimated:
            stress[:], std[:] = 0, self._noise or np.nan
        elif self._noise:
            np.hypot(std, self._noise, out=std)
        for channel, factor in zip(self._channels, self._factors, strict=True):
            stress += factor * results.measured[:, channel]
        # With no channel to go by, the estimate is only the model ringing down.
        stress = np.where(results.covered | (not self.is_estimated), stress, np.nan)
        self._until += len(stress) / self._rate
        return self._count(stress, np.array(std), results.start)

    def check(self, time: float) -> list[Alarm]:
        """Return the threshold's alarm, once."""
        used = self._settings.initial_damage + self._corrected_damage()
        if self._alarmed or used < self._settings.alarm_at:
            return []
        self._alarmed = True
        message = (
            f"Fatigue damage at '{self.name}' is {used:.3g}, which has reached its alarm level of "
            f"{self._settings.alarm_at:g}. Have the detail inspected for cracks."
        )
        return [Alarm(time, "fatigue", message, {"hotspot": self.name, "damage": used})]

    def total(self, band_low: float | None, misses_traffic: bool) -> FatigueTotal:
        """`band_low` is the lowest frequency in the estimated displacements, Hz."""
        counter, damage = self._counter, self._corrected_damage()
        counted, missed = self._seconds().tolist()
        whole = counted + missed + self._stopped_seconds
        initial = self._settings.initial_damage

        def life_left(damage: float) -> float:
            if not damage:
                return math.inf if initial < 1 else 0.0
            return max((1 - initial) * counted / damage - whole, 0.0)

        is_lower_bound = self.is_estimated and band_low != 0
        is_lower_bound &= misses_traffic or self._scatter.unseen(self._first_mode) > _MUCH_UNSEEN
        is_one_burst = initial + damage < 1 and self._scatter.is_one_burst(damage)
        has_life = bool(counted) and not (is_lower_bound or is_one_burst)
        interval = self._scatter.interval(self._corrected) if has_life else None
        return FatigueTotal(
            damage=counter.damage,
            cycles=counter.cycles,
            max_range=counter.max_range,
            counted_seconds=counted,
            missed_seconds=missed,
            stopped_seconds=self._stopped_seconds,
            uncovered_share=1 - counted / whole if whole else 0.0,
            corrected_damage=damage,
            used_life=initial + (damage * whole / counted if counted else 0.0),
            remaining_life=life_left(damage) if has_life else None,
            remaining_life_low=life_left(max(interval[1], damage)) if interval else None,
            remaining_life_high=life_left(interval[0]) if interval else None,
            equivalent_range=self._curve.equivalent_range(damage, _REFERENCE_CYCLES),
            equivalent_range_1hz=self._corrected.equivalent_range(counted) if counted else 0.0,
            band_low=band_low if self.is_estimated else 0.0,
            band_high=self._rate / 2,
            alarm=self._alarmed,
            is_lower_bound=is_lower_bound,
            is_one_burst=is_one_burst,
            histogram=tuple(RangeBin(*row) for row in counter.histogram().tolist()),
        )

    def warnings(self) -> list[str]:
        if not self._counter.overflows:
            return []
        return [
            f"Hot spot '{self.name}': {self._counter.overflows} cycles were closed early to bound "
            "the memory, which errs on the safe side."
        ]

    def save(self) -> State:
        return {
            **nest("counter", self._counter.save()),
            **nest("interpolator", self._interpolator.save()),
            **nest("corrected", self._corrected.save()),
            **nest("scatter", self._scatter.save()),
            "terms": self._terms,
            "seconds": self._seconds(),
            "stopped": np.array([self._stopped_seconds, self._until]),
            "stepped_back": np.array(self._stepped_back),
            "alarmed_at": np.array(self._settings.alarm_at if self._alarmed else np.nan),
        }

    def restore(self, state: State) -> list[str]:
        """Carry on from `state`, and return notes on what has changed in the site file."""
        self._counter.restore(part("counter", state))
        self._interpolator.restore(part("interpolator", state))
        self._corrected.restore(part("corrected", state))
        self._scatter.restore(part("scatter", state))
        self._earlier_seconds += state["seconds"] - self._seconds()
        self._stopped_seconds, self._until = state["stopped"].tolist()
        self._stepped_back = float(state.get("stepped_back", 0))
        used = self._settings.initial_damage + self._corrected_damage()
        self._alarmed = used >= self._settings.alarm_at == float(state["alarmed_at"])
        notes = []
        if self._counter.curve_changed:
            self._scatter.rescale(self._corrected.damage)
            notes.append("its curve has changed, so its past cycles were assessed by the new one")
        if not np.array_equal(state["terms"], self._terms):
            notes.append(
                "its stress terms or `mean_stress` have changed; its fatigue so far is kept"
            )
        return [f"Hot spot '{self.name}': {note}." for note in notes]

    def _count(self, stress: Floats, std: Floats, start: int) -> list[Alarm]:
        """Count tick by tick, so that alarms and batches do not depend on the blocks."""
        alarms = []
        done = self._counter.counted + self._counter.missed
        row = 0
        while row < len(stress):
            stop = row + self._tick - (done + row) % self._tick
            self._counter.add(stress[row:stop])
            self._corrected.add(self._interpolator.add(stress[row:stop]))
            self._scatter.add(stress[row:stop], std[row:stop])
            if stop <= len(stress):
                damage = self._corrected.damage
                self._scatter.tick(damage)
                if self._settings.initial_damage + damage >= self._settings.alarm_at:
                    alarms += self.check((start + stop) / self._rate)
            row = stop
        return alarms

    def _corrected_damage(self) -> float:
        # The interpolation lags by a few samples, and the samples alone are a lower bound.
        return max(self._corrected.damage, self._counter.damage)

    def _seconds(self) -> Floats:
        samples: Floats = np.array([self._counter.counted, self._counter.missed], dtype=np.float64)
        return self._earlier_seconds + samples / self._rate
