"""A site file as the plant that the estimators take."""

import numpy as np

from agent.pipeline.modelling.matrices import matrix_model
from agent.pipeline.modelling.modal import modal_model
from agent.pipeline.modelling.model import Model
from agent.pipeline.modelling.storeys import bouc_wen_model, shear_model, torsional_model
from agent.site.channels import Channel, Load, displacement_dof
from agent.site.matrices import MAX_DOFS
from agent.site.schema import Site
from estimators.models.plant import Measurement, NamedLoad, Plant, Reported, Sensed
from estimators.models.structure import LinearStructure
from estimators.numerics.arrays import Floats


def sees_structure(channel: Channel) -> bool:
    """Whether the estimator can use `channel`."""
    if channel.quantity == "strain":
        return any((channel.gauge or {}).values())
    return channel.quantity != "temperature"


def build_plant(site: Site, noise: list[float | None]) -> Plant:
    """`noise` is each of the site's channels' RMS in SI units, where it is known."""
    model = _build_model(site)
    return Plant(
        structure=LinearStructure(
            model.mass, model.damping, model.stiffness, model.influences["x"]
        ),
        sample_rate=site.sample_rate,
        channels=tuple(
            _build_measurement(site, model, channel, rms)
            for channel, rms in zip(site.channels, noise, strict=True)
            if sees_structure(channel)
        ),
        loads=tuple(_build_load(model, load) for load in site.loads),
        combinations={
            f"stress_{hotspot.name}": model.project(
                _displacement_weights(hotspot.stress, model.dofs)
            )
            for hotspot in site.hotspots
        },
        parameters=tuple(p for p in model.parameters if p.role.value in site.estimator.tracked),
        hysteresis=model.hysteresis,
        reported=_choose_reported(site, model),
        notes=model.notes,
    )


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
            forces = {x.name: _pattern(x, given.dofs) for x in site.loads if not x.ground}
            return matrix_model(given, site.sample_rate, forces)


def _pattern(load: Load, dofs: int) -> Floats:
    return np.eye(1, dofs, load.dof - 1)[0] if load.dof else np.array(load.pattern)


def _build_load(model: Model, load: Load) -> NamedLoad:
    if load.ground:
        across = None if load.direction == "x" else model.influences[load.direction]
        return NamedLoad(load.name, None, across)
    if load.mode is not None:
        return NamedLoad(load.name, np.eye(len(model.mass))[load.mode - 1])
    return NamedLoad(load.name, model.project(_pattern(load, model.dofs)))


def _build_measurement(
    site: Site, model: Model, channel: Channel, noise: float | None
) -> Measurement:
    if channel.load is not None:
        index = [load.name for load in site.loads].index(channel.load)
        sensed = Sensed.BASE_ACCELERATION if site.loads[index].ground else Sensed.FORCE
        return Measurement(channel.name, sensed, load=index, noise=noise)
    sensed = Sensed.DISPLACEMENT if channel.gauge else Sensed(channel.quantity)
    weights = _displacement_weights(channel.gauge or {f"u{channel.dof}": 1.0}, model.dofs)
    direct = None
    if sensed is Sensed.ACCELERATION and model.left_out:
        named = [load.ground * model.direct(weights, load.direction) for load in site.loads]
        direct = np.array([*named, model.direct(weights, "x")])
    return Measurement(channel.name, sensed, model.project(weights), noise=noise, direct=direct)


def _choose_reported(site: Site, model: Model) -> Reported | None:
    asked = getattr(site.structure, "report", None)
    if model.basis is None and asked is None:
        return None
    numbers = sorted(set(asked or _dofs_of_interest(site)))[:MAX_DOFS]
    basis = np.eye(model.dofs) if model.basis is None else model.basis
    return Reported(tuple(numbers), basis[np.array(numbers) - 1])


def _dofs_of_interest(site: Site) -> list[int]:
    """All dofs, or of a large model those that the site file mentions."""
    if site.structure.dofs <= MAX_DOFS:
        return list(range(1, site.structure.dofs + 1))
    terms = [term for hotspot in site.hotspots for term in hotspot.stress]
    terms += [term for channel in site.channels for term in channel.gauge or ()]
    placed = [channel.dof for channel in site.channels] + [load.dof for load in site.loads]
    return [dof for dof in (*placed, *map(displacement_dof, terms)) if dof] or [1]


def _displacement_weights(terms: dict[str, float], dofs: int) -> Floats:
    weights = np.zeros(dofs)
    for term, factor in terms.items():
        if (dof := displacement_dof(term)) is not None:
            weights[dof - 1] += factor
    return weights
