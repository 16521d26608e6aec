"""`auto` with `track`: the smoother, on a model that the monitor keeps tied to the structure."""

import numpy as np
import scipy.linalg

from estimators.damage.monitor import Monitor
from estimators.methods.interface import Estimates, Estimator
from estimators.methods.options import Options
from estimators.methods.registry import build_estimator
from estimators.methods.smoother import SmoothingEstimator
from estimators.models.plant import Plant
from estimators.numerics.arrays import Flags, Floats, Integers
from estimators.numerics.work import Work

# Changes that are worth building the filter anew for, as fractions.
_NOTICEABLE_STIFFNESS, _NOTICEABLE_DAMPING = 0.01, 0.2


def build_monitored(kind: str, plant: Plant, options: Options) -> tuple[Estimator, Monitor | None]:
    """Return an estimator of any `kind`, and the monitor if it runs one itself."""
    if kind == "auto" and plant.parameters and plant.channels and plant.hysteresis is None:
        smoother = MonitoredSmoother(plant, options)
        return smoother, smoother.monitor
    return build_estimator(kind, plant, options), None


class MonitoredSmoother(SmoothingEstimator):
    """Keeps the parameters out of the filter's state, where a wrong model would drag them off.

    Its saved state is the smoother's alone. The monitor's is saved by whoever raises its findings.
    """

    def __init__(self, plant: Plant, options: Options) -> None:
        super().__init__(plant)
        self.description = (
            "Kalman smoother for response and load, on a model that is kept tied to the measured "
            "modes. Where the model explains the data, its parameters are fitted to them by "
            "maximum likelihood."
        )
        self.monitor = Monitor(plant, options)
        self._revision = 0
        self._switches: list[int] = []  # the rows from which the shapes are wrong, and right again

    def has_wrong_shapes(self, rows: Integers) -> Flags:
        """Whether the model's shapes were known to be wrong at these rows, asked for in order."""
        passed = np.searchsorted(self._switches, rows, side="right")
        del self._switches[: passed.max(initial=0) // 2 * 2]
        return np.asarray(passed % 2 == 1)

    def _advance(self, new: Floats, count: int, final: bool) -> Work[Estimates]:
        # The monitor is kept level with the smoother, so that the cut into blocks cannot matter.
        self.monitor.update(new)
        if final:
            self.monitor.finish()
        samples = self._levels.seen - self._owed + np.arange(count, dtype=np.float64)
        if self._revision != self.monitor.revision:
            self._revision = self.monitor.revision
            plant, model = self.monitor.response_plant(samples[-1]), self._levels.model
            if _differ(plant, model.plant):
                if plant.has_wrong_shapes != model.plant.has_wrong_shapes:
                    self._switches.append(int(samples[0]))
                self._levels.change_model(model.changed(plant))
                self._rebuild_system()
        estimates = yield from super()._advance(new, count, final)
        pairs = zip(estimates, self.monitor.parameters_at(samples), strict=True)
        known = self.outputs.parameter_columns.start
        return Estimates(
            *(np.hstack([response[:, :known], tracked]) for response, tracked in pairs)
        )


def _differ(plant: Plant, former: Plant) -> bool:
    """Whether a deformation's stiffness or stress, or a mode's damping, has changed noticeably."""
    for name, row in former.combinations.items():
        if np.abs(plant.combinations[name] - row).max() > _NOTICEABLE_STIFFNESS * np.abs(row).max():
            return True
    new, old = plant.structure, former.structure
    stiffness = np.abs(np.log(scipy.linalg.eigvalsh(new.stiffness, old.stiffness))).max()
    damping = (
        np.abs(new.damping_ratios - old.damping_ratios) > _NOTICEABLE_DAMPING * old.damping_ratios
    )
    return bool(stiffness > _NOTICEABLE_STIFFNESS or damping.any())
