"""Digests that say whether a saved estimator belongs to this site."""

import hashlib

from agent.site.schema import Site
from estimators.models.plant import Plant


def fingerprint(site: Site, plant: Plant) -> str:
    """Return a digest of the numbers that an estimator's state depends on, and of nothing else.

    They are rounded, and free of a mode's sign, so that another machine finds the same.
    """
    structure = plant.structure
    numbers = [*structure.frequencies, *structure.damping_ratios, structure.mass.trace()]
    numbers += [plant.sample_rate, *(parameter.value for parameter in plant.parameters)]
    for weights in [*(c.weights for c in plant.channels), *(load.pattern for load in plant.loads)]:
        numbers += [] if weights is None else abs(weights).round(12).tolist()
    numbers += [abs(x) for c in plant.channels if c.tilt is not None for x in c.tilt.round(12)]
    scales = {channel.name: channel.scale for channel in site.channels}
    words = [site.estimator.kind, *(parameter.name for parameter in plant.parameters)]
    words += [f"{c.sensed.value} {c.load} {scales[c.name]}" for c in plant.channels]
    words += [str(load.pattern is None) for load in plant.loads]
    words += ["moving" for load in plant.loads if load.moving]
    return _digest(" ".join([*words, *(f"{number:.5g}" for number in numbers)]))


def released_fingerprint(site: Site) -> str:
    """Return the digest that the first release stored, which was of the site file's text."""
    settings = {"sample_rate", "structure", "loads", "channels", "estimator"}
    return _digest(site.model_dump_json(include=settings, exclude_defaults=True))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
