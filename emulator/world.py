"""What the emulated physics offers to chips and to whoever wants the truth."""

from dataclasses import dataclass, field
from typing import Protocol

from emulator.arrays import Floats

GRAVITY = 9.80665  # m/s²


@dataclass(frozen=True)
class Truth:
    """The structure's real state at some times. Column 0 is degree of freedom 1.

    On a beam or a tower, the site's degrees of freedom are followed by its channels' other places.
    """

    displacement: Floats  # (times, dofs), m, relative to the base
    velocity: Floats  # (times, dofs), m/s, relative to the base
    acceleration: Floats  # (times, dofs), m/s², absolute
    ground: Floats  # (times,), m/s², acceleration of the base along x
    loads: dict[str, Floats]  # by name, (times,), N, or m/s² for the base
    temperature: Floats  # (times,), °C
    parameters: dict[str, Floats]  # by name, such as `k1`, (times,), SI
    cross_ground: dict[str, Floats] = field(default_factory=dict)  # as `ground`, along y and z
    # (times, dofs), m: the displacement at which the site's stresses and gauges have their true
    # values. None where that is `displacement`, as it is if the structure has the site's form.
    # For a site that is described by its geometry: (times, fibres), the strain at each.
    straining: Floats | None = None
    tilts: dict[str, Floats] = field(default_factory=dict)  # by channel, (times,), rad


class World(Protocol):
    """A structure under load, integrated on demand from time 0. Safe to share between threads."""

    step: float  # s; the motion is exact at multiples of it and interpolated between
    memory: float  # s; how far before the latest time asked for the past is still kept

    def truth(self, times: Floats) -> Truth:
        """Return the state at ascending `times` in s. Before time 0 all is at rest."""
