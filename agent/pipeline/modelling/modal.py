"""A structure that is given by its modes."""

import numpy as np

from agent.pipeline.modelling.model import Model
from agent.pipeline.modelling.parameters import modal_dampers, mode_ratios, total
from agent.site.matrices import main_direction
from agent.site.modal import ModalStructure
from estimators.models.parameters import Role, Tracked

_NO_BASE = (
    "The modes have no `participation`, so the base is taken to stand still. In an earthquake the "
    "displacements, and so the stresses, would include the ground's own."
)


def modal_model(given: ModalStructure) -> Model:
    """The coordinates are those of the shapes as given."""
    shapes, omega = np.array(given.shapes).T, 2 * np.pi * np.array(given.frequencies)
    # Only forces depend on the masses. With none given, a like mass at every dof undoes the scale
    # of the shapes, so that the ambient load is still taken to drive all modes alike.
    masses = np.array(given.modal_masses or (shapes**2).sum(axis=0))
    mass = np.diag(masses)
    springs = [
        Tracked(f"k_mode{mode + 1}", Role.STIFFNESS, 1.0, np.diag(row * omega**2))
        for mode, row in enumerate(mass)
    ]
    dashpots = modal_dampers(mode_ratios(given.damping, omega), omega, np.sqrt(mass))
    factors = {axis: np.array(values) for axis, values in (given.participation or {}).items()}
    rigid = given.influence or {main_direction(factors): [1.0] * given.dofs}
    weight = np.full(given.dofs, 1 / given.dofs)
    if factors:
        # The forces on the dofs that give each mode its share of the effective mass.
        shares = factors["z" if "z" in factors else "x"]
        weight = np.linalg.lstsq(shapes.T, masses * shares / (masses @ shares**2 or 1.0))[0]
    return Model(
        mass,
        total(springs, len(omega)),
        total(dashpots, len(omega)),
        influences=factors or {"x": np.zeros(len(omega))},
        parameters=(*springs, *dashpots),
        basis=shapes,
        left_out={axis: rigid[axis] - shapes @ values for axis, values in factors.items()},
        weight=weight,
        notes=() if factors else (_NO_BASE,),
    )
