"""Samples in; findings, stiffnesses and a model that fits the structure out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from estimators.damage import thresholds
from estimators.damage.findings import Findings, Source
from estimators.damage.innovations.witness import Witness
from estimators.damage.interpretation import (
    LEAST_SPREAD,
    Comparison,
    Interpretation,
    Present,
)
from estimators.damage.judge import Judge
from estimators.damage.jumps import JumpJudge
from estimators.damage.observer import Observer, Timed
from estimators.methods.interface import Estimates
from estimators.methods.options import Options
from estimators.models.plant import Plant, motion_channels
from estimators.modes.frames import Framer
from estimators.modes.tying import scaled
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State, nest, part

_MOST_DOFS = 60  # for the innovations, whose work grows with the fourth power of the model's size
_SEARCHED = 2.5  # times the model's highest frequency
_REMEASURED_FRAMES = 16  # between two looks at an old change, or at what is detectable


class Monitor:
    """Compares the structure with its own measured past. Results do not depend on the cuts."""

    def __init__(self, plant: Plant, options: Options) -> None:
        plant = plant.with_usual_supports()
        self._plant, self._uncertainty = plant, options.uncertainty
        self.channels = motion_channels(plant)
        self.members = [p.name for p in plant.parameters if p.is_member]
        frequencies = plant.structure.frequencies
        self._framer = Framer(
            plant.sample_rate,
            thresholds.FRAME_PERIODS / frequencies[0],
            _SEARCHED * frequencies[-1],
            self.channels,
            next((i for i, channel in enumerate(plant.channels) if channel.load is not None), None),
        )
        self.findings = Findings()
        self.failures = 0
        self.revision = 0  # goes up whenever `response_plant` may have changed
        self._observer = Observer(self._framer.seconds, len(self.channels))
        self._model: Interpretation | None = None
        self._modelled = (0, 0)  # the observer's searches and frames when the model was fitted
        self._present: Present | None = None
        self._detectable: tuple[int, dict[str, float]] = (0, {})  # and the frames that it is of
        self._ripe_at: int | None = None

        fits = plant.hysteresis is None and plant.structure.dofs <= _MOST_DOFS
        # The innovations' model is of steady loads that stay in place, and traffic is neither.
        fits &= not any(load.moving for load in plant.loads)
        self._witness = Witness(plant, options.uncertainty) if fits else None
        self._pending_jump: int | None = None  # the sample
        self._trusted: tuple[Floats, Floats] | None = None  # its last unknowns that were

        self.origin = 0.0  # s on the monitor's clock, of this run's first sample
        self._seen = self._ignored = 0  # samples: all, and those before the last new baseline
        self._temperatures = np.empty(0)

    @property
    def now(self) -> float:
        return self.origin + self._seen / self._plant.sample_rate

    @property
    def frames(self) -> int:
        """How many frames have shown a mode since the baseline began."""
        return self._observer.baseline.frames

    @property
    def frame_seconds(self) -> float:
        return self._framer.seconds

    @property
    def blind_frames(self) -> int:
        """How many of the latest frames have shown none."""
        return self._observer.blind_frames

    @property
    def has_baseline(self) -> bool:
        inherited = self._witness is not None and self._witness.is_baseline
        return self.frames >= thresholds.LEARNT_FRAMES or inherited

    @property
    def follows_innovations(self) -> bool:
        """Whether the model explains the data so well that its own fit gives the parameters."""
        return self._witness is not None and self._witness.is_trusted

    @property
    def starting_stds(self) -> Floats:
        """(parameters,): the standard deviations of their logarithms before any data."""
        count = len(self._plant.parameters)
        if self._witness is not None and self._witness.is_trusted:
            return np.sqrt(self._witness.unknowns.prior.diagonal()[:count])
        return np.full(
            count, math.log1p(self._uncertainty) if self._present is None else LEAST_SPREAD
        )

    def note_temperatures(self, temperatures: Floats) -> None:
        """Take (samples,) in °C, NaN where unknown, ahead of the samples that they belong to."""
        self._temperatures = np.concatenate([self._temperatures, temperatures])

    def update(self, measurements: Floats) -> None:
        """Take (samples, channels) as an estimator does."""
        while len(measurements):
            count = min(self._framer.missing, self._witness.missing if self._witness else math.inf)
            piece, measurements = measurements[: int(count)], measurements[int(count) :]
            temperatures, self._temperatures = np.split(self._temperatures, [len(piece)])
            self._seen += len(piece)
            if self._witness is not None:
                with self._guard(Source.INNOVATIONS):
                    if self._witness.add(piece):
                        self._hear_witness(self._witness)
            if self._framer.add(piece, temperatures):
                with self._guard(Source.MODES):
                    self._take_frame()

    def finish(self) -> None:
        """Bring the estimate up to the last whole hop."""
        if self._witness is not None:
            with self._guard(Source.INNOVATIONS):
                if self._witness.finish():
                    self._hear_witness(self._witness)
        self._detectable = (0, {})

    def start_baseline(self) -> None:
        """Clear the findings, and take the structure as it now is for intact."""
        self.findings.forget(self.now)
        self._observe_afresh()
        self._ignored = self._seen
        if self._witness is not None:
            self._witness.is_baseline = False

    def discard(self, since: int, until: int) -> None:
        """Say that a sensor was faulty over these samples. That cannot move a frequency."""
        if self._witness is not None:
            self._witness.discard(since, until)

    def parameters_at(self, samples: Floats) -> Estimates:
        """Return the tracked parameters in SI units at `samples`, counted from the first."""
        count = len(self._plant.parameters)
        logs, stds = np.zeros(count), np.full(count, math.log1p(self._uncertainty))
        if self._witness is not None and self._witness.is_trusted:
            logs, stds = self._witness.at(samples)
        elif self._present is not None:
            logs, stds = self._present.logs, self._present.stds
        elif self._trusted is not None:
            logs, stds = self._trusted[0][:count], np.maximum(self._trusted[1][:count], stds)
        values = np.array([p.value for p in self._plant.parameters]) * np.exp(logs[..., :count])
        values = np.broadcast_to(values, (len(samples), count))
        return Estimates(values, values * stds[..., :count])

    def latest_parameters(self) -> Estimates:
        """Return the tracked parameters as they now are, (parameters,) in SI units."""
        return Estimates(*(rows[0] for rows in self.parameters_at(np.array([np.inf]))))

    def response_plant(self, sample: float) -> Plant:
        """Return the plant that fits the data at `sample` best, for estimating the response."""
        model, present, witness = self._model, self._present, self._witness
        # In a model of the wrong form, the innovations' fit gives up the first mode for the others.
        # It is used all the same where it has seen a jump, which the frames blur.
        is_loose = model is not None and present is not None and model.is_loose
        if witness is not None and witness.is_trusted and (not is_loose or witness.jumps()):
            return witness.plant_at(sample)
        if model is not None and present is not None:
            return model.tied(present)
        if self._trusted is not None:
            return scaled(self._plant, self._trusted[0][: len(self._plant.parameters)])
        return self._plant

    def comparisons(self) -> list[Comparison]:
        """Return the watched modes, each beside the model's."""
        return self._model.comparisons(self._present) if self._model and self._present else []

    def tones(self) -> list[float]:
        """Return the steady tones in Hz that the innovations show, other than at a watched mode."""
        heard = self._witness.tones() if self._witness and self._witness.is_trusted else []
        return [tone for tone in heard if not self.is_a_mode(tone)]

    def is_a_mode(self, frequency: float) -> bool:
        """Whether a mode that the model has, too, has been followed at this frequency in Hz."""
        if self._model is None:
            return False
        ours = self._model.tie.measured
        reach = np.maximum(self._observer.follower.dampings[ours], 0.01)
        return any(
            (np.abs(s.log_frequencies[ours] - math.log(frequency)) < reach)[
                s.weights[0, ours] > 0
            ].any()
            for s in self._observer.baseline.recent
        )

    def detectable(self) -> dict[str, float]:
        """Return each member's least loss that would be confirmed; nothing until that is known."""
        frames, known = self._detectable
        if self._model and self.frames - frames >= (_REMEASURED_FRAMES if known else 1):
            with self._guard(Source.MODES):
                self._detectable = self.frames, self._judge(self._model).detectable()
        return self._detectable[1]

    @contextmanager
    def _guard(self, source: Source) -> Iterator[None]:
        """Count a numerical failure. It costs the modes a frame, and the innovations their say."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (ArithmeticError, ValueError, LookupError):
            self.failures += 1
            if source is Source.INNOVATIONS:
                self._dismiss_witness()

    def _take_frame(self) -> None:
        frame, temperature = self._framer.take()
        findings, observer = self.findings, self._observer
        suspected = findings.suspicion.onset if findings.suspicion else None
        if not observer.add(Timed(frame, self.now - self._framer.seconds, temperature), suspected):
            if not self.frames:
                self._model = self._present = None
            elif observer.searches != self._modelled[0]:
                self._measure_present(self._fit_model())
            return
        self._weigh_baseline()

    def _weigh_baseline(self) -> None:
        findings, model = self.findings, self._fit_model()
        # Innovations can be white under a wrong model too, if its misfit has passed for noise.
        if self._witness and model.is_loose and model.frames >= thresholds.LASTING_FRAMES:
            self._dismiss_witness()
        if self.members:
            known = list(findings.confirmed)
            self._ripe_at = self._judge(model).look_for_change(self.now, self._ripe_at)
            youngest = min((self.now - c.raised for c in known), default=math.inf)
            if youngest < thresholds.LEARNT_FRAMES * self._framer.seconds or (
                known and self.frames % _REMEASURED_FRAMES == 0
            ):
                self._judge(model).measure_again(self.now)
            for change in findings.confirmed:
                is_new = change.raised == self.now and change.source == Source.MODES
                # The published stiffnesses must agree with the alarm.
                if is_new and self._witness and self._jump_judge(self._witness).contradicts(change):
                    self._dismiss_witness()
        self._measure_present(model)

    def _fit_model(self) -> Interpretation:
        """Fit it again when the modes are new, or the frames behind them have doubled."""
        observer, pending = self._observer, self.findings.suspicion
        searches, frames = self._modelled
        has_grown = self.frames >= 2 * frames and observer.baseline.epoch == 0
        if self._model is None or observer.searches != searches or has_grown:
            self._model = self._present = None  # which would not fit the new modes, if this fails
            self._model = Interpretation(
                self._plant,
                self.channels,
                self._uncertainty,
                observer,
                pending.onset if pending else None,
            )
            self._modelled = observer.searches, self.frames
        return self._model

    def _judge(self, model: Interpretation) -> Judge:
        return Judge(self.findings, self._observer, model, self.members)

    def _measure_present(self, model: Interpretation) -> None:
        changes = [c for c in self.findings.confirmed if c.epoch and c.epoch > model.epoch]
        onsets = [each.onset for each in (*changes, self.findings.suspicion) if each]
        has_changed = any(change.member is None for change in changes)
        drops = self._judge(model).drops()
        present = model.present(drops, max(onsets, default=-math.inf), has_changed)
        for change in changes:  # a stiffness is no surer than the size of its loss
            if change.member in self.members:
                index = model.members[self.members.index(change.member)]
                present.stds[index] = math.hypot(present.stds[index], change.std)
        self._present = present if len(model.tie.measured) else None
        self.revision += 1

    def _observe_afresh(self) -> None:
        self._observer = Observer(self._framer.seconds, len(self.channels))
        self._model = self._present = self._ripe_at = None
        self._detectable = (0, {})
        self._framer.clear()

    def _hear_witness(self, witness: Witness) -> None:
        self.revision += 1
        if witness.has_given_up:
            self._dismiss_witness()
            return
        if not witness.is_trusted:
            return
        means, stds = witness.at(np.array([np.inf]))
        self._trusted = means[0], stds[0]
        self._pending_jump = self._jump_judge(witness).hear(self._ignored, self._observe_afresh)

    def _jump_judge(self, witness: Witness) -> JumpJudge:
        return JumpJudge(witness, self.findings, self._observer, self._model, self.origin, self.now)

    def _dismiss_witness(self) -> None:
        self._witness = self._pending_jump = None
        self.revision += 1
        self.findings.withdraw(Source.INNOVATIONS, self.now, "model")

    def save(self) -> State:
        """Return the baseline, which needs no model, and under `witness` what does."""
        state = nest("observer", self._observer.save()) | {"clock": np.array(self.now)}
        if self._witness is None:
            return state | {"witness/dismissed": np.array(True)}
        return state | nest("witness", self._witness.save(self._pending_jump))

    def restore(self, state: State, columns: Sequence[int | None], same_model: bool) -> None:
        """Carry on, before any samples. `columns` are as for `Observer.restore`."""
        self.origin = float(state["clock"]) + thresholds.BREAK_TIME
        if any(column is not None for column in columns):
            self._observer.restore(part("observer", state), columns)
        else:
            self.findings.lose_baseline(self.now)
        if self.frames:
            with self._guard(Source.MODES):
                self._measure_present(self._fit_model())
        if same_model:
            self.restore_witness(part("witness", state))
        else:
            self.findings.withdraw(Source.INNOVATIONS, self.now, "baseline")

    def restore_witness(self, state: State) -> None:
        if "dismissed" in state:
            self._witness = None
        elif state and self._witness is not None:
            self._witness.restore(state)
            self.revision += 1

    @property
    def unknowns(self) -> int:
        """How many the innovations' tracker has; none if it does not run."""
        return self._witness.unknowns.count if self._witness else 0
