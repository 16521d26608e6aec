"""S-N curves on stress ranges in MPa."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from estimators.numerics.arrays import Floats

Environment = Literal["air", "cathodic_protection", "free_corrosion"]

# DNV-RP-C203, April 2016, tables 2-1, 2-2 and 2-4. The first slope, then log a: in air, in
# seawater with cathodic protection, of the second slope (m = 5) of both, and in free corrosion.
DNV_CLASSES = {
    "B1": (4, 15.117, 14.917, 17.146, 12.436),
    "B2": (4, 14.885, 14.685, 16.856, 12.262),
    "C": (3, 12.592, 12.192, 16.320, 12.115),
    "C1": (3, 12.449, 12.049, 16.081, 11.972),
    "C2": (3, 12.301, 11.901, 15.835, 11.824),
    "D": (3, 12.164, 11.764, 15.606, 11.687),
    "E": (3, 12.010, 11.610, 15.350, 11.533),
    "F": (3, 11.855, 11.455, 15.091, 11.378),
    "F1": (3, 11.699, 11.299, 14.832, 11.222),
    "F3": (3, 11.546, 11.146, 14.576, 11.068),
    "G": (3, 11.398, 10.998, 14.330, 10.921),
    "W1": (3, 11.261, 10.861, 14.101, 10.784),
    "W2": (3, 11.107, 10.707, 13.845, 10.630),
    "W3": (3, 10.970, 10.570, 13.617, 10.493),
}


@dataclass(frozen=True)
class Slope:
    """log10 N = log_a - m log10(range), for ranges of at least `lowest` MPa."""

    log_a: float
    m: float
    lowest: float = 0.0


@dataclass(frozen=True)
class SnCurve:
    """Slopes from the highest ranges down. A range below the last does no damage."""

    slopes: tuple[Slope, ...]

    def damage(self, ranges: Floats) -> Floats:
        """Return 1 / N, the damage of one full cycle, for each of `ranges` in MPa."""
        damage = np.zeros_like(ranges)
        for slope in reversed(self.slopes):
            damage = np.where(ranges >= slope.lowest, ranges**slope.m / 10**slope.log_a, damage)
        return damage

    def equivalent_range(self, damage: float, cycles: float) -> float:
        """Return the range in MPa of which `cycles` do `damage`, on the first slope extended."""
        first = self.slopes[0]
        return math.pow(damage * 10**first.log_a / cycles, 1 / first.m)

    def factored(self, on_stress: float, on_damage: float) -> "SnCurve":
        """Return the curve that multiplies each range, and then its damage, by a factor."""
        shift, drop = math.log10(on_stress), math.log10(on_damage)
        return SnCurve(
            tuple(
                Slope(slope.log_a - slope.m * shift - drop, slope.m, slope.lowest / on_stress)
                for slope in self.slopes
            )
        )

    def with_cut_off(self, cut_off: float) -> "SnCurve":
        """Return the curve on which damage ends at `cut_off` MPa, in place of its own cut-off."""
        upper = [slope for slope in self.slopes[:-1] if slope.lowest > cut_off]
        return SnCurve((*upper, replace(self.slopes[len(upper)], lowest=cut_off)))


def single_slope(log_a: float, m: float) -> SnCurve:
    """Return a curve of one slope, with no cut-off."""
    return SnCurve((Slope(log_a, m),))


def eurocode(detail_category: float) -> SnCurve:
    """Return the EN 1993-1-9 curve for direct stress whose strength at 2e6 cycles is given."""
    knee = detail_category * (2e6 / 5e6) ** (1 / 3)
    cut_off = knee * (5e6 / 1e8) ** (1 / 5)
    return SnCurve(
        (
            Slope(math.log10(2e6 * detail_category**3), 3, knee),
            Slope(math.log10(5e6 * knee**5), 5, cut_off),
        )
    )


def eurocode_shear(detail_category: float) -> SnCurve:
    """Return the EN 1993-1-9 curve for shear stress whose strength at 2e6 cycles is given."""
    cut_off = detail_category * (2e6 / 1e8) ** (1 / 5)
    return SnCurve((Slope(math.log10(2e6 * detail_category**5), 5, cut_off),))


def dnv(name: str, environment: Environment = "air") -> SnCurve:
    """Return the DNV-RP-C203 curve of a class in `DNV_CLASSES`. None has a cut-off."""
    m, air, protected, second, corroding = DNV_CLASSES[name]
    if environment == "free_corrosion":
        return single_slope(corroding, 3)
    log_a, log_knee_cycles = (air, 7) if environment == "air" else (protected, 6)
    return SnCurve((Slope(log_a, m, 10 ** ((log_a - log_knee_cycles) / m)), Slope(second, 5)))
