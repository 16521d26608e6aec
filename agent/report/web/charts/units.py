"""The units in which the page gives each quantity."""

import re
from typing import NamedTuple

from agent.site.channels import Channel
from agent.site.schema import Site


class Scale(NamedTuple):
    """How a quantity is plotted."""

    quantity: str
    unit: str
    factor: float = 1.0  # from the pipeline's unit

    @property
    def axis(self) -> str:
        return f"{self.quantity} ({self.unit})"


_SCALES = {
    "displacement": Scale("Displacement", "mm", 1e3),
    "velocity": Scale("Velocity", "mm/s", 1e3),
    "acceleration": Scale("Acceleration", "m/s²"),
    "relative_acceleration": Scale("Relative acceleration", "m/s²"),
    "force": Scale("Force", "kN", 1e-3),
    "stress": Scale("Stress", "MPa"),
    "strain": Scale("Strain", "µm/m", 1e6),
    "temperature": Scale("Temperature", "°C"),
}
_TURNING = {
    "displacement": Scale("Rotation", "mrad", 1e3),
    "velocity": Scale("Rate of rotation", "mrad/s", 1e3),
    "acceleration": Scale("Acceleration", "rad/s²"),
    "relative_acceleration": Scale("Relative acceleration", "rad/s²"),
    "force": Scale("Moment", "kN m", 1e-3),
}
_PARAMETERS = {
    r"k[xy]?\d+": "N/m",
    r"kt\d+": "N m/rad",
    r"c\d+": "N s/m",
    r"zeta\d+": "of critical",
    r"(beta|gamma)\d+": "m^-alpha",
    r"alpha\d+": "no unit",
}


def scale_of(site: Site, quantity: str, dof: int | None = None) -> Scale:
    turns = site.structure.kind == "torsional" and dof is not None and dof % 3 == 0
    return _TURNING[quantity] if turns and quantity in _TURNING else _SCALES[quantity]


def channel_scale(site: Site, channel: Channel) -> Scale:
    dof = next((load.dof for load in site.loads if load.name == channel.load), channel.dof)
    return scale_of(site, site.quantity_of(channel), dof)


def parameter_unit(site: Site, name: str) -> str:
    units = (unit for pattern, unit in _PARAMETERS.items() if re.fullmatch(pattern, name))
    if name in getattr(site.structure, "springs", ()):
        return "N m/rad"
    is_factor = any(
        name in getattr(site.structure, key, ()) for key in ("substructures", "members")
    )
    return "times design" if is_factor else next(units, "times design")
