"""A linear structure: M ü + C u̇ + K u = f - M r ü_base, with u relative to the base."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from estimators.numerics.arrays import Floats

GRAVITY = 9.80665  # m/s²


@dataclass(frozen=True)
class LinearStructure:
    """Symmetric matrices of (dofs, dofs), in kg, N s/m and N/m."""

    mass: Floats
    damping: Floats
    stiffness: Floats
    influence: Floats  # r, (dofs,): the motion of each dof when the base moves by one

    @property
    def dofs(self) -> int:
        return len(self.mass)

    @cached_property
    def frequencies(self) -> Floats:
        """Undamped natural frequencies in Hz, ascending."""
        return natural_modes(self.mass, self.stiffness)[0] / (2 * np.pi)

    @cached_property
    def damping_ratios(self) -> Floats:
        """Each mode's fraction of critical damping, leaving out any coupling between modes."""
        omega, shapes = natural_modes(self.mass, self.stiffness)
        return np.diag(shapes.T @ self.damping @ shapes) / (2 * omega)


def natural_modes(mass: Floats, stiffness: Floats) -> tuple[Floats, Floats]:
    """Return angular frequencies (modes,) in rad/s and mass-normalised shapes (dofs, modes)."""
    eigenvalues, shapes = scipy.linalg.eigh(stiffness, mass)
    return np.sqrt(eigenvalues), shapes


def chain_matrix(links: ArrayLike) -> Floats:
    """Assemble springs or dashpots that each join a mass to the one below, bottom first."""
    values = np.asarray(links, dtype=np.float64)
    stretch = np.eye(len(values)) - np.eye(len(values), k=-1)
    return stretch.T @ (values[:, None] * stretch)


def modal_damping(mass: Floats, stiffness: Floats, ratios: ArrayLike) -> Floats:
    """Return the damping matrix that gives each mode its ratio, or all modes the one ratio."""
    omega, shapes = natural_modes(mass, stiffness)
    momenta = mass @ shapes
    return (momenta * (2 * np.asarray(ratios, dtype=np.float64) * omega)) @ momenta.T
