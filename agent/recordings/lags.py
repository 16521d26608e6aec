"""The lags of a site's channels: stated, or estimated, and what to say about them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from agent.recordings.faults import Faults
from agent.recordings.plan import Feed
from agent.recordings.timing.syncing import Offset, follow_clocks
from agent.site.schema import Site
from estimators.numerics.arrays import Floats
from estimators.numerics.lags import find_lag

_WANDERS = 1.0  # samples
_NOTABLE = 0.9  # samples, between channels of one file


@dataclass(frozen=True)
class ChannelLag:
    """An entry of the summary's `lags`."""

    seconds: float | None  # by which the signal is late at the start; None where unclear
    source: Literal["stated", "estimated"]
    corrected: bool
    drift: float = 0.0  # s each s


def needs_estimate(site: Site, feeds: Sequence[Feed]) -> bool:
    return len(_clocks(site, feeds)) > 1


def lags_between_files(
    site: Site, feeds: Sequence[Feed], blocks: Iterable[Floats], related: bool, faults: Faults
) -> dict[int, ChannelLag]:
    """Return, by channel, the lags that remain in `blocks`, which have the stated ones taken out.

    `related` says that the files' times tie them together, and not just their first rows.
    """
    rate, clocks = site.sample_rate, _clocks(site, feeds)
    signals = [_moving(site, clock) for clock in clocks]
    offsets = [Offset(0.0), *follow_clocks(blocks, rate, signals, _velocities(site))]
    applied = [offset if offset and offset.matters else None for offset in offsets]
    stated = any(channel.lag is not None for channel in site.channels)
    # With no time in common, the record starts when the last sensor has started.
    origin = 0.0 if related or stated else min(offset.start for offset in applied if offset)
    lags: dict[int, ChannelLag] = {}
    for clock, offset, used in zip(clocks, offsets, applied, strict=True):
        if used:
            lag = ChannelLag((used.start - origin) / rate, "estimated", True, used.drift)
        elif offset:
            lag = ChannelLag(-origin / rate, "estimated", True)
        else:
            lag = ChannelLag(None, "estimated", False)
        lags |= {place: lag for place in clock if site.channels[place].lag is None}
    names = [site.channels[clock[0]].name for clock in signals]
    faults.note(_words(names, offsets, [lags.get(clock[0]) for clock in clocks], rate, related))
    return lags


def _clocks(site: Site, feeds: Sequence[Feed]) -> list[list[int]]:
    """Return the channels of each clock. The first holds all files in which a lag is stated."""
    by_clock: dict[object, list[int]] = {}
    for index, feed in enumerate(feeds):
        key = feed.stream.pieces[0].path if feed.parted else index
        by_clock.setdefault(key, []).extend(feed.channels)
    clocks = [channels for channels in by_clock.values() if _moving(site, channels)]
    fixed = [c for c in clocks if any(site.channels[place].lag is not None for place in c)]
    joined = [[place for clock in fixed for place in clock]] if fixed else []
    return joined + [clock for clock in clocks if clock not in fixed]


def _moving(site: Site, places: Iterable[int]) -> list[int]:
    return [place for place in places if site.channels[place].quantity != "temperature"]


def _velocities(site: Site) -> list[bool]:
    return [channel.quantity == "velocity" for channel in site.channels]


def _words(
    names: Sequence[str],
    offsets: Sequence[Offset | None],
    lags: Sequence[ChannelLag | None],
    rate: float,
    related: bool,
) -> Iterable[str]:
    moved = [
        f"'{name}' {1e3 * lag.seconds:.1f} ms ({lag.seconds * rate:.1f} samples)"
        + (f" and {1e6 * lag.drift:+.0f} ppm" if lag.drift else "")
        for name, lag in zip(names, lags, strict=True)
        if lag and lag.seconds is not None and (lag.seconds or lag.drift)
    ]
    if moved:
        yield (
            "Each file has its own clock. These lags were estimated from the signals and taken "
            f"out: {', '.join(moved)}. A channel's 'lag', in s, overrules its estimate."
        )
    basis = "its times" if related else "starting together with the others"
    for name, offset in zip(names, offsets, strict=True):
        if offset is None:
            yield (
                f"The lag of the file of channel '{name}' could not be estimated from the signals, "
                f"so it was placed by {basis}. If its clock is off, the results are wrong; the "
                "channel's 'lag', in s, settles it."
            )
        elif offset.scatter > _WANDERS:
            yield (
                f"The lag of channel '{name}' wanders by {offset.scatter:.1f} samples RMS, which "
                "was not corrected. Its clock may have jumped, or samples were lost unrecorded."
            )


def lags_within_files(
    site: Site, feeds: Sequence[Feed], start: Floats, faults: Faults
) -> dict[int, ChannelLag]:
    """Return, by channel, the lags that the first rows show between channels with one clock."""
    lags, velocities, rate = {}, _velocities(site), site.sample_rate
    for first, *others in filter(None, (_moving(site, feed.channels) for feed in feeds)):
        for place in (place for place in others if site.channels[place].lag is None):
            lag = find_lag(start[:, first], start[:, place], velocities[first] != velocities[place])
            if lag and lag.matters and abs(lag.samples) >= _NOTABLE:
                lags[place] = ChannelLag(lag.samples / rate, "estimated", False)
                faults.remark(
                    f"lag of {place}",
                    f"Channel '{site.channels[place].name}' seems to lag "
                    f"'{site.channels[first].name}' by {lag.samples:.1f} samples. They share a "
                    "clock and heavy damping can look the same, so this was not corrected; "
                    f"'lag: {lag.samples / rate:.3g}' would do so.",
                )
    return lags
