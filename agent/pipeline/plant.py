"""A site file as the plant that the estimators take."""

from dataclasses import replace

import numpy as np

from agent.pipeline.modelling.geometry import beam_model, frame_model, tower_model
from agent.pipeline.modelling.matrices import matrix_model
from agent.pipeline.modelling.modal import modal_model
from agent.pipeline.modelling.model import Model
from agent.pipeline.modelling.rows import site_rows
from agent.pipeline.modelling.storeys import bouc_wen_model, shear_model, torsional_model
from agent.site.channels import Channel, Load, displacement_dof
from agent.site.matrices import MAX_DOFS, main_direction
from agent.site.schema import Site
from estimators.models.condensation import FullModel, Rows, Stroke
from estimators.models.plant import Measurement, NamedLoad, Plant, Reported, Sensed
from estimators.models.structure import LinearStructure
from estimators.numerics.arrays import Floats


def sees_structure(channel: Channel) -> bool:
    """Whether the estimator can use `channel`."""
    if channel.quantity == "strain":
        return any((channel.gauge or {}).values()) or bool(channel.place.given)
    return channel.quantity != "temperature"


def build_plant(site: Site, noise: list[float | None]) -> Plant:
    """`noise` is each of the site's channels' RMS in SI units, where it is known."""
    model, numbers = _build_model(site), _reported_numbers(site)
    rows = site_rows(site, model, numbers)
    loads = [_build_load(model, rows, load) for load in site.loads]
    if model.deflect is not None and model.basis is not None:
        residuals = rows.residuals(model.deflect, model.basis, model.stiffness)
        loads = [replace(load, residual=residuals.get(load.name)) for load in loads]
    is_whole = model.basis is None and getattr(site.structure, "report", None) is None
    return Plant(
        structure=LinearStructure(
            model.mass, model.damping, model.stiffness, model.influences[_direction(model)]
        ),
        sample_rate=site.sample_rate,
        channels=tuple(
            _build_measurement(site, model, rows, channel, rms)
            for channel, rms in zip(site.channels, noise, strict=True)
            if sees_structure(channel)
        ),
        loads=tuple(loads),
        combinations={name: model.project(row) for name, row in rows.combinations.items()},
        parameters=tuple(p for p in model.parameters if p.role.value in site.estimator.tracked),
        hysteresis=model.hysteresis,
        reported=None if is_whole else Reported(tuple(numbers), model.project(rows.points)),
        notes=model.notes,
        is_vertical=site.is_vertical,
        full=model.condensed and FullModel(*model.condensed, rows),
    )


def outline(site: Site) -> list[Stroke]:
    """Return the members of a beam, tower or frame for drawing, and none for another kind.

    Their `motion` is for one unit of each of the plant's coordinates.
    """
    model = _build_model(site)
    strokes = model.places.strokes() if model.places else []
    return [stroke._replace(motion=model.project(stroke.motion)) for stroke in strokes]


def _build_model(site: Site) -> Model:
    given = site.structure
    match given.kind:
        case "shear":
            return shear_model(given)
        case "bouc-wen":
            return bouc_wen_model(given)
        case "torsional":
            return torsional_model(given)
        case "modal":
            return modal_model(given)
        case "matrices":
            return matrix_model(given, site.sample_rate)
        case "beam":
            return beam_model(given, site.sample_rate)
        case "tower":
            return tower_model(given, site.sample_rate)
        case "frame":
            return frame_model(given)


def _direction(model: Model) -> str:
    return main_direction(model.influences)


def _build_load(model: Model, rows: Rows, load: Load) -> NamedLoad:
    if load.ground:
        across = None if load.direction == _direction(model) else model.influences[load.direction]
        return NamedLoad(load.name, None, across)
    if load.mode is not None:
        return NamedLoad(load.name, np.eye(len(model.mass))[load.mode - 1])
    return NamedLoad(load.name, model.project(rows.forces[load.name]), moving=load.moving)


def _build_measurement(
    site: Site, model: Model, rows: Rows, channel: Channel, noise: float | None
) -> Measurement:
    if channel.load is not None:
        index = [load.name for load in site.loads].index(channel.load)
        sensed = Sensed.BASE_ACCELERATION if site.loads[index].ground else Sensed.FORCE
        return Measurement(channel.name, sensed, load=index, noise=noise)
    sensed = Sensed.DISPLACEMENT if channel.quantity == "strain" else Sensed(channel.quantity)
    weights = rows.channels[channel.name]
    direct: Floats | None = None
    if sensed is Sensed.ACCELERATION and model.left_out:
        named = [load.ground * model.direct(weights, load.direction) for load in site.loads]
        direct = np.array([*named, model.direct(weights, _direction(model))])
    tilt = np.array(channel.tilt) if isinstance(channel.tilt, list) else None
    if channel.name in rows.tilts:
        tilt = model.project(rows.tilts[channel.name])
    return Measurement(
        channel.name, sensed, model.project(weights), noise=noise, direct=direct, tilt=tilt
    )


def _reported_numbers(site: Site) -> list[int]:
    """Those asked for, or else all dofs, or of a large model those that the site file mentions."""
    given = site.structure
    if given.kind == "matrices" and given.report:
        return sorted(set(given.report))
    if given.dofs <= MAX_DOFS:
        return list(range(1, given.dofs + 1))
    terms = [term for hotspot in site.hotspots for term in hotspot.stress]
    terms += [term for channel in site.channels for term in channel.gauge or ()]
    placed = [channel.dof for channel in site.channels] + [load.dof for load in site.loads]
    return sorted({dof for dof in (*placed, *map(displacement_dof, terms)) if dof})[:MAX_DOFS] or [
        1
    ]
