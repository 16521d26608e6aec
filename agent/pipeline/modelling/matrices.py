"""A structure that is given by its matrices, whole or reduced to its lowest modes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from agent.errors import InputError
from agent.pipeline.modelling.model import Model
from agent.pipeline.modelling.parameters import (
    dampers,
    modal_dampers,
    mode_ratios,
    overall,
    recognise_chain,
    total,
)
from agent.site.finite_elements import MatrixStructure
from agent.site.matrices import as_array
from agent.site.settings.section import one_of
from estimators.models.parameters import Role, Tracked
from estimators.models.reduction import AnyMatrix, is_definite, lowest_modes, static_response
from estimators.models.structure import chain_matrix
from estimators.numerics.arrays import Floats

_MOST_WHOLE_DOFS = 60
_MOST_MODES_UNASKED = 30


def matrix_model(given: MatrixStructure, sample_rate: float) -> Model:
    given = _with_factors(given) if given.factors else given
    rigid = given.influence or {"x": [1.0] * given.dofs}
    influences = {axis: np.array(motion) for axis, motion in rigid.items()}
    mass, stiffness = as_array(given.mass), as_array(given.stiffness)
    motion = influences["z" if "z" in influences else "x"]
    weight = mass @ motion / (motion @ (mass @ motion) or 1.0)
    small = given.dofs <= _MOST_WHOLE_DOFS or len(given.damping.ratios or ()) == given.dofs
    if small and given.modes in (None, given.dofs) and is_definite(mass):
        mass, stiffness = np.asarray(mass), np.asarray(stiffness)
        damping, dashpots = dampers(given.damping, mass, stiffness)
        springs = _springs(given, np.eye(given.dofs))
        return Model(mass, stiffness, damping, influences, (*springs, *dashpots), weight=weight)

    omega, basis, ratios = _choose_modes(given, sample_rate)
    damping, dashpots = _reduced_dampers(given, omega, basis, ratios)
    factors = {axis: basis.T @ (mass @ motion) for axis, motion in influences.items()}
    return Model(
        np.eye(len(omega)),
        np.diag(omega**2),
        damping,
        influences=factors,
        parameters=(*_springs(given, basis), *dashpots),
        basis=basis,
        left_out={axis: influences[axis] - basis @ factors[axis] for axis in factors},
        deflect=partial(static_response, stiffness),
        weight=weight,
    )


def _with_factors(given: MatrixStructure) -> MatrixStructure:
    """Return the structure whose matrices have its `factors` in them."""
    stiffness: Any = as_array(given.stiffness)
    named = {name: as_array(matrix) for name, matrix in given.substructures.items()}
    links = recognise_chain(Role.STIFFNESS, stiffness) if isinstance(stiffness, np.ndarray) else []
    parts = named or {link.name: link.value * link.matrix for link in links} or {"k_all": stiffness}
    for name, factor in given.factors.items():
        if name not in parts:
            raise InputError(
                f"structure.factors: found '{name}'; expected {one_of(name, list(parts))}"
            )
        stiffness = stiffness + (factor - 1) * parts[name]
    named = {name: given.factors.get(name, 1) * part for name, part in named.items()}
    return given.model_copy(update={"stiffness": stiffness, "substructures": named})


def _choose_modes(given: MatrixStructure, sample_rate: float) -> tuple[Floats, Floats, Floats]:
    """Return angular frequencies, shapes and, where damping is given so, ratios."""
    asked = given.modes or len(given.damping.ratios or ())
    needed = max([asked, *(given.damping.modes or ())])
    omega, shapes = lowest_modes(
        as_array(given.mass), as_array(given.stiffness), max(needed, asked or _MOST_MODES_UNASKED)
    )
    if len(omega) < needed:
        raise InputError(f"structure: found {len(omega)} modes with mass; expected {needed}")
    kept = asked or np.clip((omega < np.pi * sample_rate).sum(), 1, _MOST_MODES_UNASKED)
    ratios = mode_ratios(given.damping, omega if given.damping.modes else omega[:kept])
    return omega[:kept], shapes[:, :kept], ratios[:kept]


def _project(matrix: AnyMatrix, basis: Floats) -> Floats:
    projected: Floats = basis.T @ (matrix @ basis)
    return projected


def _in_basis(parameters: list[Tracked], basis: Floats) -> list[Tracked]:
    return [replace(each, matrix=_project(each.matrix, basis)) for each in parameters]


def _split(role: Role, matrix: AnyMatrix, basis: Floats) -> list[Tracked]:
    links = recognise_chain(role, matrix) if isinstance(matrix, np.ndarray) else []
    return _in_basis(links, basis) or overall(role, _project(matrix, basis))


def _springs(given: MatrixStructure, basis: Floats) -> list[Tracked]:
    named = [
        Tracked(name, Role.STIFFNESS, 1.0, _project(as_array(matrix), basis))
        for name, matrix in given.substructures.items()
    ]
    return named or _split(Role.STIFFNESS, as_array(given.stiffness), basis)


def _reduced_dampers(
    given: MatrixStructure, omega: Floats, basis: Floats, ratios: Floats
) -> tuple[Floats, list[Tracked]]:
    damping = given.damping
    if damping.matrix is not None:
        parameters = _split(Role.DAMPING, as_array(damping.matrix), basis)
    elif damping.dashpots is not None:
        parameters = _split(Role.DAMPING, chain_matrix(damping.dashpots), basis)
    else:
        parameters = modal_dampers(ratios, omega, np.eye(len(omega)))
    return total(parameters, len(omega)), parameters
