"""How sure the rate of damage is."""

import math

import numpy as np
from scipy.special import stdtrit

from estimators.fatigue.counter import FatigueCounter
from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import kernel
from estimators.numerics.state import State

_MOST_BATCHES, _FEWEST_BATCHES = 16, 3
_LONGEST_BURST = 12  # ticks: about a minute, which holds the strong part of an earthquake
_GUST_RATE = 0.03  # Hz, near the peak of the wind's spectrum at the height of a tower
# The slots of the sums: four over the present tick, and two over all ticks.
_COUNT, _SUM, _SQUARES, _VARIANCES, _ERROR, _WEIGHT, _SLOTS = range(7)


class DamageScatter:
    """Follows the two errors of a damage rate: the stress's own, and that of a short history.

    The history is cut into 8 to 16 equal batches, which double as it grows. The scatter of their
    damage so takes in whatever changes more quickly than a batch: gusts at first, seasons at last.
    """

    def __init__(self) -> None:
        self._sums = np.zeros(_SLOTS)
        self._marks = np.zeros(1)  # the damage at the start of each batch
        self._ticks = 0
        self._batch = 1  # ticks
        # The damage at each of the last ticks, latest first; and the most in 1, 2, 3… ticks.
        self._recent = np.append(0.0, np.full(_LONGEST_BURST - 1, np.nan))
        self._bursts = np.zeros(_LONGEST_BURST)

    def add(self, stress: Floats, std: Floats) -> None:
        """Take more of the present tick: (samples,), MPa, NaN where not known."""
        _accumulate(stress, std, self._sums)

    def tick(self, damage: float) -> None:
        """End a tick, a few seconds of fixed length, at which the total has reached `damage`."""
        count, total, squares, variances = self._sums[:_ERROR].tolist()
        self._sums[:_ERROR] = 0
        if not count:
            return
        # Each tick's relative error is weighed by the cube of its stress, as its damage is.
        power = max(squares / count - (total / count) ** 2, 0.0)
        self._sums[_ERROR] += power * math.sqrt(variances / count)
        self._sums[_WEIGHT] += power**1.5
        self._ticks += 1
        self._bursts = np.fmax(self._bursts, damage - self._recent)
        self._recent = np.append(damage, self._recent[:-1])
        if self._ticks % self._batch == 0:
            self._marks = np.append(self._marks, damage)
        if len(self._marks) > _MOST_BATCHES:
            self._marks, self._batch = self._marks[::2], 2 * self._batch

    def rescale(self, damage: float) -> None:
        """Take the batches so far to add up to `damage`, as under another curve."""
        if self._marks[-1]:
            self._bursts = self._bursts * damage / self._marks[-1]
            self._marks = self._marks * damage / self._marks[-1]
        self._recent = np.full(_LONGEST_BURST, np.nan)

    def is_one_burst(self, damage: float) -> bool:
        """Whether the rate of the total `damage` would be under half as high without one burst.

        A burst lasts up to about a minute, and up to a quarter of the history.
        """
        if not self._ticks:
            return False
        length = min(max(self._ticks // 4, 1), _LONGEST_BURST)
        burst = np.fmax(self._bursts[length - 1], damage - self._recent[length - 1])
        return bool(damage - burst < damage * (1 - length / self._ticks) / 2)

    @property
    def _error(self) -> float:
        """The stress's stated deviation over its own, where the damage is done."""
        return float(self._sums[_ERROR] / self._sums[_WEIGHT]) if self._sums[_WEIGHT] else 0.0

    def unseen(self, frequency: float) -> float:
        """Return the damage that slow stress may add, as a share of that counted at `frequency` Hz.

        The stated deviation is taken for slow stress, on which the counted cycles ride: one cycle
        in each gust then grows by it, on a curve of slope 3.
        """
        return min(_GUST_RATE / frequency, 1.0) * ((1 + self._error) ** 3 - 1)

    def interval(self, counter: FatigueCounter) -> tuple[float, float] | None:
        """Return a 95 % interval for the damage that the counted time does on average."""
        batches = np.diff(self._marks)
        if len(batches) < _FEWEST_BATCHES:
            return None
        error = self._error
        least, binned, most = (counter.binned_damage(s) for s in (1 / (1 + error), 1, 1 + error))
        if not (binned and counter.damage):
            return 0.0, max(most, counter.damage)
        # Damage that has come only since the last batch is one burst among them.
        spread = batches.std(ddof=1) / math.sqrt(len(batches)) / (batches.mean() or np.nan)
        unbatched = max(1 - self._marks[-1] / counter.damage - 1 / len(batches), 0.0)
        chance = stdtrit(len(batches) - 1, 0.975) * math.hypot(np.nan_to_num(spread), unbatched)
        down = math.hypot(chance, math.log(binned / least) if least else math.inf)
        up = math.hypot(chance, math.log(most / binned))
        return counter.damage * math.exp(-down), counter.damage * math.exp(up)

    def save(self) -> State:
        counts = np.array([self._ticks, self._batch])
        state = {"sums": self._sums.copy(), "marks": self._marks.copy(), "counts": counts}
        return state | {"bursts": np.array([self._recent, self._bursts])}

    def restore(self, state: State) -> None:
        self._sums, self._marks = state["sums"].copy(), state["marks"].copy()
        self._ticks, self._batch = state["counts"].tolist()
        unknown = np.full((2, _LONGEST_BURST), np.nan)
        self._recent, self._bursts = state.get("bursts", unknown).copy()


@kernel
def _accumulate(stress: Floats, std: Floats, sums: Floats) -> None:
    for row in range(len(stress)):
        if np.isfinite(stress[row]):
            sums[_COUNT] += 1
            sums[_SUM] += stress[row]
            sums[_SQUARES] += stress[row] ** 2
            if np.isfinite(std[row]):
                sums[_VARIANCES] += std[row] ** 2
