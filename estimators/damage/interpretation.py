"""What the model makes of the baseline: its stiffnesses then and now, and the members' patterns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.damage.baseline import Baseline, Stretch, mean_of
from estimators.damage.features import Features
from estimators.damage.observer import Observer
from estimators.damage.patterns import Patterns
from estimators.models.plant import Plant
from estimators.modes.tying import Measured, ModalModel, scaled, tie_model, tied_plant
from estimators.numerics.arrays import Floats

LEAST_SPREAD = 0.2  # of each stiffness beside the others, whatever the site file claims
_OWN_MOVE = 0.02  # of a healthy member's stiffness since the baseline, beside the others'
LOOSE_FORM = 0.01  # from this error of form, a member of the model is not quite the structure's
EXPLAINED_FREQUENCY, _EXPLAINED_MAC = 0.03, 0.9


class Comparison(NamedTuple):
    """A measured mode beside the model's."""

    frequency: float  # Hz, of late
    baseline_frequency: float
    damping: float
    model_mode: int | None  # from 1
    model_frequency: float | None  # Hz, before any fit
    explained: bool


class Present(NamedTuple):
    """The structure as it was measured of late."""

    logs: Floats  # (parameters,): logarithms of factors on the plant's values
    stds: Floats
    frequencies: Floats  # (modes,), Hz


def reference_of(baseline: Baseline, before: float | None) -> Stretch:
    """Return the mean of the first state that lasted, leaving out what came after `before`."""
    stretches = [s for s in baseline.stretches if before is None or s.start < before]
    stretches = stretches or baseline.stretches
    epochs = sorted({stretch.epoch for stretch in stretches})
    return mean_of([stretch for stretch in stretches if stretch.epoch == epochs[0]])


