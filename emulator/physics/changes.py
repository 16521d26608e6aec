"""What changes a structure as time goes by: damage, temperature, occupancy and softening."""

from dataclasses import dataclass

import numpy as np

from emulator.arrays import Floats
from emulator.curve import Curve
from emulator.physics.softening import Softening

REFERENCE_TEMPERATURE = 20.0  # °C; the structure has its stated stiffness here

# Slow changes come in small steps, between which the structure is constant and solved exactly.
_DAMAGE_STEPS = 500
_THERMAL_STEP = 1e-4
_FROST_STEPS = 100
_OCCUPANCY_STEPS = 50


@dataclass(frozen=True)
class Damage:
    """A member loses a fraction of the stiffness that it still has."""

    member: str
    loss: float
    start: float  # s
    duration: float = 0.0  # s; 0 is sudden

    def remaining(self, times: Floats) -> Floats:
        if not self.duration:
            return np.where(times >= self.start, 1 - self.loss, 1.0)
        progress = np.clip((times - self.start) / self.duration, 0, 1)
        return 1 - self.loss * np.rint(progress * _DAMAGE_STEPS) / _DAMAGE_STEPS


@dataclass(frozen=True)
class Frost:
    """Stiffness that is gained evenly from `below` down to `below - width`, and then stays."""

    gain: float  # fraction
    below: float  # °C
    width: float  # K
    members: tuple[str, ...] = ()  # none stands for all

    def factor(self, temperatures: Floats) -> Floats:
        frozen = np.clip((self.below - temperatures) / self.width, 0, 1)
        return 1 + self.gain * np.rint(frozen * _FROST_STEPS) / _FROST_STEPS


@dataclass(frozen=True)
class Occupancy:
    """Mass that comes and goes. It arrives and leaves at the speed of its floor."""

    dof: int  # counting from 1
    mass: float  # kg
    level: Curve  # a factor on the mass

    def added(self, times: Floats) -> Floats:
        step = (max(self.level.values) or 1.0) / _OCCUPANCY_STEPS
        return self.mass * step * np.rint(self.level.at(times) / step)


@dataclass(frozen=True)
class Temperature:
    """The structure's temperature, which moves all its stiffness alike."""

    curve: Curve  # °C
    coefficient: float = 0.0  # fraction of stiffness gained for each K above the reference

    def factor(self, times: Floats) -> Floats:
        change = self.coefficient * (self.curve.at(times) - REFERENCE_TEMPERATURE)
        return 1 + np.rint(change / _THERMAL_STEP) * _THERMAL_STEP


@dataclass(frozen=True)
class Changes:
    """All that happens to a structure itself. Its damping matrix stays."""

    damage: tuple[Damage, ...] = ()
    temperature: Temperature | None = None
    frost: Frost | None = None
    occupancy: tuple[Occupancy, ...] = ()
    softening: Softening | None = None  # follows the motion, so it is no part of `factors`

    def temperatures(self, times: Floats) -> Floats:
        """Return °C at `times` in s."""
        if self.temperature is None:
            return np.full(len(times), REFERENCE_TEMPERATURE)
        return self.temperature.curve.at(times)

    def factors(self, times: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Return the factor on all stiffness, and the further factor on some members."""
        members: dict[str, Floats] = {}
        for damage in self.damage:
            members[damage.member] = members.get(damage.member, 1.0) * damage.remaining(times)
        overall = self.temperature.factor(times) if self.temperature else np.ones(len(times))
        if self.frost:
            frozen = self.frost.factor(self.temperatures(times))
            members |= {name: members.get(name, 1.0) * frozen for name in self.frost.members}
            overall = overall if self.frost.members else overall * frozen
        return overall, members

    def masses(self, times: Floats) -> dict[int, Floats]:
        """Return the kg added at each occupied dof."""
        masses: dict[int, Floats] = {}
        for occupancy in self.occupancy:
            masses[occupancy.dof] = masses.get(occupancy.dof, 0.0) + occupancy.added(times)
        return masses
