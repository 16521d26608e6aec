"""Finds the gain of each axis of a sensor that is turned by hand, with gravity as the standard.

One position cannot tell a gain from an offset, and says nothing of a level axis. So the sensor
rests with each axis up and then down. Gravity has the same size in all six positions, which
gives three gains and three offsets without any position having to be exact.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from agent.acquisition.feed import Feed
from agent.acquisition.wiring import Wiring, wire
from agent.commands.check.findings import Finding, Verdict
from agent.errors import InputError
from agent.site.schema import Site
from agent.site.settings.section import one_of
from drivers.arrays import Floats
from drivers.base import STANDARD_GRAVITY
from drivers.buses.host import Host
from drivers.clock import Clock

_POSITIONS = [f"{sign}{axis}" for axis in "xyz" for sign in "+-"]  # by what points up
_MEAN_TIME, _MEANS = 0.5, 4  # s of samples in a mean, and means in a row that make a rest
_STILL = 0.005  # g between those means; eight standard deviations of the noisiest chip's
_MOST_TILT = 30.0  # degrees, as read; an ADXL345's offset alone can make 15 of them
_CROSS_AXIS = 0.01  # what one axis feels of another: typical in the data sheets
_MOST_GAIN_ERROR = 0.2  # beyond the tolerance of any of the chips
_FIRST_SAMPLE_TIME, _PATIENCE = 10.0, 120.0  # s of waiting for the sensor, and for each position


class Rest(NamedTuple):
    """What a sensor read in one position, in g, (3,)."""

    mean: Floats
    standard_error: Floats


class Calibration(NamedTuple):
    """An axis reads gain * acceleration + offset. Each is (3,)."""

    gains: Floats
    standard_errors: Floats  # of the gains
    offsets: Floats  # g


def calibrate(site: Site, name: str, host: Host, stopped: Callable[[], bool]) -> Iterator[Finding]:
    """Say what to do and what was found, until sensor `name` has rested in all six positions.

    Raises InputError.
    """
    wiring, subject = _find_sensor(site, name), f"sensor {name}"
    task = "lay it still and square with each axis up and then down, in any order, for 3 s each"
    yield Finding(Verdict.OK, subject, task)
    rests: dict[str, Rest] = {}
    missing, deadline = _POSITIONS, host.clock.now() + _FIRST_SAMPLE_TIME
    with closing(wiring.feed(host)) as feed:
        for rest in _watch(feed, _axes(wiring), host.clock):
            now = host.clock.now()
            if not rests and feed.first_time is not None:
                deadline = feed.first_time + _PATIENCE
            if rest is not None and (position := _position(rest.mean)) in missing:
                rests[position], deadline = rest, now + _PATIENCE
                missing = [each for each in missing if each != position]
                text = f"{position} up reads {np.linalg.norm(rest.mean):.4f} g"
                if missing:
                    text += f"; still to point up: {', '.join(missing)}"
                yield Finding(Verdict.OK, subject, text)
            if not missing or now > deadline or stopped():
                break
        health = feed.health()
    if not health.samples:
        yield Finding(Verdict.FAILED, subject, f"not found. {health.message}")
    elif missing:
        text = f"it never rested with {', '.join(missing)} up"
        yield Finding(Verdict.FAILED, subject, f"{text}. {health.message}".strip())
    else:
        yield from _report(site, wiring, fit_gains(list(rests.values())))


def fit_gains(rests: list[Rest]) -> Calibration:
    """Solve |(mean - offsets) / gains| = 1 g over all rests."""
    means, errors = (np.array(column) for column in zip(*rests, strict=True))

    def misfit(unknowns: Floats) -> Floats:
        sizes: Floats = np.linalg.norm((means - unknowns[3:]) / unknowns[:3], axis=1)
        return sizes - 1

    fit = least_squares(misfit, [1.0, 1, 1, 0, 0, 0])
    jacobian = np.asarray(fit.jac, np.float64)
    # A misfit depends on a mean as it does on the offsets, but for the sign.
    noise = np.diag(np.linalg.norm(jacobian[:, 3:] * errors, axis=1))
    # In a position that is askew, each pair of axes adds what either feels of the other.
    ups = (means - fit.x[3:]) / fit.x[:3]
    crossing = math.sqrt(2) * _CROSS_AXIS * ups * np.roll(ups, 1, axis=1)
    effects = np.linalg.pinv(jacobian) @ np.hstack([noise, crossing])
    return Calibration(fit.x[:3], np.linalg.norm(effects[:3], axis=1), fit.x[3:])


def _find_sensor(site: Site, name: str) -> Wiring:
    wirings = wire(site) if site.sensors else []
    suited = {wiring.name: wiring for wiring in wirings if len(_axes(wiring)) == 3}
    if name not in suited:
        raise InputError(
            f"--calibrate: found '{name}'; expected an accelerometer that a channel reads and "
            f"whose driver knows its unit, {one_of(name, suited)}"
        )
    return suited[name]


def _axes(wiring: Wiring) -> list[int]:
    signals = wiring.driver.spec.signals
    return [at for at, signal in enumerate(signals) if signal.quantity == "acceleration"]


def _watch(feed: Feed, axes: list[int], clock: Clock) -> Iterator[Rest | None]:
    """Run `feed` for ever. After each step, yield the rest that has just been seen, if any."""
    size = math.ceil(_MEAN_TIME * feed.spec.rate)
    means: deque[Floats] = deque(maxlen=_MEANS)
    waiting = np.empty((0, 3))
    while True:
        clock.sleep(feed.step())
        for block in iter(feed.pop, None):
            waiting = np.vstack([waiting, block.values[:, axes] / STANDARD_GRAVITY])
        if len(waiting) >= size:
            means.append(waiting[:size].mean(axis=0))
            waiting = waiting[size:]
            if len(means) == _MEANS and np.ptp(means, axis=0).max() < _STILL:  # not so with a NaN
                spread = np.std(means, axis=0, ddof=1)
                yield Rest(np.mean(means, axis=0), spread / math.sqrt(_MEANS))
        yield None


def _position(mean: Floats) -> str | None:
    """Return the axis that points up, with its sign, if one nearly does."""
    axis = int(np.argmax(np.abs(mean)))
    if abs(mean[axis]) <= math.cos(math.radians(_MOST_TILT)) * np.linalg.norm(mean):
        return None
    return _POSITIONS[2 * axis + int(mean[axis] < 0)]


def _report(site: Site, wiring: Wiring, found: Calibration) -> Iterator[Finding]:
    subject = f"sensor {wiring.name}"
    text = "; ".join(
        f"{axis} has a gain of {gain:.4f} ± {error:.4f} and an offset of {offset:+.3f} g"
        for axis, gain, error, offset in zip("xyz", *found, strict=True)
    )
    if np.abs(found.gains - 1).max() > _MOST_GAIN_ERROR:
        cause = "no sound chip is that far off, so check `driver` and `range`"
        yield Finding(Verdict.FAILED, subject, f"{text}; {cause}")
        return
    yield Finding(Verdict.OK, subject, text)
    gains = dict(zip(_axes(wiring), found.gains, strict=True))
    for tap in wiring.taps:
        if tap.signal in gains:
            scale = math.copysign(1 / gains[tap.signal], tap.scale)
            text = f"give it `scale: {scale:.4f}`, in place of {tap.scale:g}"
            yield Finding(Verdict.OK, f"channel {site.channels[tap.channel].name}", text)
