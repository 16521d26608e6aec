"""What a filter that tracks parameters counts about itself, and how it tells the user."""

from collections.abc import Sequence

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

# A parameter is determined once the data have cut its starting uncertainty to this share.
_DETERMINED = 0.5
_LEAST_EIGENVALUE = 1e-12  # of a correlation matrix


def undetermined(
    names: Sequence[str], spread: Floats, starting_spread: Floats | float
) -> list[str]:
    """Warn of parameters whose standard deviation, as a fraction, the data have hardly cut."""
    loose = np.flatnonzero(~(spread <= _DETERMINED * starting_spread))
    listed = ", ".join(f"{names[i]} (±{100 * spread[i]:.0f} %)" for i in loose.tolist())
    warning = (
        f"The sensors cannot determine {listed} from the motion so far. Do not read "
        "damage, or its absence, from these values. More sensors or stronger motion would help."
    )
    return [warning] if listed else []


class Health:
    """Counts repairs and divergences, and words the warnings."""

    def __init__(self, parameters: tuple[str, ...]) -> None:
        self._parameters = parameters
        self.repairs = 0
        self.divergences = 0
        self._last_divergence = 0.0

    def repaired(self, covariance: Floats) -> Floats:
        """Return a finite `covariance` itself if it is sound, else the nearest sound one, counted.

        It is judged as a correlation matrix, so that the states' units do not matter.
        """
        scale = np.sqrt(np.abs(covariance.diagonal()))
        scale[scale == 0] = 1
        scales = scale[:, None] * scale
        correlation = covariance / scales
        try:
            np.linalg.cholesky(correlation + 1e3 * _LEAST_EIGENVALUE * np.eye(len(scale)))
        except np.linalg.LinAlgError:
            self.repairs += 1
            values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
            root = vectors * np.sqrt(np.maximum(np.abs(values), _LEAST_EIGENVALUE))
            return np.asarray(root @ root.T * scales)
        return covariance

    def diverged(self, time: float) -> None:
        """Count a divergence that was recovered from, `time` seconds after the first sample."""
        self.divergences += 1
        self._last_divergence = time

    def warnings(self, spread: Floats, starting_spread: Floats | float) -> list[str]:
        """Take the parameters' standard deviations now and before any data, both as fractions."""
        warnings = undetermined(self._parameters, spread, starting_spread)
        if self.divergences:
            warnings.append(
                f"The filter diverged and was restarted {_times(self.divergences)}, last at "
                f"{self._last_divergence:.1f} s. Estimates just after a restart are less certain. "
                "If it recurs, check the model, and the channels' units and signs."
            )
        if self.repairs:
            warnings.append(
                f"A covariance lost its positive definiteness and was repaired "
                f"{_times(self.repairs)}. If it recurs, check that no `noise` is stated too low."
            )
        return warnings

    def save(self) -> State:
        return {"health": np.array([self.repairs, self.divergences, self._last_divergence])}

    def restore(self, state: State) -> None:
        if "health" in state:
            repairs, divergences, self._last_divergence = state["health"].tolist()
            self.repairs, self.divergences = int(repairs), int(divergences)


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
