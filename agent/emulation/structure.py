"""A site's structure, as the emulator assembles it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from agent.emulation.departures import StructureSettings
from agent.emulation.forms import reshape
from agent.emulation.geometry import true_beam, true_frame, true_tower
from agent.errors import InputError
from agent.site.damping import Damping
from agent.site.finite_elements import MatrixStructure
from agent.site.geometry import LineStructure
from agent.site.matrices import MAX_DOFS, Stored, as_array, check_length, main_direction
from agent.site.modal import ModalStructure
from agent.site.schema import Site
from agent.site.settings.section import SettingError, one_of
from agent.site.structure import BoucWenStructure, ShearStructure, Structure, TorsionalStructure
from emulator.arrays import Floats
from emulator.physics import assembly
from emulator.physics.structure import (
    LinearStructure,
    Member,
    Points,
    Yielding,
    chain,
    chain_members,
    undamped,
)

AnyStructure = TypeVar("AnyStructure", bound=LinearStructure)

# The kinds of site that each key of a scenario's `structure` is for.
_KINDS = {
    "masses": ("shear", "bouc-wen", "torsional", "beam", "frame"),
    **dict.fromkeys(("frame", "torsion"), ("shear",)),
    **dict.fromkeys(("supports", "bearings", "haunch"), ("beam",)),
    "footing": ("tower", "frame"),
    "top_mass": ("tower",),
}


def build_structure(
    site: Site, actual: Mapping[str, float] | None = None, true: StructureSettings | None = None
) -> LinearStructure:
    """Return the structure of `site`, but for a scenario's `actual` factors and `true` structure.

    Damping ratios hold for the structure as it actually is. Raises SettingError.
    """
    actual, true = actual or {}, true or StructureSettings()
    try:
        given = _restated(site.structure, true)
    except SettingError as error:
        error.key = ("structure", *error.key)
        raise
    structure = _assemble(site, given, true)
    if dashpots := given.damping.dashpots:
        members = chain_members("c", dashpots)
        structure = replace(structure, damping=chain(dashpots), dashpots=members)
    names = ["stiffness", *structure.members, *structure.dashpots]
    for name in actual:
        if name not in names:
            raise SettingError(("actual", name), "an unknown parameter", one_of(name, names))
    structure = structure.scaled(actual).stiffened(actual.get("stiffness", 1.0))
    if isinstance(given, ModalStructure) and given.damping.ratios:
        # These go with the modes as listed, which need not be in order.
        critical = 2 * np.sqrt(structure.mass * structure.stiffness)
        return replace(structure, damping=critical * given.damping.ratios)
    if true.frame or true.torsion:
        return reshape(structure, true, lambda plane: _damp(plane, given.damping))
    return _damp(structure, given.damping)


def _restated(given: Structure, true: StructureSettings) -> Structure:
    """Return the site's section with the true masses and damping."""
    for key, kinds in _KINDS.items():
        if getattr(true, key) is not None and given.kind not in kinds:
            hint = "; `occupancy` adds mass to any" * (key == "masses")
            expected = f"kind {' or '.join(kinds)}{hint}"
            raise SettingError((key,), f"it for a site of kind {given.kind}", expected)
    if true.masses and isinstance(given, ShearStructure | BoucWenStructure | TorsionalStructure):
        check_length(("masses",), len(true.masses), len(given.masses), "mass of the site")
        given = given.model_copy(update={"masses": true.masses})
    if true.damping is not None:
        if true.damping.dashpots and not isinstance(given, ShearStructure | BoucWenStructure):
            found = f"them for a site of kind {given.kind}"
            raise SettingError(("damping", "dashpots"), found, "kind shear or bouc-wen")
        size = len(given.frequencies) if isinstance(given, ModalStructure) else given.dofs
        if not isinstance(given, LineStructure):
            true.damping.check_size(size)
        elif true.damping.matrix is not None:
            found = f"it for a site of kind {given.kind}"
            raise SettingError(("damping", "matrix"), found, "ratio, ratios or rayleigh")
        given = given.model_copy(update={"damping": true.damping})
    return given


