"""Structures that are given by their geometry: `beam`, `tower` and `frame`."""

from dataclasses import replace

import numpy as np

from agent.errors import InputError
from agent.pipeline.modelling.model import Model
from agent.pipeline.modelling.parameters import dampers, modal_dampers, mode_ratios, total
from agent.pipeline.modelling.places import FramePlaces, LinePlaces
from agent.site.geometry import (
    BeamStructure,
    FrameStructure,
    GeometricStructure,
    LineStructure,
    TowerStructure,
    each,
)
from estimators.models.condensation import Assembly
from estimators.models.elements import lumped
from estimators.models.lines import beam_line, piecewise, tower_line, tube_section
from estimators.models.parameters import Role, Tracked
from estimators.models.plane_frame import PlaneFrame
from estimators.models.reduction import is_definite
from estimators.numerics.arrays import Floats

# Rotational springs, in EI/L of the member. The first stand for ideal supports, and move no
# frequency by more than 0.5 %. Real bearings and footings scatter widely about the second, which
# make a member about 4 % stiffer or 10 % softer: as much as design practice still calls ideal.
_IDEAL, _USUAL = {"pinned": 0.01, "fixed": 1000.0}, {"pinned": 0.1, "fixed": 30.0}
# Standard deviations of a spring's logarithm: about the usual one, and about one that is stated.
_USUAL_SPREAD, _STATED_SPREAD = 1.5, 0.7
_MOST_MODES_UNASKED = 30


def beam_model(given: BeamStructure, sample_rate: float) -> Model:
    ends, count = given.ends, len(given.spans)
    stiffnesses, masses = each(given.bending_stiffness, count), each(given.mass, count)
    line = beam_line(given.members, ends)
    middles = np.convolve(ends, [0.5, 0.5], "valid")
    supports = {
        name: (at, _spring(kind, np.interp(at, middles, np.divide(stiffnesses, given.spans))))
        for (name, kind), at in zip(given.springs.items(), given.held, strict=True)
    }
    assembly = line.assemble(
        piecewise(ends, stiffnesses, stiffnesses), piecewise(ends, masses, masses), supports
    )
    return _in_modes(given, assembly, LinePlaces(line, given.points), sample_rate)


def tower_model(given: TowerStructure, sample_rate: float) -> Model:
    diameter, wall = (
        piecewise(given.heights, *given.between_stations(values))
        for values in (given.diameters, given.walls)
    )

    def mass(at: Floats) -> Floats:
        return given.density * tube_section(diameter(at), wall(at))[0]

    def bending(at: Floats) -> Floats:
        return given.youngs_modulus * tube_section(diameter(at), wall(at))[1]

    line = tower_line(given.members, given.ends, given.heights)
    spring = _spring(given.footing, bending(np.zeros(1))[0] / given.heights[-1])
    tube = line.assemble(bending, mass, {"footing": (0.0, spring)})
    top = lumped([given.top_mass, given.top_inertia], [line.dofs - 2, line.dofs - 1], line.dofs)
    assembly = replace(
        tube, mass=tube.mass + top, constant=line.weight_stiffness(mass, given.top_mass)
    )
    if not is_definite(assembly.with_values(given.factors).stiffness):
        raise InputError(
            "structure: found a tower that buckles under its weight; expected `diameters` and "
            "`walls` in m, `top_mass` in kg and `footing` in N m/rad"
        )
    return _in_modes(given, assembly, LinePlaces(line, given.points, diameter), sample_rate)


def frame_model(given: FrameStructure) -> Model:
    """The coordinates are the floors' displacements."""
    heights, masses = (np.array(each(x, given.dofs)) for x in (given.heights, given.masses))
    frame, bays = PlaneFrame(heights, np.array(given.bays)), len(given.bays)
    modulus, area = given.youngs_modulus, given.columns.area
    columns = modulus * given.table(given.columns.inertia, bays + 1)
    assembly = frame.assemble(
        masses,
        columns,
        None if area is None else modulus * given.table(area, bays + 1),
        modulus * given.table(given.beams.inertia, bays),
        _spring(given.footing, columns[0].mean() / heights[0]),
    ).with_values(given.factors)
    basis, stiffness = assembly.condense(frame.floors.T)
    damping, dashpots = dampers(given.damping, np.diag(masses), stiffness)
    return Model(
        np.diag(masses),
        stiffness,
        damping,
        influences={"x": np.ones(given.dofs)},
        parameters=(*_parameters(given, assembly, basis), *dashpots),
        basis=basis,
        deflect=assembly.deflect,
        places=FramePlaces(frame),
        condensed=(assembly, frame.floors.T),
    )


def _in_modes(
    given: LineStructure, assembly: Assembly, places: LinePlaces, sample_rate: float
) -> Model:
    """The coordinates are those of the modes that the structure has as it is stated."""
    assembly = assembly.with_values(given.factors)
    most, damping = min(given.most_modes, _MOST_MODES_UNASKED), given.damping
    omega, shapes = assembly.modes(max(given.modes or most, *damping.modes or [1]))
    kept = given.modes or int(np.clip((omega < np.pi * sample_rate).sum(), 1, most))
    if damping.ratios:  # the last stands for the higher modes too
        ratios = np.array((damping.ratios + damping.ratios[-1:] * kept)[:kept])
    else:
        ratios = mode_ratios(damping, omega)[:kept]
    dashpots = modal_dampers(ratios, omega[:kept], np.eye(kept))
    coordinates = assembly.mass @ shapes[:, :kept]
    basis, stiffness = assembly.condense(coordinates)
    factors, (direction,) = assembly.rigid @ coordinates, given.directions
    return Model(
        np.eye(kept),
        stiffness,
        total(dashpots, kept),
        influences={direction: factors},
        parameters=(*_parameters(given, assembly, basis), *dashpots),
        basis=basis,
        left_out={direction: assembly.rigid - basis @ factors},
        deflect=assembly.deflect,
        weight=assembly.mass @ assembly.rigid / (assembly.rigid @ assembly.mass @ assembly.rigid),
        places=places,
        condensed=(assembly, coordinates),
    )


def _spring(support: str | float, member: float) -> float:
    """Return N m/rad. `member` is the EI/L of what stands on the support."""
    return float(_IDEAL[support] * member) if isinstance(support, str) else support


def _parameters(given: GeometricStructure, assembly: Assembly, basis: Floats) -> list[Tracked]:
    parameters = []
    for name, part in assembly.parts.items():
        value, support = assembly.values[name], given.springs.get(name)
        spread = median = None
        if isinstance(support, str):
            spread, median = _USUAL_SPREAD, value * _USUAL[support] / _IDEAL[support]
        elif support is not None:
            spread, median = _STATED_SPREAD, value
        matrix = basis.T @ (part @ basis)
        parameters.append(Tracked(name, Role.STIFFNESS, value, matrix, spread, median))
    return parameters
