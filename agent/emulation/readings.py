"""What a site's channels and hot spots come to, in the emulator's truth."""

import numpy as np

from agent.emulation.geometry import motion_places, strain_places
from agent.emulation.structure import build_structure
from agent.site.channels import Channel, displacement_dof
from agent.site.geometry import GeometricStructure, Place
from agent.site.hotspots import Hotspot
from agent.site.schema import Site
from emulator.arrays import Floats
from emulator.world import GRAVITY, Truth


class Readings:
    """All are exact, and (times,)."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._influences = build_structure(site).seen_at().influences
        self._places, self._fibres = motion_places(site), strain_places(site)

    def stress(self, truth: Truth) -> dict[str, Floats]:
        """Return the stress in MPa at each hot spot, by name."""
        return {spot.name: self._stress(spot, truth) for spot in self._site.hotspots}

    def channel(self, channel: Channel, truth: Truth) -> Floats:
        """Return it in SI units. An accelerometer has the gravity that its tilt lets in."""
        if channel.load is not None:
            return truth.loads[channel.load]
        if channel.quantity == "temperature":
            return truth.temperature
        if channel.quantity == "strain" and channel.place.given:
            return self._strain(channel.place, truth)
        if channel.quantity == "strain":
            return self._sum(channel.gauge or {}, truth)
        column = channel.dof - 1 if channel.dof else self._places.index(channel.at or 0)
        motion = {"displacement": truth.displacement, "velocity": truth.velocity}
        values = motion.get(channel.quantity, truth.acceleration)[:, column]
        if channel.quantity == "relative_acceleration":
            for axis, ground in {"x": truth.ground, **truth.cross_ground}.items():
                if axis in self._influences:  # the true base may move in one that the site lacks
                    values = values - self._influences[axis][column] * ground
        if isinstance(channel.tilt, dict):
            return values - GRAVITY * self._sum(channel.tilt, truth)
        return values - GRAVITY * truth.tilts.get(channel.name, 0.0)

    def _stress(self, spot: Hotspot, truth: Truth) -> Floats:
        if isinstance(given := self._site.structure, GeometricStructure) and spot.place.given:
            return given.youngs_modulus / 1e6 * self._strain(spot.place, truth)
        return self._sum(spot.stress, truth)

    def _strain(self, place: Place, truth: Truth) -> Floats:
        assert truth.straining is not None
        return truth.straining[:, self._fibres.index(place)]

    def _sum(self, terms: dict[str, float], truth: Truth) -> Floats:
        """`terms` are factors on displacements and on channels."""
        displacement = truth.displacement
        if truth.straining is not None and not isinstance(self._site.structure, GeometricStructure):
            displacement = truth.straining
        total = np.zeros_like(truth.ground)
        for name, factor in terms.items():
            if dof := displacement_dof(name):
                total += factor * displacement[:, dof - 1]
            else:
                channel = next(each for each in self._site.channels if each.name == name)
                total += factor * self.channel(channel, truth)
        return total
