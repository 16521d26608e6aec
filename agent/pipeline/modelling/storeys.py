"""Structures that are made of storeys: `shear`, `bouc-wen` and `torsional`."""

from dataclasses import replace

import numpy as np

from agent.pipeline.modelling.model import Model
from agent.pipeline.modelling.parameters import chain, dampers, total
from agent.site.structure import BoucWenStructure, ShearStructure, TorsionalStructure
from estimators.models.hysteresis import BoucWen
from estimators.models.parameters import Role, Tracked
from estimators.models.structure import chain_matrix
from estimators.numerics.arrays import Floats


def shear_model(given: ShearStructure | BoucWenStructure) -> Model:
    mass, stiffness = np.diag(given.masses), chain_matrix(given.stiffnesses)
    damping, dashpots = dampers(given.damping, mass, stiffness)
    springs = chain(Role.STIFFNESS, given.stiffnesses)
    return Model(mass, stiffness, damping, {"x": np.ones(given.dofs)}, (*springs, *dashpots))


def bouc_wen_model(given: BoucWenStructure) -> Model:
    model, each = shear_model(given), np.ones(given.dofs)
    springs = BoucWen(
        stretch=_drifts(given.dofs),
        stiffness=each * given.stiffnesses,
        beta=each * given.beta,
        gamma=each * given.gamma,
        alpha=each * given.alpha,
    )
    return replace(model, parameters=model.parameters + springs.parameters(), hysteresis=springs)


def torsional_model(given: TorsionalStructure) -> Model:
    storeys = len(given.masses)
    # Each is (storeys, dofs): a storey's drift or twist at the centre of mass.
    along_x, along_y, twist = (np.kron(_drifts(storeys), axis) for axis in np.eye(3))
    offset_x, offset_y = (np.array(offsets)[:, None] for _, offsets in given.eccentricities)
    groups = (
        ("kx", given.stiffnesses.x, along_x - offset_y * twist),
        ("ky", given.stiffnesses.y, along_y + offset_x * twist),
        ("kt", given.stiffnesses.torsion, twist),
    )
    springs = [
        Tracked(f"{name}{storey + 1}", Role.STIFFNESS, values[storey], np.outer(stretch, stretch))
        for name, values, stretches in groups
        for storey, stretch in enumerate(stretches)
    ]
    mass = np.diag(np.column_stack([given.masses, given.masses, given.inertias]).ravel())
    stiffness = total(springs, given.dofs)
    damping, dashpots = dampers(given.damping, mass, stiffness)
    influences = {"x": np.tile([1.0, 0, 0], storeys), "y": np.tile([0, 1.0, 0], storeys)}
    return Model(mass, stiffness, damping, influences, (*springs, *dashpots))


def _drifts(storeys: int) -> Floats:
    return np.eye(storeys) - np.eye(storeys, k=-1)
