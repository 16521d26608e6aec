"""How strongly a structure answers a random load, for choosing that load's level."""

import numpy as np

from emulator.arrays import Floats
from emulator.loads.harmonic import Harmonic
from emulator.loads.noise import ColouredNoise
from emulator.physics.building import Building
from emulator.physics.structure import LinearStructure

# With no damping there is no steady response to scale by.
_LEAST_DAMPING = 0.002


def response_rms(
    structure: LinearStructure, noise: ColouredNoise | Harmonic, forces: Floats
) -> float:
    """Return about the largest RMS acceleration of any dof in m/s², taking modes as independent.

    Each row of `forces` (loads, dofs), in N RMS, acts on its own with the spectrum of `noise`.
    """
    omegas, shapes = structure.modes()
    ratios = np.maximum(
        np.diag(shapes.T @ structure.damping @ shapes) / (2 * omegas), _LEAST_DAMPING
    )
    frequencies, shares = noise.spectrum()
    tuning = 2 * np.pi * frequencies[:, None] / omegas
    gains = shares @ (tuning**4 / ((1 - tuning**2) ** 2 + (2 * ratios * tuning) ** 2))
    variances = gains * ((forces @ shapes) ** 2).sum(axis=0)
    seen = structure.seen_at().shapes @ shapes
    if isinstance(structure, Building):  # it may move most in a direction that no sensor sees
        seen = np.vstack([seen, shapes])
    return float(np.sqrt(seen**2 @ variances).max())
