"""The places that an accelerometer may have, and the site with a choice of them."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from agent.errors import InputError
from agent.pipeline.plant import build_plant
from agent.site.channels import Channel
from agent.site.estimator import EstimatorSettings
from agent.site.geometry import BeamStructure, TowerStructure
from agent.site.schema import MAX_CHANNELS, Site
from agent.site.settings.loader import load_settings
from estimators.modes.placement import LayoutCost, best_layout

Place = dict[str, float]  # the keys of a channel that say where it is

_PARTS = 12  # of a span or of a tower's height
_CLOSEST = 0.75  # of an even spacing, along a beam or a tower
_MOST_CANDIDATES = 120


class _UnsensedSite(Site):
    channels: Annotated[list[Channel], Field(max_length=MAX_CHANNELS)] = []


def load_unsensed(path: Path) -> Site:
    """Read a site file that may lack `channels`, and take its structure's accelerometers off."""
    site = load_settings(path, _UnsensedSite)
    used = {term for hotspot in site.hotspots for term in hotspot.stress}
    kept = [
        channel
        for channel in site.channels
        if channel.quantity != "acceleration" or channel.load or channel.name in used
    ]
    estimator = EstimatorSettings.model_validate({"track": ["stiffness"]})
    return site.model_copy(update={"channels": kept, "estimator": estimator})


def candidates(site: Site) -> list[Place]:
    """Return points along a beam or tower, or else the degrees of freedom that are translations."""
    structure = site.structure
    if isinstance(structure, BeamStructure | TowerStructure):
        ends = structure.ends if structure.kind == "beam" else [0, structure.ends[-1]]
        parts = min(_PARTS, _MOST_CANDIDATES // (len(ends) - 1))
        points = np.concatenate([np.linspace(*pair, parts + 1)[1:] for pair in pairwise(ends)])
        points = points[~np.isclose(points[:, None], structure.held).any(axis=1)]
        return [{"at": min(round(at, 2), ends[-1])} for at in points.tolist()]
    dofs = np.arange(1, structure.dofs + 1)
    if structure.kind == "torsional":
        dofs = dofs[dofs % 3 > 0]
    elif influence := getattr(structure, "influence", None):
        dofs = dofs[np.any(list(influence.values()), axis=0)]
    return [{"dof": dof} for dof in dofs[:: -(-len(dofs) // _MOST_CANDIDATES)].tolist()]


def with_accelerometers(site: Site, places: list[Place], noise: float) -> Site:
    """Return `site` with channels `a1…` at `places` before its others. `noise` is their RMS."""
    taken = {channel.name for channel in site.channels}
    names = [f"a{n}" for n in range(1, len(places) + len(taken) + 1) if f"a{n}" not in taken]
    channels = [
        Channel.model_validate({"name": name, "noise": noise} | place)
        for name, place in zip(names, places, strict=False)
    ]
    return site.model_copy(update={"channels": [*channels, *site.channels]})


def choose_places(site: Site, count: int, vibration: float, noise_density: float) -> list[Place]:
    """`vibration` is an RMS in m/s², and `noise_density` in m/s²/√Hz."""
    places = candidates(site)
    most = min(len(places), MAX_CHANNELS - len(site.channels))
    if not 1 <= count <= most:
        raise InputError(f"--sensors: found {count}; expected 1 to {most} for this structure")
    everywhere = with_accelerometers(site.model_copy(update={"channels": []}), places, 1.0)
    cost = LayoutCost(build_plant(everywhere, [None] * len(places)), vibration, noise_density)
    apart = _CLOSEST * len(places) / (count + 1) if "at" in places[0] else 1
    return [places[index] for index in best_layout(cost, len(places), count, apart)]
