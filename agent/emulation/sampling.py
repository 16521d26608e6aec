"""A site's channels as ideal sensors would give them: on the grid, with no filter or gravity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from agent.emulation.structure import build_structure
from agent.site.channels import Channel, displacement_dof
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
    influences = build_structure(site).seen_at().influences
    random = np.random.default_rng(seed)
    samples = round(seconds * site.sample_rate)
    for first in range(0, samples, block):
        times = np.arange(first, min(first + block, samples)) / site.sample_rate
        truth = world.truth(times)
        exact = np.column_stack(
            [read_channel(channel, truth, influences) for channel in site.channels]
        )
        values = exact + bias + random.standard_normal(exact.shape) * rms
        yield Sampled(times, values, truth, true_stress(site, truth, influences))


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


def true_stress(site: Site, truth: Truth, influences: dict[str, Floats]) -> dict[str, Floats]:
    """Return the stress in MPa at each hot spot, by name."""
    channels = {channel.name: channel for channel in site.channels}

    def term(name: str) -> Floats:
        if (dof := displacement_dof(name)) is None:
            return read_channel(channels[name], truth, influences)
        return _straining(truth, dof)

    zero = np.zeros_like(truth.ground)
    return {
        spot.name: sum((factor * term(name) for name, factor in spot.stress.items()), zero)
        for spot in site.hotspots
    }


def read_channel(channel: Channel, truth: Truth, influences: dict[str, Floats]) -> Floats:
    if channel.load is not None:
        return truth.loads[channel.load]
    if channel.quantity == "temperature":
        return truth.temperature
    if channel.quantity == "strain":
        strain = np.zeros_like(truth.ground)
        for term, factor in (channel.gauge or {}).items():
            strain += factor * _straining(truth, displacement_dof(term))
        return strain
    column = _column(channel.dof)
    motion = {"displacement": truth.displacement, "velocity": truth.velocity}
    values = motion.get(channel.quantity, truth.acceleration)[:, column]
    if channel.quantity == "relative_acceleration":
        for axis, ground in {"x": truth.ground, **truth.cross_ground}.items():
            if axis in influences:  # the true base may move in a direction that the site lacks
                values = values - influences[axis][column] * ground
    return values


def _straining(truth: Truth, dof: int | None) -> Floats:
    return (truth.displacement if truth.straining is None else truth.straining)[:, _column(dof)]


def _column(dof: int | None) -> int:
    assert dof is not None  # the site's validation saw to it
    return dof - 1
