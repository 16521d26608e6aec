"""A site's channels, forces and hot spots, as rows on its model's dofs before any reduction."""

import numpy as np

from agent.pipeline.modelling.model import Model
from agent.pipeline.modelling.places import LinePlaces
from agent.site.channels import Channel, Load, displacement_dof
from agent.site.geometry import GeometricStructure, Place, TowerStructure
from agent.site.hotspots import Hotspot
from agent.site.schema import Site
from estimators.models.condensation import Rows
from estimators.models.elements import DEFLECTION, SLOPE
from estimators.numerics.arrays import Floats

_MPA = 1e6  # Pa


def site_rows(site: Site, model: Model, reported: list[int]) -> Rows:
    """`reported` are the numbers of the displacements that are given."""
    given = site.structure

    def terms(factors: dict[str, float]) -> Floats:
        weights = np.zeros(given.dofs)
        for term, factor in factors.items():
            if (dof := displacement_dof(term)) is not None:
                weights[dof - 1] += factor
        return model.on_dofs(weights)

    def along(at: float, order: int = DEFLECTION) -> Floats:
        assert isinstance(model.places, LinePlaces)
        return model.places.line.row(at, order)

    def motion(entry: Channel | Load) -> Floats:
        return terms({f"u{entry.dof}": 1.0}) if entry.at is None else along(entry.at)

    def strain(place: Place, factors: dict[str, float] | None) -> Floats:
        return model.places.strain(place) if model.places and place.given else terms(factors or {})

    def tilt(channel: Channel) -> Floats | None:
        if isinstance(channel.tilt, dict):
            return terms(channel.tilt)
        if isinstance(given, TowerStructure) and channel.tilt is not False:
            return along(given.points[channel.dof - 1] if channel.dof else channel.at or 0, SLOPE)
        return None

    def force(load: Load) -> Floats:
        if load.moving:
            assert model.weight is not None
            return model.weight
        return motion(load) if load.pattern is None else model.on_dofs(np.array(load.pattern))

    def stress(spot: Hotspot) -> Floats:
        if isinstance(given, GeometricStructure) and spot.place.given:
            return given.youngs_modulus / _MPA * strain(spot.place, None)
        return terms(spot.stress)

    sensors = [c for c in site.channels if c.load is None and c.quantity != "temperature"]
    tilts = {c.name: tilt(c) for c in sensors if c.quantity == "acceleration"}
    return Rows(
        channels={
            c.name: strain(c.place, c.gauge) if c.quantity == "strain" else motion(c)
            for c in sensors
        },
        tilts={name: row for name, row in tilts.items() if row is not None},
        forces={x.name: force(x) for x in site.loads if not x.ground and x.mode is None},
        points=np.array([terms({f"u{number}": 1.0}) for number in reported]),
        combinations={f"stress_{spot.name}": stress(spot) for spot in site.hotspots},
    )
