"""What the estimators for a constant model share: levels that are found and followed."""

import numpy as np

from estimators.kalman.system import NoisySystem
from estimators.methods.interface import Outputs
from estimators.models.loads import LoadModel
from estimators.models.plant import Plant
from estimators.noise.tracker import LevelTracker, hop_length
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State, nest, part
from estimators.numerics.work import Work


class AdaptiveEstimator:
    """Holds the levels, the system built from them, and the count of samples still owed."""

    def __init__(self, plant: Plant, routine_spans: float, headroom: float = 1.0) -> None:
        """`routine_spans` is the tracker's; the filter takes loads `headroom` times as strong."""
        self._headroom = headroom
        self.outputs = Outputs.of(plant)
        model = LoadModel(plant)
        self._hop = hop_length(model, periods=1.5, seconds=0.25)
        self._tracker = LevelTracker(model, self._hop, routine_spans)
        self._system: NoisySystem | None = None
        self._owed = 0  # of the samples that the tracker has taken

    def warnings(self) -> list[str]:
        return self._tracker.warnings()

    def save_learnt(self) -> State:
        return nest("levels", self._tracker.save_learnt())

    def restore(self, state: State) -> None:
        self._tracker.restore(part("levels", state))
        self._rebuild_system()

    def _refit(self) -> Work[bool]:
        changed = yield from self._tracker.refit()
        if changed:
            self._rebuild_system()
        return changed

    def _rebuild_system(self) -> None:
        if self._tracker.fit is not None:
            levels = self._tracker.fit.levels.copy()
            levels[self._tracker.model.load_levels] *= self._headroom
            self._system = NoisySystem(self._tracker.model, levels)

    def _audible(self, samples: Floats) -> Floats:
        """Mask the channels whose noise is not known yet, and which so cannot be weighed."""
        fit = self._tracker.fit
        return samples if fit is None else np.where(fit.heard, samples, np.nan)
