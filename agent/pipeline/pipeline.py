"""The one path from samples to results that `run`, `replay` and `demo` share."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from agent.errors import InputError
from agent.pipeline.band import StressBand
from agent.pipeline.damage import DamageWatch
from agent.pipeline.events import EventWatch
from agent.pipeline.fingerprint import fingerprint, released_fingerprint
from agent.pipeline.hotspots import HotspotFatigue
from agent.pipeline.modes import ModeTracker
from agent.pipeline.plant import build_plant, sees_structure
from agent.pipeline.quality import ChannelQuality
from agent.pipeline.response import ResponseCompletion
from agent.pipeline.results import Alarm, Parameter, Results, Summary
from agent.site.schema import Site
from estimators.damage.estimator import build_monitored
from estimators.damage.innovations.sensitivity import compile_sensitivity
from estimators.damage.innovations.smoothing import compile_smoothing
from estimators.damage.monitor import Monitor
from estimators.methods.interface import Estimates, Estimator
from estimators.methods.options import Options, UnsuitableError
from estimators.models.plant import Plant
from estimators.modes.resonance import compile_resonance
from estimators.numerics.arrays import Floats
from estimators.numerics.assignment import best_pairs
from estimators.numerics.running import RunningMean
from estimators.numerics.state import State, nest, part, text_array

_MOST_ALARMS = 1000
_ABSURD_METRES = 1e3


def _build_estimator(kind: str, plant: Plant, options: Options) -> tuple[Estimator, Monitor | None]:
    try:
        return build_monitored(kind, plant, options)
    except UnsuitableError as error:
        raise InputError(f"estimator.kind: `{kind}` cannot work here: {error}") from error


class Pipeline:
    """Screens the channels, estimates, and counts fatigue. No I/O, clock or threads."""

    def __init__(self, site: Site, noise: Sequence[float | None] | None = None) -> None:
        """`noise` is each channel's RMS from its data sheet; what the site states goes first."""
        self._site = site
        self._noise = [
            channel.noise or rms
            for channel, rms in zip(
                site.channels, noise or [None] * len(site.channels), strict=True
            )
        ]
        self._plant = build_plant(site, self._noise)
        settings = site.estimator
        options = settings.options
        self._estimator, monitor = _build_estimator(settings.kind, self._plant, options)
        self.damage = DamageWatch(site, self._plant, options, monitor)
        self.outputs = self._estimator.outputs
        self._used = np.flatnonzero([sees_structure(channel) for channel in site.channels])
        self.response = ResponseCompletion(site, self._plant, self._used, self._estimator)
        self.quality = ChannelQuality(site, self._plant)
        first_mode = float(self._plant.structure.frequencies[0])
        self._hotspots = [
            HotspotFatigue(hotspot, site, self._noise, first_mode) for hotspot in site.hotspots
        ]
        self._band = StressBand(self._plant, self.outputs, self._used.tolist())
        self._events = EventWatch(site, self.outputs, first_mode)
        self.modes = ModeTracker(self._plant, self._used.tolist())
        self._fingerprint = fingerprint(site, self._plant)
        self._retired: State = {}  # the fatigue of hot spots that the site file no longer has
        self._notes: list[str] = []

        self._awaiting = np.empty((0, len(site.channels)))  # screened, not yet in the results
        self._withheld = np.empty(self._awaiting.shape, np.bool_)  # of those not yet estimated
        self._samples = 0
        self._uncovered = self._lost = 0
        self._parameters: dict[str, Parameter] = {}
        self._alarms: deque[Alarm] = deque(maxlen=_MOST_ALARMS)
        self._new_alarms: deque[Alarm] = deque(maxlen=_MOST_ALARMS)
        self._alarm_count = 0

    def warm_up(self) -> None:
        """Compile or load every kernel that this site may come to need."""
        twin = Pipeline(self._site, self._noise)
        twin.process(np.random.default_rng(0).standard_normal((64, len(self._site.channels))))
        twin.finish()
        # A moment of noise does not reach these.
        best_pairs(np.ones((1, 1)))
        RunningMean(1, 1).update(np.ones((1, 1)))
        if self._plant.parameters:
            compile_resonance()
            compile_sensitivity()
            compile_smoothing()

    def begin(self, utc: float) -> None:
        """Take the UTC of the first sample, after `restore` and whenever the clock has stepped."""
        self._events.begin(utc)
        for hotspot in self._hotspots:
            hotspot.follow_clock(utc + self._samples / self._site.sample_rate)

    def note_chip_temperatures(self, celsius: Mapping[str, float | None]) -> None:
        """Take the latest readings by sensor. They serve where no channel is a temperature."""
        self.response.note_chip_temperatures(celsius)
        self.damage.note_chip_temperature(next(iter(celsius.values()), None))

    def process(self, values: Floats) -> Results:
        """Take the next (samples, channels) in SI units, NaN where missing, gravity left in.

        Returns the results that have become ready, which lag by a few seconds, and by about
        a dozen periods of the first mode on a slow tower.
        """
        return self._assess(self._estimate(values, final=False))

    def finish(self) -> Results:
        """End the stream, and return the results still owed."""
        results = self._assess(self._estimate(self._awaiting[:0], final=True), final=True)
        for hotspot in self._hotspots:
            self._raise(hotspot.check(self._samples / self._site.sample_rate))
        try:
            self.modes.job()()
        except Exception as error:  # noqa: BLE001  The last results matter more than the modes.
            self._notes.append(f"Identifying modes failed at the end of the run: {error}.")
        return results

    def take_alarms(self) -> list[Alarm]:
        """Return the alarms raised since the last call."""
        alarms = list(self._new_alarms)
        self._new_alarms.clear()
        return alarms

    def summary(self) -> Summary:
        summary = Summary(
            samples=self._samples,
            estimator=self._estimator.kind,
            method=self._estimator.description,
            parameters=self._parameters,
            alarms=list(self._alarms),
            fatigue={spot.name: spot.total(*self._seen_band()) for spot in self._hotspots},
            modes=self.modes.modes,
            masked=self.quality.masked(),
            warnings=self._warnings(),
            events=list(self._events.events),
            passages=self._events.passages,
            harmonics=[f for f in self.modes.harmonics if not self.damage.is_a_mode(f)],
            design={p.name: p.value for p in self._plant.parameters if p.is_member},
        )
        return self.damage.complete(summary)

    def save(self) -> State:
        """Return what survives a restart: the fatigue of all results so far, and learnt levels."""
        state = self._retired | {"model": text_array(self._fingerprint)}
        state |= nest("events", self._events.save()) | nest("modes", self.modes.save())
        for hotspot in self._hotspots:
            state |= nest(f"fatigue/{hotspot.name}", hotspot.save())
        state |= nest("sensors", self.quality.save()) | self.damage.save()
        state |= nest("slow", self.response.save())
        return state | nest("estimator", self._estimator.save_learnt())

    def restore(self, state: State) -> list[str]:
        """Carry on from `state`, before any samples. Returns notes on what no longer fits."""
        if not state:
            return []
        saved_for = state["model"].tobytes().decode()
        same_model = saved_for in (self._fingerprint, released_fingerprint(self._site))
        self._notes += self.damage.restore(state, same_model)
        if same_model:
            self._estimator.restore(part("estimator", state))
            self.response.restore(part("slow", state))
            self.quality.restore(part("sensors", state))
            self.modes.restore(part("modes", state))
        elif state["model"].size:  # the service blanks it in a state that it has salvaged
            self._notes.append(
                "The model or the channels have changed, so the estimator's levels are learnt anew."
            )
        self._events.restore(part("events", state))
        hotspots = {hotspot.name: hotspot for hotspot in self._hotspots}
        for name in sorted({key.partition("/")[0] for key in part("fatigue", state)}):
            saved = part(f"fatigue/{name}", state)
            if name in hotspots:
                self._notes += hotspots[name].restore(saved)
            else:
                self._retired |= nest(f"fatigue/{name}", saved)
                self._notes.append(
                    f"Hot spot '{name}' is not in the site file; its fatigue is kept."
                )
        return list(self._notes)

    def _seen_band(self) -> tuple[float | None, bool]:
        """Return the estimated stress's lowest frequency in Hz, and whether it misses traffic."""
        has_slow_part = self.response.has_slow_part
        lowest = self._band.lowest(uses_tilt=has_slow_part)
        return lowest, self.response.is_deck and not has_slow_part and lowest != 0

    def _raise(self, alarms: list[Alarm]) -> None:
        self._alarms += alarms
        self._new_alarms += alarms
        self._alarm_count += len(alarms)

    def _estimate(self, values: Floats, final: bool) -> Estimates:
        screened, alarms = self.quality.update(values, final)
        self._raise(alarms)
        self._awaiting = np.concatenate([self._awaiting, screened])
        self._withheld = np.concatenate([self._withheld, self.quality.withheld])
        used = np.where(self.quality.withheld, np.nan, screened)[:, self._used]
        self.damage.add(screened, used, alarms)
        estimates = self._estimator.update(used)
        if final:
            self.damage.finish()
            estimates = self.outputs.join([estimates, self._estimator.finish()])
        count, first = len(estimates.mean), len(self._awaiting) - len(self._withheld)
        trusted = np.where(self._withheld[:count], np.nan, self._awaiting[first : first + count])
        self._withheld = self._withheld[count:]
        return self.response.update(trusted, estimates, final)

    def _assess(self, estimates: Estimates, final: bool = False) -> Results:
        self._raise(self.damage.take_alarms())
        mean, std = estimates
        measured, self._awaiting = self._awaiting[: len(mean)], self._awaiting[len(mean) :]
        lost = (np.abs(mean[:, self.outputs.displacement_columns]) > _ABSURD_METRES).any(axis=1)
        mean[lost] = std[lost] = np.nan
        self._lost += int(lost.sum())
        valid = np.isfinite(measured)
        if len(self._used):
            valid = valid[:, self._used] & np.isfinite(mean[:, :1])
        covered = np.asarray(valid.any(axis=1))
        if len(mean) and np.isfinite(mean[-1, columns := self.outputs.parameter_columns]).all():
            latest = map(Parameter, mean[-1, columns].tolist(), std[-1, columns].tolist())
            self._parameters = dict(zip(self.outputs.parameters, latest, strict=True))
        results = Results(self._samples, measured, mean, std, covered)
        for column, hotspot in enumerate(self._hotspots, self.outputs.combination_columns.start):
            self._raise(hotspot.assess(results, column))
        self._band.add(results)
        self.modes.add(measured)
        self._samples += len(results)
        self._uncovered += len(results) - int(covered.sum())
        excerpts, alarms = self._events.update(results, final)
        self._raise(alarms)
        return replace(results, excerpts=tuple(excerpts))

    def _warnings(self) -> list[str]:
        warnings = [
            *self._plant.notes,
            *self._estimator.warnings(),
            *self.response.warnings(),
            *self.damage.warnings(),
            *self.quality.warnings(),
            *self._notes,
        ]
        if self._uncovered:
            warnings.append(
                f"No channel was usable for {self._uncovered} of {self._samples} samples. Their "
                "rows are the model's prediction, and are left out of the fatigue."
            )
        if self._lost:
            warnings.append(
                f"The estimates of {self._lost} samples were absurdly large and are left out. "
                "Check the channels' units, and the model's."
            )
        if self._alarm_count > len(self._alarms):
            warnings.append(
                f"Only the last {len(self._alarms)} of {self._alarm_count} alarms are listed."
            )
        return warnings + [note for hotspot in self._hotspots for note in hotspot.warnings()]
