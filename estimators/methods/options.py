"""What a user may tell an estimator beside the plant, and its refusal of what cannot work."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """None of these is a covariance of load or noise: those are found from the data."""

    uncertainty: float = 0.1  # how far off the tracked parameters may start, as a fraction
    particles: int = 2000


class UnsuitableError(ValueError):
    """This kind of estimator cannot work on this plant. The message says which kind can."""
