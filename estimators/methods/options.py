"""What a user may tell an estimator beside the plant, and its refusal of what cannot work."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class StatedCovariances:
    """Variances for one sample of a published filter, in SI units. What is left out is found."""

    loads: Mapping[str, float] = field(default_factory=dict)  # by name
    ambient: float | None = None  # of the force on each dof
    state: float | None = None  # added to each displacement and velocity
    parameters: float | None = None  # of each one's step, as a ratio to its starting value


@dataclass(frozen=True)
class Options:
    """No covariance of load or noise is ever needed: those are found from the data."""

    uncertainty: float = 0.1  # how far off the tracked parameters may start, as a fraction
    particles: int = 2000
    published: bool = False  # whether to run the paper's own recursion
    covariances: StatedCovariances = field(default_factory=StatedCovariances)


class UnsuitableError(ValueError):
    """This kind of estimator cannot work on this plant. The message says which kind can."""
