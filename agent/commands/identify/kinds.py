"""Whether a building that is given as a shear chain is rather a frame, or a cantilever."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agent.pipeline.plant import build_plant
from agent.site.estimator import EstimatorSettings
from agent.site.geometry import MOST_STOREYS, FrameStructure
from agent.site.schema import Site
from estimators.models.plant import Plant, motion_channels
from estimators.modes.fitting import Fit, fit
from estimators.modes.identify import MeasuredMode

# A floor's beam over a storey's column, in EI/L. Stiff beams make a shear chain of a frame, and
# with none it is a cantilever.
_BEAMS, _CANTILEVER = (3.0, 0.6, 0.1, 0.001), 0.01
_BETTER = 3.0  # log-evidence: twenty times as likely
_LEAST_MAC = 0.9  # or the rival is merely less wrong


class Rival(NamedTuple):
    kind: str  # of the site file
    fit: Fit  # to the modes that the site's own kind matched


def tracked_plant(site: Site) -> Plant:
    """Return the site's plant, with its stiffnesses as the parameters."""
    tracking = site.model_copy(update={"estimator": EstimatorSettings(track=["stiffness"])})
    return build_plant(tracking, [None] * len(site.channels))


def better_kind(site: Site, modes: Sequence[MeasuredMode], own: Fit) -> Rival | None:
    """Return the kind that explains the modes that `own` matched far better, if there is one."""
    given = site.structure
    if given.kind != "shear" or not 1 < given.dofs <= MOST_STOREYS:
        return None
    matched, rivals = [modes[index] for index in own.matches], []
    # One square bay of unit size, whose two columns are as stiff as the storey.
    columns = (
        np.array(given.stiffnesses) / 24 / FrameStructure.model_fields["youngs_modulus"].default
    )
    for beams in _BEAMS:
        frame = FrameStructure.model_validate(
            {
                "kind": "frame",
                "heights": 1,
                "bays": 1,
                "masses": given.masses,
                "columns": {"inertia": columns.tolist()},
                "beams": {"inertia": (beams * columns).tolist()},
                "damping": {"ratio": 0.02},
            }
        )
        plant = tracked_plant(site.model_copy(update={"structure": frame, "hotspots": []}))
        found = fit(plant, motion_channels(plant), matched)
        explained = [match for match in found.matches.values() if match.mac > _LEAST_MAC]
        if len(explained) == len(matched) and found.cost < own.cost - _BETTER:
            rivals.append(Rival("frame" if beams > _CANTILEVER else "tower", found))
    return min(rivals, key=lambda rival: rival.fit.cost, default=None)
