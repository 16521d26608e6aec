"""Finds each sensor, measures it as it is mounted, and runs its self test."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.signal import welch
from scipy.stats import binom

from agent.acquisition.feed import Feed
from agent.acquisition.readers import reading
from agent.acquisition.wiring import Wiring
from agent.commands.check.findings import Finding, Verdict
from agent.site.channels import Channel
from agent.site.schema import Site
from agent.site.structure import ShearStructure
from drivers.arrays import Floats
from drivers.base import STANDARD_GRAVITY, Spec
from drivers.buses.host import Host
from drivers.errors import SensorError

_GRACE = 3.0  # s beyond a feed's patience, for a second attempt at another baud
_MOST_LOST = 0.5
_MOST_RATE_ERROR, _MOST_GRAVITY_ERROR = 0.06, 0.2  # beyond the tolerance of any of the chips
_GAIN_DOUBT = 0.03  # of gravity; more than the offset of a good ADXL355 explains
_BY_CHANCE = 1e-4  # that a sound sensor is said to repeat frames
_NOISY = 3.0  # times the data sheet's
_MOST_TILT = 15.0  # degrees


def check_sensors(
    site: Site, wirings: Sequence[Wiring], host: Host, seconds: float
) -> Iterator[Finding]:
    feeds = [wiring.feed(host) for wiring in wirings]
    heard = _listen(feeds, host, seconds)
    for wiring, feed, values in zip(wirings, feeds, heard, strict=True):
        subject = f"sensor {wiring.name}"
        if not len(values):
            cause = feed.health().message or f"{feed.spec.place}: no sample came in time"
            yield Finding(Verdict.FAILED, subject, f"not found. {cause}")
            continue
        delivery = (*_judge_delivery(feed), *judge_repeats(values, feed.spec))
        for verdict, text in (*delivery, *_self_test(wiring, host)):
            yield Finding(verdict, subject, text)
        gravity = _gravity(feed.spec, values)
        if gravity is not None:
            yield _judge_gravity(wiring, gravity)
        for tap in wiring.taps:
            channel, signal = site.channels[tap.channel], feed.spec.signals[tap.signal]
            column = values[:, tap.signal] * tap.scale
            stated = signal.noise_density and signal.noise_density * abs(tap.scale)
            yield _judge_channel(site, channel, column, feed.spec, stated)
            if gravity is not None and channel.axis and isinstance(site.structure, ShearStructure):
                yield from _judge_tilt(channel, gravity["xyz".index(channel.axis)], gravity)


def _listen(feeds: Sequence[Feed], host: Host, seconds: float) -> list[Floats]:
    """Return (samples, signals) of each sensor."""
    clock, start = host.clock, host.clock.now()

    def is_done(feed: Feed) -> bool:
        waited, first = clock.now() - start, feed.first_time
        if first is None:
            return waited > _GRACE + feed.patience + feed.spec.wake_time
        return clock.now() > first + seconds

    with reading(feeds, clock):
        while not all(map(is_done, feeds)):
            clock.sleep(0.1)
    return [
        np.concatenate(
            [np.empty((0, len(feed.spec.signals))), *(b.values for b in iter(feed.pop, None))]
        )
        for feed in feeds
    ]


def _judge_delivery(feed: Feed) -> Iterator[tuple[Verdict, str]]:
    health, spec = feed.health(), feed.spec
    error = health.rate / spec.rate - 1
    text = (
        f"found at {spec.place}; true rate {health.rate:.2f} Hz ({error:+.2%} from {spec.rate:.5g})"
    )
    if health.temperature is not None:
        text += f", {health.temperature:.1f} °C"
    if abs(error) > _MOST_RATE_ERROR:
        yield Verdict.WARNING, f"{text}; that is far off, so check `rate`"
    else:
        yield Verdict.OK, text
    if health.gaps:
        lost = (health.lost_samples + health.clipped) / (health.samples + health.lost_samples)
        verdict = Verdict.FAILED if lost > _MOST_LOST or not health.connected else Verdict.WARNING
        yield verdict, f"{health.gaps} gaps, {lost:.0%} of its samples unusable. {health.message}"
    elif health.message:
        yield Verdict.WARNING, health.message


def judge_repeats(values: Floats, spec: Spec) -> Iterator[tuple[Verdict, str]]:
    """Count the frames that equal the one before on every signal but the temperature.

    A quiet sensor repeats some by chance, each signal by itself. One that sends faster than it
    measures repeats all its signals together.
    """
    moving = [at for at, signal in enumerate(spec.signals) if signal.name != "temperature"]
    steps = np.diff(values[:, moving], axis=0)
    same = steps[np.isfinite(steps).all(axis=1)] == 0
    if not moving or len(same) < 32:
        return
    repeats, chance = int(same.all(axis=1).sum()), float(same.mean(axis=0).prod())
    text = f"{repeats / len(same):.0%} of its frames repeat the one before"
    if binom.sf(repeats - 1, len(same), chance) > _BY_CHANCE:
        yield Verdict.OK, text
    else:
        yield (
            Verdict.WARNING,
            f"{text}, and chance explains at most {chance:.0%}: it sends faster than it measures, "
            "which delays and distorts the motion; raise its bandwidth above its rate",
        )


def _self_test(wiring: Wiring, host: Host) -> Iterator[tuple[Verdict, str]]:
    driver = wiring.driver
    if not driver.HAS_SELF_TEST:
        return
    try:
        driver.open(host)
        passed, detail = driver.self_test()
    except SensorError as error:
        passed, detail = False, str(error)
    finally:
        driver.close()
    if passed:
        yield Verdict.OK, f"self test passed: {detail}"
    else:
        yield Verdict.FAILED, f"self test failed: {detail}; the sensor may be damaged"


def _gravity(spec: Spec, values: Floats) -> Floats | None:
    """Return the mean of the three axes in g, if the sensor has them in known units."""
    axes = [at for at, signal in enumerate(spec.signals) if signal.quantity == "acceleration"]
    whole = values[np.isfinite(values[:, axes]).all(axis=1)][:, axes]
    return whole.mean(axis=0) / STANDARD_GRAVITY if len(axes) == 3 and len(whole) else None


def _judge_gravity(wiring: Wiring, gravity: Floats) -> Finding:
    subject = f"sensor {wiring.name}"
    size, nearest = float(np.linalg.norm(gravity)), int(np.argmax(np.abs(gravity)))
    text = f"gravity {size:.3f} g"
    if size:
        tilt = math.degrees(math.acos(min(abs(gravity[nearest]) / size, 1)))
        text += (
            f", {'+' if gravity[nearest] > 0 else '-'}{'xyz'[nearest]} points up within {tilt:.1f}°"
        )
    if abs(size - 1) > _MOST_GRAVITY_ERROR:
        return Finding(Verdict.WARNING, subject, f"{text}; expected 1 g, so its scale may be wrong")
    calibrated = wiring.only_temperature or any(abs(tap.scale) != 1 for tap in wiring.taps)
    if abs(size - 1) > _GAIN_DOUBT and not calibrated:
        text += f"; that is {size - 1:+.1%} off, by its gain or by a harmless offset"
        return Finding(Verdict.WARNING, subject, f"{text}: `--calibrate {wiring.name}` tells which")
    return Finding(Verdict.OK, subject, text)


def _judge_tilt(channel: Channel, along: float, gravity: Floats) -> Iterator[Finding]:
    slope = math.degrees(math.asin(min(abs(along) / (float(np.linalg.norm(gravity)) or 1), 1)))
    if slope > _MOST_TILT and channel.load is None:
        text = f"its axis {channel.axis} is {slope:.0f}° from level, but a storey sways sideways"
        yield Finding(Verdict.WARNING, f"channel {channel.name}", f"{text}; check `axis`")


def _judge_channel(
    site: Site, channel: Channel, values: Floats, spec: Spec, stated: float | None
) -> Finding:
    """`stated` is the data sheet's noise density, in SI units per √Hz."""
    subject, values = f"channel {channel.name}", values[np.isfinite(values)]
    if not len(values):
        return Finding(Verdict.FAILED, subject, "it has no valid sample: clipped, or not measured")
    text = f"mean {values.mean():.4g}, RMS {values.std():.3g}"
    if channel.quantity == "temperature" or len(values) < 32:
        return Finding(Verdict.OK, subject, text)
    if not np.ptp(values):
        verdict = Verdict.WARNING if spec.may_rest else Verdict.FAILED
        return Finding(verdict, subject, f"{text}: it never changes, so it may be stuck")
    to_rms = math.sqrt(site.sample_rate / 2)
    noise = noise_floor(values, spec) * to_rms
    text += f", noise at most {noise:.2g} in SI units"
    if assumed := channel.noise or (stated and stated * to_rms):
        text += f" ({assumed:.2g} is assumed)"
        if noise > _NOISY * assumed:
            advice = "if the structure is quiet now, check the supply, or give the channel `noise`"
            return Finding(Verdict.WARNING, subject, f"{text}; {advice}")
    return Finding(Verdict.OK, subject, text)


def noise_floor(values: Floats, spec: Spec) -> float:
    """Return the density, per √Hz, in the quietest of four bands that the sensor's filter passes.

    The structure's own motion adds to every band, so this is a bound from above.
    """
    frequencies, power = welch(values, spec.rate, nperseg=min(len(values) // 2, 256))
    passed = power[
        1 : max(np.searchsorted(frequencies, 0.8 * (spec.bandwidth or spec.rate / 2.5)), 5)
    ]
    return math.sqrt(min(float(band.mean()) for band in np.array_split(passed, 4)))
