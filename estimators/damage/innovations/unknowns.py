"""What is tracked, what is estimated only so that it is not mistaken for it, and their priors."""

import math
from dataclasses import replace

import numpy as np

from estimators.models.parameters import Role, Tracked
from estimators.models.plant import Plant
from estimators.models.structure import modal_damping
from estimators.numerics.arrays import Floats, Integers

# Standard deviations at the start. Those of stiffness and damping are of their logarithms.
_DAMPING_SPREAD = 0.5
_GAIN_SPREAD = 0.02
_LAG_SPREAD = 0.002  # s
# Standard deviations of the drift in one hour. Temperature, and a sensor's rate error, move all
# stiffnesses together; so that drift is quick, and a member's own is slow.
_COMMON_DRIFT = 0.03
_OWN_DRIFT = 0.004
_DAMPING_DRIFT = 0.3
_SENSOR_DRIFT = 0.05  # of its spread at the start
_DAMPING_WEIGHT = 0.05  # a filter minds a change of damping this much less than one of stiffness


class ParameterVector:
    """The order of the unknowns: the logarithm of each parameter over its design value, then each
    channel's gain error, then its lag in samples."""

    def __init__(self, plant: Plant, uncertainty: float) -> None:
        self.reported = len(plant.parameters)
        if not any(parameter.role is Role.DAMPING for parameter in plant.parameters):
            plant = replace(plant, parameters=plant.parameters + _damping_factors(plant))
        self.plant = plant
        self.design = np.array([parameter.value for parameter in plant.parameters])
        roles = [parameter.role for parameter in plant.parameters]
        self.stiffnesses: Integers = np.flatnonzero([role is Role.STIFFNESS for role in roles])
        self.members: Integers = np.flatnonzero([p.is_member for p in plant.parameters])
        self.dampings: Integers = np.flatnonzero([role is Role.DAMPING for role in roles])
        self.structural, channels = len(roles), len(plant.channels)
        self.gains: Integers = self.structural + np.arange(channels)
        self.count = self.structural + 2 * channels

        unit = np.eye(self.count)
        self.common = unit[self.stiffnesses].sum(axis=0)
        lag = _LAG_SPREAD * plant.sample_rate
        sensors = np.repeat([_GAIN_SPREAD, lag], channels)
        spread = math.log1p(uncertainty)
        own = np.array([p.spread or spread for p in plant.parameters])[self.stiffnesses]
        self.prior = self._covariance(own, spread, max(_DAMPING_SPREAD, spread), sensors)
        hourly = self._covariance(
            _OWN_DRIFT, _COMMON_DRIFT, _DAMPING_DRIFT, _SENSOR_DRIFT * sensors
        )
        self.drift = hourly / (3600 * plant.sample_rate)  # covariance a sample

        # The directions in which the state may jump: any one parameter or gain, or all stiffnesses.
        together = [self.common] if len(self.stiffnesses) > 1 else []
        self.directions = np.vstack([unit[: self.structural + channels], *together])

    def plant_at(self, unknowns: Floats) -> Plant:
        return self.plant.with_values(self.design * np.exp(unknowns[: self.structural]))

    def distance(self, first: Floats, second: Floats) -> float:
        """Return how far apart two models are, as the largest change of a stiffness's logarithm."""
        change = np.abs(first - second)
        stiffness, damping = (change[i].max(initial=0) for i in (self.stiffnesses, self.dampings))
        return float(max(stiffness, _DAMPING_WEIGHT * damping))

    def _covariance(
        self, own: Floats | float, common: float, damping: float, sensors: Floats
    ) -> Floats:
        stds = np.zeros(self.count)
        stds[self.stiffnesses], stds[self.dampings] = own, damping
        stds[self.structural : self.count] = sensors
        covariance: Floats = np.diag(stds**2) + common**2 * np.outer(self.common, self.common)
        return covariance


def _damping_factors(plant: Plant) -> tuple[Tracked, ...]:
    """A stated damping is a guess. One factor acts on the low modes and one on the high."""
    structure = plant.structure
    ratios = structure.damping_ratios
    high = np.linspace(0, 1, len(ratios))
    return tuple(
        Tracked(
            "",
            Role.DAMPING,
            1.0,
            modal_damping(structure.mass, structure.stiffness, share * ratios),
        )
        for share in (1 - high, high)
    )