def _assemble(site: Site, given: Structure, true: StructureSettings) -> LinearStructure:
    match given.kind:
        case "shear":
            return _shear(given)
        case "bouc-wen":
            each = np.ones(given.dofs)
            yielding = Yielding(each * given.beta, each * given.gamma, each * given.alpha)
            return replace(_shear(given), yielding=yielding)
        case "torsional":
            return _torsional(given)
        case "modal":
            tilts = {c.name: np.array(c.tilt) for c in site.channels if isinstance(c.tilt, list)}
            return replace(_modal(given), tilts=tilts)
        case "matrices":
            return _matrices(given)
        case "beam":
            return true_beam(site, given, true)
        case "tower":
            return true_tower(site, given, true)
        case "frame":
            return true_frame(site, given, true)


def _shear(given: ShearStructure | BoucWenStructure) -> LinearStructure:
    structure = undamped(np.diag(given.masses), chain(given.stiffnesses))
    return replace(structure, springs=chain_members("k", given.stiffnesses))


def _torsional(given: TorsionalStructure) -> LinearStructure:
    springs, offsets, each = given.stiffnesses, given.eccentricities, np.ones(len(given.masses))
    return assembly.torsional(
        np.array(given.masses),
        np.array(given.inertias),
        np.column_stack([springs.x, springs.y, springs.torsion]),
        np.column_stack([each * offsets.x, each * offsets.y]),
    )


def _influences(given: ModalStructure | MatrixStructure) -> dict[str, Floats]:
    listed = given.influence or {main_direction(given.directions): [1.0] * given.dofs}
    return {axis: np.array(motion) for axis, motion in listed.items()}


def _modal(given: ModalStructure) -> LinearStructure:
    shapes = np.array(given.shapes)
    masses = np.array(given.modal_masses or np.linalg.norm(shapes, axis=1) ** 2)
    structure = assembly.modal(np.array(given.frequencies), masses)
    if given.participation:
        factors = {axis: np.array(values) for axis, values in given.participation.items()}
        structure = assembly.with_base(structure, factors)
    return replace(structure, points=Points(shapes.T, _influences(given)))


def _matrices(given: MatrixStructure) -> LinearStructure:
    influences, points = _influences(given), None
    if given.dofs > MAX_DOFS:
        points = assembly.lowest_shapes(given.mass, given.stiffness, influences)
        momenta = as_array(given.mass) @ points.shapes
        influences = {axis: motion @ momenta for axis, motion in influences.items()}
    stiffness = _dense(given.stiffness, points)
    mass = assembly.with_some_mass(_dense(given.mass, points), stiffness)
    named = {name: Member(1.0, _dense(part, points)) for name, part in given.substructures.items()}
    springs = named or _links(stiffness) or {"k_all": Member(1.0, stiffness)}
    structure = replace(undamped(mass, stiffness), springs=springs, points=points)
    return assembly.with_base(structure, influences)


def _dense(matrix: Stored, points: Points | None) -> Floats:
    if points is None or isinstance(matrix, list):
        return np.array(matrix)
    projected: Floats = points.shapes.T @ (matrix @ points.shapes)
    return projected


def _links(stiffness: Floats) -> dict[str, Member]:
    """Return the springs of a chain with the base at either end, or none if it is no chain."""
    for order in (slice(None), slice(None, None, -1)):
        # A drift of one storey alone, with all above it carried along, meets only its spring.
        lifts = np.tri(len(stiffness))[order]
        links = np.diag(lifts.T @ stiffness @ lifts).tolist()
        if np.allclose(chain(links)[order, order], stiffness, rtol=1e-4, atol=0):
            members = list(chain_members("k", links).values())[order]
            return {
                f"k{number}": replace(member, matrix=member.matrix[order, order])
                for number, member in enumerate(members, start=1)
            }
    return {}


def _damp(structure: AnyStructure, damping: Damping) -> AnyStructure:
    if damping.dashpots is not None:
        return structure
    if damping.matrix is not None:
        return replace(structure, damping=_dense(damping.matrix, structure.points))
    if damping.rayleigh is not None and damping.modes is not None:
        if max(damping.modes) > structure.dofs:
            expected = f"modes up to {structure.dofs}, which is as many as the emulator keeps"
            raise InputError(f"structure.damping.modes: found {damping.modes}; expected {expected}")
        return structure.with_rayleigh_damping(damping.rayleigh, damping.modes)
    # Modes that the site's model leaves out are damped as its last one.
    ratios = damping.ratios or [damping.ratio or 0.0]
    return structure.with_modal_damping((ratios + ratios[-1:] * structure.dofs)[: structure.dofs])
