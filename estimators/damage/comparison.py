"""Two recordings of one structure: which modes are which, and whether they differ beyond chance."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np
import scipy.special

from estimators.damage import thresholds
from estimators.damage.visit import Means, Visit
from estimators.modes.pairing import Pairing, pair_recordings
from estimators.numerics.arrays import Floats

CHANCE = 1e-3  # that two recordings of an unchanged structure are called different
_UNUSUAL = 0.01  # the p-value below which they are not called the same either
_SUPPORTED = 0.02  # the p-value from which the other modes bear one out
_NINE_IN_TEN = 1.28  # standard deviations
_COARSE = -math.log1p(-thresholds.GRAVE_LOSS) / 2  # a detectable shift: silence then says nothing
_FAR = 0.1  # a shift from which a mode is no longer in its old band
_LONE_SHIFT = 0.25  # beyond it, one peak alone may as well be another mode, or a load's
_DAMPING_SCATTER = 1.75  # the factor between two estimates of a damping that chance may give
_SAME_SHAPE, _WITHIN = 0.9, 0.4  # a MAC; a shift
_REACHED = 0.85  # of a recording's highest frequency


class Doubt(Enum):
    """Why two recordings cannot tell."""

    NO_MODES = auto()  # in one of them
    NO_PAIRS = auto()
    AMBIGUOUS = auto()  # the modes can be paired in quite different ways
    UNPAIRED = auto()  # the pairs agree, but other modes may have moved
    SHAPELESS = auto()  # they differ, but were paired by frequency alone
    ONE_MODE = auto()  # one differs, and a load may have pulled it
    UNPROVED = auto()  # they differ more than is usual, but not beyond chance
    COARSE = auto()


@dataclass(frozen=True)
class Comparison:
    """The paired modes are in the order of their frequencies before."""

    visits: tuple[Visit, Visit]
    pairing: Pairing
    same_channels: bool

    @cached_property
    def before(self) -> Means:
        return self.visits[0].means.subset(self.pairing.before)

    @cached_property
    def after(self) -> Means:
        return self.visits[1].means.subset(self.pairing.after)

    @cached_property
    def shifts(self) -> Floats:
        """(pairs,): the change of each frequency's logarithm."""
        return self.after.log_frequencies - self.before.log_frequencies

    @cached_property
    def variances(self) -> Floats:
        """Of `shifts`: by the frames' scatter, and by what another load may have done."""
        scatter = self.before.variances + self.after.variances
        # The tops of the peaks give the shifts a second time. What they add beyond chance counts.
        leaning = (self.after.leans - self.before.leans) ** 2
        leaning *= leaning / (leaning + scatter)
        # A peak whose shape has turned, or which has widened, may be another mixture of modes.
        turned = 0.0 if self.macs is None or not self.pairing.by_shape else 1 - self.macs
        narrow, wide = np.sort([self.before.dampings, self.after.dampings], axis=0)
        widened = np.maximum(wide - _DAMPING_SCATTER * narrow, 0)
        return np.asarray(scatter + leaning + turned * wide**2 + widened**2)

    @property
    def shift(self) -> float:
        """The mean of `shifts`, the surer ones counting more."""
        return float(np.average(self.shifts, weights=1 / self.variances))

    @property
    def is_uneven(self) -> bool:
        """Whether the `shifts` differ among themselves beyond chance."""
        squares = ((self.shifts - self.shift) ** 2 / self.variances).sum()
        return len(self.shifts) > 1 and bool(
            scipy.special.chdtrc(len(self.shifts) - 1, squares) < CHANCE
        )

    @property
    def detectable(self) -> float:
        """The shift of all frequencies alike that would be found nine times in ten."""
        needed = -scipy.special.stdtrit(self._freedoms.sum(), CHANCE / 4)
        return float((needed + _NINE_IN_TEN) / math.sqrt((1 / self.variances).sum()))

    @cached_property
    def macs(self) -> Floats | None:
        """(pairs,), of the shapes before and after, if they were measured at the same places."""
        if not self.same_channels or self.visits[0].channels < 2:
            return None
        return np.asarray((self.before.shapes * self.after.shapes).sum(axis=1) ** 2)

    @property
    def amplitude_ratio(self) -> float:
        """Of the paired modes' displacements, after over before."""
        before, after = (
            np.exp(side.log_energies - 4 * side.log_frequencies).sum()
            for side in (self.before, self.after)
        )
        return math.sqrt(after / before)

    @property
    def unpaired(self) -> tuple[Means, Means]:
        """Each recording's other modes, as far as the other's frequencies reach."""
        shift, (first, second) = self.pairing.shift, self.visits

        def others(visit: Visit, paired: list[int], highest: float) -> Means:
            kept = np.exp(visit.means.log_frequencies) < _REACHED * highest
            kept[paired] = False
            return visit.means.subset(kept)

        return (
            others(first, self.pairing.before.tolist(), second.highest * math.exp(-shift)),
            others(second, self.pairing.after.tolist(), first.highest * math.exp(shift)),
        )

    @property
    def worst(self) -> int:
        """The pair that differs most surely."""
        return int((self.shifts**2 / self.variances).argmax())

    @cached_property
    def doubt(self) -> Doubt | None:
        if not all(len(visit.means.log_frequencies) for visit in self.visits):
            return Doubt.NO_MODES
        if not len(self.shifts):
            return Doubt.NO_PAIRS if self.pairing.is_clear else Doubt.AMBIGUOUS
        if (chance := self._chance_of(np.arange(len(self.shifts)))) < CHANCE:
            if not self.pairing.by_shape:
                return Doubt.SHAPELESS
            return Doubt.ONE_MODE if self._may_be_a_load() else None
        if chance < _UNUSUAL:
            return Doubt.UNPROVED
        if self._others_may_have_moved():
            return Doubt.UNPAIRED
        return Doubt.COARSE if self.detectable > _COARSE else None

    @property
    def changed(self) -> bool | None:
        """None where there is a `doubt`."""
        return None if self.doubt else self._chance_of(np.arange(len(self.shifts))) < CHANCE

    @cached_property
    def _freedoms(self) -> Floats:
        """Of `variances`, by Welch and Satterthwaite."""
        parts = (side.variances**2 / side.freedoms for side in (self.before, self.after))
        return np.asarray((self.before.variances + self.after.variances) ** 2 / sum(parts))

    def _chance_of(self, pairs: np.typing.NDArray[np.intp]) -> float:
        """Return the p-value of a shift of all `pairs` alike, or of one in any pattern."""
        if not len(pairs):
            return 1.0
        shifts, precisions = self.shifts[pairs], 1 / self.variances[pairs]
        freedoms = self._freedoms[pairs]
        common = abs(shifts @ precisions) / math.sqrt(precisions.sum())
        alike = 2 * scipy.special.stdtr(
            precisions.sum() ** 2 / (precisions**2 @ (1 / freedoms)), -common
        )
        scores = scipy.special.ndtri(
            scipy.special.stdtr(freedoms, -np.abs(shifts) * precisions**0.5)
        )
        return 2 * float(min(0.5, alike, scipy.special.chdtrc(len(pairs), scores @ scores)))

    def _may_be_a_load(self) -> bool:
        """Whether the change rests on one peak, which has also grown or faded beside the others,
        or which they contradict. Stiffness moves no two frequencies in opposite directions."""
        worst, others = self.worst, np.delete(np.arange(len(self.shifts)), self.worst)
        along = self.shifts[others] * self.shifts[worst] > 0
        if self._chance_of(others[along]) < _SUPPORTED:
            return False
        louder = self.after.log_energies - self.before.log_energies
        louder -= np.median(louder[others]) if len(others) else louder
        return bool(
            abs(louder[worst]) > math.log(thresholds.LOUDER)
            or self._chance_of(others[~along]) < _SUPPORTED
            or abs(self.shifts[worst]) > _LONE_SHIFT
        )

    def _others_may_have_moved(self) -> bool:
        before, after = self.unpaired
        if min(len(before.log_frequencies), len(after.log_frequencies)) >= len(self.shifts):
            return True
        if not (self.same_channels and self.pairing.by_shape):
            return False
        near = np.abs(after.log_frequencies - before.log_frequencies[:, None]) < _WITHIN
        return bool((near & ((before.shapes @ after.shapes.T) ** 2 > _SAME_SHAPE)).any())


def compare(before: Visit, after: Visit, same_channels: bool) -> Comparison:
    """`same_channels` says whether both have the same sensors in the same order.

    A mode that only one recording shows is sought in the other. If all seem to have moved far,
    they are also sought where they were.
    """
    first = _paired(before, after, same_channels)
    if not same_channels or (len(first.shifts) and not first.pairing.by_shape):
        return first
    shift, is_far = first.pairing.shift, abs(first.pairing.shift) > _FAR
    for visit, other, missing, sign in zip(
        (after, before), (before.means, after.means), first.unpaired, (1, -1), strict=True
    ):
        moved = missing._replace(log_frequencies=missing.log_frequencies + sign * shift)
        hoped = Means(*map(np.concatenate, zip(moved, *[other] * is_far, strict=True)))
        if len(hoped.dampings):
            visit.seek(hoped)
    return _paired(before, after, same_channels)


def _paired(before: Visit, after: Visit, same_channels: bool) -> Comparison:
    macs = (before.means.shapes @ after.means.shapes.T) ** 2 if same_channels else None
    earlier, later = (np.exp(visit.means.log_frequencies) for visit in (before, after))
    return Comparison((before, after), pair_recordings(earlier, later, macs), same_channels)