class Interpretation:
    """The model, fitted to a reference state. A difference from the site file ends here."""

    def __init__(
        self,
        plant: Plant,
        channels: Sequence[int],
        uncertainty: float,
        observer: Observer,
        before: float | None,
    ) -> None:
        self._plant, self._channels, self._observer = plant, channels, observer
        self.members = np.flatnonzero([p.is_member for p in plant.parameters])
        follower, baseline = observer.follower, observer.baseline
        reference = reference_of(baseline, before)
        self.epoch, self.frames, found = reference.epoch, reference.frames, reference.weights > 0
        logs = np.where(found[0], reference.log_frequencies, np.log(follower.centres))
        shapes = np.where(found[1, :, None], reference.shapes, follower.shapes)
        shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
        variances = (1 + thresholds.PERSISTENT**2 * reference.counts) / (reference.weights + 1e2)
        shape_scatter = np.trace(baseline.shape_scatter, axis1=1, axis2=2) / shapes.shape[1]
        self._measured = Measured(
            np.exp(logs),
            np.sqrt(variances[0] * baseline.frequency_scatter),
            follower.dampings,
            shapes,
            np.sqrt(variances[1] * shape_scatter),
            np.where(found[0], reference.log_energies, reference.log_energies[found[0]].min()),
        )
        self.features = Features(logs, shapes)
        self.tie = tie_model(plant, channels, self._measured, max(uncertainty, LEAST_SPREAD))
        self._patterns: dict[bytes, Patterns] = {}

    @property
    def is_loose(self) -> bool:
        """Whether the structure is plainly not of the model's form."""
        return self.tie.form_error >= LOOSE_FORM

    def patterns(self, drops: Floats) -> Patterns:
        """Return the patterns of a further change, after `drops` (members,) since the reference."""
        drops = np.round(drops * 20) / 20  # near enough, and it spares solving the model again
        if (key := drops.tobytes()) not in self._patterns:
            frequencies = self._measured.frequencies
            if drops.any():
                frequencies = frequencies * np.exp(self._fall(drops))
            pairs = self.tie.measured, self.tie.modelled
            model = self._model(self._lowered(drops))
            self._patterns = dict(
                list(self._patterns.items())[:1] + list(self._patterns.items())[1:][-3:]
            )
            self._patterns[key] = Patterns(
                model, self.features, pairs, frequencies, self._measured.shapes
            )
        return self._patterns[key]

    def present(self, drops: Floats, since: float, has_changed: bool) -> Present:
        """Return the state over the latest frames after `since`, given the located `drops`.

        What those leave of the frequencies' change is put on all members alike. Only a change
        with no place, or a model with a member for each mode, lets them differ much.
        """
        baseline, frames = self._observer.baseline, 0
        latest: list[Stretch] = []
        for stretch in reversed(baseline.recent):
            if latest and (stretch.start < since or frames >= thresholds.LEARNT_FRAMES):
                break
            latest.append(stretch)
            frames += stretch.frames
        mean = mean_of(latest)
        found = mean.weights[0] > 0
        frequencies = np.where(found, np.exp(mean.log_frequencies), self._observer.follower.centres)
        ours = self.tie.measured[found[self.tie.measured]]
        left = (np.log(frequencies / self._measured.frequencies) - self._fall(drops))[ours]
        slopes = self.patterns(0 * drops).sensitivities[:, ours].T
        noise = (baseline.frequency_scatter / np.maximum(mean.weights[0], 1e-300))[ours]
        shift = 2 * float(left @ (1 / noise) / (1 / noise).sum()) if len(ours) else 0.0
        own = (_OWN_MOVE + has_changed * abs(shift) / 4) * (drops == 0)
        prior = (abs(shift) + 2 * thresholds.WEATHER) ** 2 + np.diag(own**2)
        gain = np.linalg.solve(slopes @ prior @ slopes.T + np.diag(noise), slopes @ prior).T
        moves, variances = gain @ left, (prior - gain @ slopes @ prior).diagonal()
        logs, stds = self._lowered(drops), self.tie.stds.copy()
        # A structure that has been found to be softer has no member that is stiffer.
        logs[self.members] += np.minimum(moves, 0) if has_changed and shift < 0 else moves
        stds[self.members] = np.sqrt(stds[self.members] ** 2 + np.maximum(variances, 0))
        return Present(logs, stds, frequencies)

    def tied(self, present: Present) -> Plant:
        """Return the plant with the measured frequencies and dampings, and the model's shapes."""
        ours, dampings = self.tie.measured, self._measured.dampings
        model = self._model(present.logs)
        plant = tied_plant(model, self.tie.modelled, present.frequencies[ours], dampings[ours])
        return replace(plant, has_wrong_shapes=self.is_loose)

    def comparisons(self, present: Present) -> list[Comparison]:
        tie, measured, designed = self.tie, self._measured, self._plant.structure.frequencies
        explained = (np.abs(tie.errors) < EXPLAINED_FREQUENCY) & (tie.macs > _EXPLAINED_MAC)
        pairs = {
            ours: (theirs + 1, float(designed[theirs]), bool(well))
            for ours, theirs, well in zip(
                tie.measured.tolist(), tie.modelled.tolist(), explained, strict=True
            )
        }
        values = np.array([present.frequencies, measured.frequencies, measured.dampings]).T.tolist()
        modes = [
            Comparison(*row, *pairs.get(i, (None, None, False))) for i, row in enumerate(values)
        ]
        return sorted(modes, key=lambda mode: mode.baseline_frequency)

    def _lowered(self, drops: Floats) -> Floats:
        logs = self.tie.logs.copy()
        logs[self.members] -= drops
        return logs

    def _model(self, logs: Floats) -> ModalModel:
        return ModalModel(scaled(self._plant, logs), self._channels)

    def _fall(self, drops: Floats) -> Floats:
        """Return what `drops` do to each frequency's logarithm."""
        each = np.arange(len(drops))
        changes = self.patterns(0 * drops).of_drops(drops)[each, each]
        return np.asarray(changes.sum(axis=0)[: self.features.modes])
