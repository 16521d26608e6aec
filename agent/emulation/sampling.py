"""A site's channels as ideal sensors would give them: on the grid, with no filter or gravity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from agent.emulation.readings import Readings
from agent.site.schema import Site
from emulator.arrays import Floats
from emulator.world import Truth, World

PerChannel = float | Sequence[float]


@dataclass(frozen=True)
class Sampled:
    """Consecutive samples, and what really happened at their times."""

    times: Floats  # (samples,), s
    values: Floats  # (samples, channels), SI, as the pipeline takes them
    truth: Truth
    stress: dict[str, Floats] = field(default_factory=dict)  # by hot spot, (samples,), MPa, true


def sample_blocks(
    site: Site,
    world: World,
    seconds: float,
    *,
    block: int = 10_000,
    noise: PerChannel | None = None,
    bias: PerChannel = 0.0,
    seed: int = 0,
) -> Iterator[Sampled]:
    """Yield the first `seconds`, `block` samples at a time; the values do not depend on `block`.

    `noise` (RMS) and `bias` are in SI units. By default a channel has the noise that it states.
    """
    rms = [channel.noise or 0.0 for channel in site.channels] if noise is None else noise
    readings = Readings(site)
    random = np.random.default_rng(seed)
    samples = round(seconds * site.sample_rate)
    for first in range(0, samples, block):
        times = np.arange(first, min(first + block, samples)) / site.sample_rate
        truth = world.truth(times)
        exact = np.column_stack([readings.channel(channel, truth) for channel in site.channels])
        values = exact + bias + random.standard_normal(exact.shape) * rms
        yield Sampled(times, values, truth, readings.stress(truth))


def sample(
    site: Site,
    world: World,
    seconds: float,
    *,
    noise: PerChannel | None = None,
    bias: PerChannel = 0.0,
    seed: int = 0,
) -> Sampled:
    """Return all of `sample_blocks` in one piece."""
    whole = round(seconds * site.sample_rate)
    return next(sample_blocks(site, world, seconds, block=whole, noise=noise, bias=bias, seed=seed))
