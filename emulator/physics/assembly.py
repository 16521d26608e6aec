"""Structures from their parts: floors that twist, modes, and finite-element matrices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from emulator.arrays import Floats
from emulator.physics.structure import LinearStructure, Member, Points, undamped

# More than an estimator keeps unasked, so that it meets the modes that it leaves out.
_MODES_OF_A_LARGE_MODEL = 60


def torsional(
    masses: Floats, inertias: Floats, stiffnesses: Floats, centres: Floats
) -> LinearStructure:
    """Return rigid floors with the dofs x, y and rotation each, undamped.

    `stiffnesses` (storeys, 3) act at the `centres` (storeys, 2), which are x and y in m.
    """
    dofs, springs = 3 * len(masses), {}
    for axis, name in enumerate(("kx", "ky", "kt")):
        for storey, (x, y) in enumerate(centres):
            # How a floor's dofs move the centre, with the base as a floor below the first.
            lever = np.array([[1, 0, -y], [0, 1, x], [0, 0, 1]])[axis]
            stretch = np.zeros(3 + dofs)
            stretch[3 * storey : 3 * storey + 6] = np.concatenate([-lever, lever])
            matrix = np.outer(stretch[3:], stretch[3:])
            springs[f"{name}{storey + 1}"] = Member(stiffnesses[storey, axis], matrix)
    mass = np.diag([value for m, j in zip(masses, inertias, strict=True) for value in (m, m, j)])
    stiffness = np.sum([spring.value * spring.matrix for spring in springs.values()], axis=0)
    along_x, along_y = ((np.arange(dofs) % 3 == axis) * 1.0 for axis in (0, 1))
    structure = undamped(mass, stiffness, along_x)
    return replace(structure, springs=springs, cross_influences={"y": along_y})


def modal(frequencies: Floats, masses: Floats) -> LinearStructure:
    """Return one undamped oscillator for each of `frequencies` in Hz, on a base that is fixed."""
    stiffness = np.diag(masses * (2 * np.pi * frequencies) ** 2)
    springs = {f"k_mode{i}": Member(1.0, np.diag(row)) for i, row in enumerate(stiffness, start=1)}
    return replace(undamped(np.diag(masses), stiffness, np.zeros(len(masses))), springs=springs)


def with_base(structure: LinearStructure, influences: Mapping[str, Floats]) -> LinearStructure:
    """Return `structure` on a base that moves its dofs by `influences`, by direction."""
    across = dict(influences)
    along_x = across.pop("x", np.zeros(structure.dofs))
    return replace(structure, influence=along_x, cross_influences=across)


def with_some_mass(mass: Floats, stiffness: Floats) -> Floats:
    """Return `mass`, with so little added where there is none that those dofs stay static."""
    scale = stiffness.diagonal() ** -0.5
    values = np.linalg.eigvalsh(scale[:, None] * mass * scale)
    if values[0] > 1e-11 * values[-1]:
        return mass
    return mass + 1e-10 * float(values[-1]) * np.diag(stiffness.diagonal())


def lowest_shapes(mass: Any, stiffness: Any, influences: Mapping[str, Floats]) -> Points:
    """Return the dofs of a large sparse model as points of its lowest modes.

    The modes come from subspace iteration; they have unit modal mass, and are in order.
    """
    from scipy.sparse.linalg import factorized

    solve = factorized(stiffness.tocsc())
    shapes = np.random.default_rng(0).standard_normal((mass.shape[0], 2 * _MODES_OF_A_LARGE_MODEL))
    shapes = np.linalg.qr(shapes)[0][:, : np.count_nonzero(mass.diagonal())]
    for _ in range(10):
        shapes = np.linalg.qr(solve(mass @ shapes))[0]
    whiten = np.linalg.inv(np.linalg.cholesky(shapes.T @ (stiffness @ shapes)))
    shapes = shapes @ whiten.T
    flexibilities, mix = np.linalg.eigh(shapes.T @ (mass @ shapes))
    kept = np.flatnonzero(flexibilities > 1e-12 * flexibilities[-1])[::-1][:_MODES_OF_A_LARGE_MODEL]
    return Points(shapes @ mix[:, kept] / np.sqrt(flexibilities[kept]), dict(influences))
