"""What the estimators for a constant model share: levels that are found and followed."""

import numpy as np

from estimators.kalman.system import NoisySystem
from estimators.methods.interface import Estimates, Outputs
from estimators.models.loads import LoadModel
from estimators.models.plant import Plant
from estimators.noise.adaptation import AdaptiveLevels, hop_length
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State, nest, part
from estimators.numerics.work import Work


class AdaptiveEstimator:
    """Holds the levels, the system built from them, and the count of samples still owed."""

    def __init__(self, plant: Plant, routine_spans: float, headroom: float = 1.0) -> None:
        """The filter takes loads `headroom` times as strong as they are found to be."""
        self._headroom = headroom
        self.outputs = Outputs.of(plant)
        model = LoadModel(plant)
        self._hop = hop_length(model, periods=1.5, seconds=0.25)
        self._levels = AdaptiveLevels(model, self._hop, routine_spans)
        self._system: NoisySystem | None = None
        self._owed = 0  # of the samples that the levels have taken
        self._ready: list[Estimates] = []

    def warnings(self) -> list[str]:
        return self._levels.warnings()

    def save_learnt(self) -> State:
        return nest("levels", self._levels.save_learnt())

    def restore(self, state: State) -> None:
        self._levels.restore(part("levels", state))
        self._rebuild_system()

    def _take_ready(self) -> Estimates:
        ready, self._ready = self._ready, []
        return self.outputs.join(ready)

    def _refit(self) -> Work[bool]:
        changed = yield from self._levels.refit()
        if changed:
            self._rebuild_system()
        return changed

    def _rebuild_system(self) -> None:
        if self._levels.fit is not None:
            levels = self._levels.fit.levels.copy()
            levels[self._levels.model.load_levels] *= self._headroom
            self._system = NoisySystem(self._levels.model, levels)

    def _weighable(self, samples: Floats) -> Floats:
        """Mask the channels whose noise is not known yet, and which so cannot be weighed."""
        fit = self._levels.fit
        return samples if fit is None else np.where(fit.has_noise_level, samples, np.nan)
