"""Stiffness and damping as sums of parameters that can be tracked."""

from collections.abc import Iterable, Sequence

import numpy as np

from agent.site.damping import Damping
from estimators.models.parameters import Role, Tracked
from estimators.models.structure import chain_matrix, natural_modes
from estimators.numerics.arrays import Floats

_LETTERS = {Role.STIFFNESS: "k", Role.DAMPING: "c"}
_PRINTED = 1e-6  # of the diagonal: how far a chain's matrix may be off by rounding


def total(parameters: Iterable[Tracked], size: int) -> Floats:
    """Return the matrix (size, size) that `parameters` make."""
    return sum((p.value * p.matrix for p in parameters), np.zeros((size, size)))


def chain(role: Role, links: Sequence[float]) -> list[Tracked]:
    """Return springs `k1…` or dashpots `c1…`, each from a mass to the one below."""
    unit = np.eye(len(links))
    return [
        Tracked(f"{_LETTERS[role]}{index + 1}", role, value, chain_matrix(unit[index]))
        for index, value in enumerate(links)
        if value > 0
    ]


def overall(role: Role, matrix: Floats) -> list[Tracked]:
    """Return `k_all` or `c_all`: one factor on `matrix`."""
    return [Tracked(f"{_LETTERS[role]}_all", role, 1.0, matrix)]


def recognise_chain(role: Role, matrix: Floats) -> list[Tracked]:
    """Return the links of `matrix` if it is a chain's, with the base at either end; else none."""
    scale = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    for order in (slice(None), slice(None, None, -1)):
        seen = matrix[order, order]
        links = np.concatenate([[seen[0].sum()], -seen.diagonal(1)])
        misfit = np.abs(chain_matrix(links) - seen) / scale[order, order].clip(1e-300)
        if (links > _PRINTED * seen.diagonal()).all() and misfit.max() < _PRINTED:
            # Either way, link i is the one that carries mass i.
            found = chain(role, links.tolist())[order]
            return [
                Tracked(
                    f"{_LETTERS[role]}{number}", role, link.value, link.matrix[order, order].copy()
                )
                for number, link in enumerate(found, start=1)
            ]
    return []


def mode_ratios(damping: Damping, omega: Floats) -> Floats:
    """Return the ratio of each mode of `omega` in rad/s, for damping that is given by ratios."""
    if damping.rayleigh is not None and damping.modes is not None:
        first, second = omega[np.array(damping.modes) - 1]
        ratios: Floats = damping.rayleigh * (first * second / omega + omega) / (first + second)
        return ratios
    return np.broadcast_to(damping.ratios or damping.ratio or 0.0, omega.shape)


def modal_dampers(ratios: Floats, omega: Floats, momenta: Floats) -> list[Tracked]:
    """Return `zeta1…`. `momenta` (coordinates, modes) is the mass times mass-normalised shapes."""
    return [
        Tracked(f"zeta{mode + 1}", Role.DAMPING, ratio, 2 * omega[mode] * np.outer(shape, shape))
        for mode, (ratio, shape) in enumerate(zip(ratios.tolist(), momenta.T, strict=True))
        if ratio > 0
    ]


def dampers(damping: Damping, mass: Floats, stiffness: Floats) -> tuple[Floats, list[Tracked]]:
    """Return the damping matrix of a model with all its dofs, and its parameters."""
    if damping.matrix is not None:
        matrix = np.array(damping.matrix)
        return matrix, recognise_chain(Role.DAMPING, matrix) or overall(Role.DAMPING, matrix)
    if damping.dashpots is not None:
        return chain_matrix(damping.dashpots), chain(Role.DAMPING, damping.dashpots)
    omega, shapes = natural_modes(mass, stiffness)
    parameters = modal_dampers(mode_ratios(damping, omega), omega, mass @ shapes)
    return total(parameters, len(mass)), parameters
