"""`ipkf` behind the estimators' interface."""

import numpy as np

from estimators.methods.interface import Estimates, Outputs
from estimators.methods.ipkf.frames import FrameFilter
from estimators.methods.options import Options, UnsuitableError
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

_MOST_DOFS = 100  # memory grows with their square, and time with their cube
_LEAST_PARTICLES = 4  # for each parameter, or their covariance is nearly singular


def build_ipkf(plant: Plant, options: Options) -> "InteractingFilter":
    """Raises UnsuitableError."""
    if plant.hysteresis is not None:
        raise UnsuitableError("`ipkf` needs a linear structure; for one that yields use `iukf`")
    if plant.full is not None:
        raise UnsuitableError(
            "`ipkf` needs a stiffness that is linear in its parameters, which that of a beam, "
            "tower or frame is not; use `auto`"
        )
    if not plant.parameters:
        raise UnsuitableError("`ipkf` has no parameter to track here; use `auto`, or set `track`")
    if all(channel.weights is None for channel in plant.channels):
        raise UnsuitableError("`ipkf` needs a channel of the structure's motion; use `auto`")
    if (dofs := plant.structure.dofs) > _MOST_DOFS:
        raise UnsuitableError(
            f"`ipkf` takes at most {_MOST_DOFS} degrees of freedom, not {dofs}; "
            "reduce the model to its lower modes, or use `auto`"
        )
    if options.particles < (least := _LEAST_PARTICLES * len(plant.parameters)):
        raise UnsuitableError(
            f"`ipkf` needs at least {least} particles for {len(plant.parameters)} parameters; "
            "raise `particles`, or use `auto`"
        )
    return InteractingFilter(plant, options)


class InteractingFilter:
    """Cuts the stream into frames at fixed places, and lags by one or two of them."""

    kind = "ipkf"

    def __init__(self, plant: Plant, options: Options) -> None:
        self.outputs = Outputs.of(plant)
        self.description = (
            f"Interacting particle-Kalman filter: {options.particles} trial sets of the parameters "
            "are weighed against the sensors, while a second filter finds the unmeasured loads."
        )
        self._filter = FrameFilter(plant, options)
        self._waiting = np.empty((0, len(plant.channels)))

    def update(self, measurements: Floats) -> Estimates:
        frame, pieces = self._filter.frame, []
        waiting = np.concatenate([self._waiting, measurements])
        while len(waiting) >= 2 * frame:
            pieces.append(self._filter.estimate(waiting[: 2 * frame]))
            waiting = waiting[frame:]
        self._waiting = waiting.copy()
        return self.outputs.join(pieces)

    def finish(self) -> Estimates:
        (owed, channels), frame = self._waiting.shape, self._filter.frame
        mean, std = self.update(np.full((frame + -owed % frame, channels), np.nan))
        self._waiting = self._waiting[:0]
        return Estimates(mean[:owed], std[:owed])

    def warnings(self) -> list[str]:
        return self._filter.warnings()

    def save_learnt(self) -> State:
        return self._filter.save_learnt()

    def restore(self, state: State) -> None:
        self._filter.restore(state)
