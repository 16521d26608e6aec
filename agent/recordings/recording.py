"""The files of one record, as the stream of samples that the pipeline takes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from itertools import tee
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.formats.registry import files_in
from agent.recordings.lags import ChannelLag, lags_between_files, lags_within_files, needs_estimate
from agent.recordings.plan import Feed, plan_feeds
from agent.recordings.stream import keep_in_step
from agent.recordings.timing.gaps import MAX_GAP_SAMPLES
from agent.recordings.timing.merging import shifted, side_by_side, stagger
from agent.recordings.timing.syncing import window_rows
from agent.site.schema import Site
from estimators.numerics.arrays import Floats

_ROWS = 8192


class Recording:
    """The channels of `site` in the files at `paths`. All are checked before any is read through.

    A channel's `file` that is none of `paths` starts at `folder`. Raises InputError.
    """

    def __init__(self, site: Site, paths: Sequence[Path], folder: Path = Path()) -> None:
        self._site = site
        self._faults = Faults()
        self._feeds = plan_feeds(site, files_in(paths, self._faults), folder, self._faults)
        keep_in_step([feed.stream for feed in self._feeds])
        self.paths = [piece.path for feed in self._feeds for piece in feed.stream.pieces]
        self.size = sum(feed.stream.size for feed in self._feeds)  # bytes
        self._starts = stagger([feed.stream.pieces[0].clock for feed in self._feeds])
        self._lags = {
            place: ChannelLag(channel.lag, "stated", corrected=True)
            for place, channel in enumerate(site.channels)
            if channel.lag is not None
        }
        self._doubts: dict[int, ChannelLag] = {}  # lags that are only reported
        self.synced = not needs_estimate(site, self._feeds)
        self._check_starts()

    @property
    def position(self) -> int:
        """Bytes read so far, by `sync` or by `blocks`."""
        return sum(feed.stream.position for feed in self._feeds)

    def sync(self, on_progress: Callable[[], None] = lambda: None) -> None:
        """Read the files through to estimate the lags between their clocks, unless `synced`."""
        if self.synced:
            return

        def watched() -> Iterator[Floats]:
            for block in self._joined(_ROWS, Faults()):
                on_progress()
                yield block

        related = self._starts is not None
        self._lags |= lags_between_files(self._site, self._feeds, watched(), related, self._faults)
        self.synced = True

    def blocks(self, max_rows: int) -> Iterator[Floats]:
        """Yield (samples, channels) at `sample_rate`, in SI units, NaN where masked."""
        self.sync()
        start, wanted = (
            [np.empty((0, len(self._site.channels)))],
            window_rows(self._site.sample_rate),
        )
        for block in self._joined(max_rows, self._faults):
            if wanted > 0:
                start.append(block[:wanted].copy())
                wanted -= len(block)
            yield block
        self._doubts = lags_within_files(self._site, self._feeds, np.vstack(start), self._faults)

    def warnings(self) -> list[str]:
        return self._faults.warnings()

    def lags(self) -> dict[str, dict[str, Any]]:
        """Return the summary's `lags`, once `blocks` has been used up."""
        lags = sorted((self._doubts | self._lags).items())
        return {self._site.channels[place].name: asdict(lag) for place, lag in lags}

    def _delay(self, feed: int, place: int) -> tuple[float, float]:
        """Return the row of the record that a channel's first row goes to, and its drift."""
        start = self._starts[feed] if self._starts else 0.0
        lag = self._lags.get(place, ChannelLag(None, "estimated", corrected=False))
        # The lag was measured after the start had been allowed for.
        return (start * (1 - lag.drift) - (lag.seconds or 0.0)) * self._site.sample_rate, -lag.drift

    def _check_starts(self) -> None:
        for index, feed in enumerate(self._feeds):
            for place in feed.channels:
                delay, channel = self._delay(index, place)[0], self._site.channels[place]
                if channel.lag and abs(delay) > MAX_GAP_SAMPLES:
                    raise InputError(
                        f"channel '{channel.name}': found a 'lag' of {channel.lag:g}, which moves "
                        f"it over {MAX_GAP_SAMPLES} samples from the others; expected seconds"
                    )
                if delay > MAX_GAP_SAMPLES:
                    raise InputError(
                        f"{feed.stream.pieces[0].path}: found that it starts "
                        f"{delay / self._site.sample_rate:.0f} s after another file; expected "
                        "sensors that recorded together. If its clock is ahead, give channel "
                        f"'{channel.name}' that 'lag', in s"
                    )

    def _joined(self, max_rows: int, faults: Faults) -> Iterator[Floats]:
        parts = [
            part
            for index, feed in enumerate(self._feeds)
            for part in self._parts(index, feed, faults)
        ]
        order = np.argsort([place for _, places in parts for place in places])
        joined = side_by_side([(blocks, len(places)) for blocks, places in parts], max_rows)
        in_order = (order == np.arange(len(order))).all()
        return joined if in_order else (block[:, order] for block in joined)

    def _parts(
        self, index: int, feed: Feed, faults: Faults
    ) -> Iterator[tuple[Iterator[Floats], list[int]]]:
        """Yield the blocks and the channels of each set of a feed's columns that move together."""
        by_delay: dict[tuple[float, float], list[int]] = {}
        for column, place in enumerate(feed.channels):
            by_delay.setdefault(self._delay(index, place), []).append(column)
        copies = _shared(feed.stream.blocks(faults), len(by_delay))
        for blocks, (delay, columns) in zip(copies, by_delay.items(), strict=True):
            whole = len(columns) == len(feed.channels)
            picked = blocks if whole else map(itemgetter((slice(None), columns)), blocks)
            yield shifted(picked, len(columns), *delay), [feed.channels[c] for c in columns]


def _shared(blocks: Iterator[Floats], readers: int) -> Sequence[Iterator[Floats]]:
    # `tee` frees what it has handed out only 57 blocks at a time.
    return tee(blocks, readers) if readers > 1 else [blocks]
