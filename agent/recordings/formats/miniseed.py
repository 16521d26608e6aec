"""The seismologists' miniSEED, versions 2 and 3, through pymseed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pymseed import MiniSEEDError, MS3Record, sourceid2nslc

from agent.recordings.formats.arrays import ArraySource, whole_bytes
from agent.recordings.formats.stationxml import Gain, read_gains
from agent.recordings.source import Column, Source
from agent.recordings.timing.gaps import GapAllowance
from agent.recordings.timing.merging import resampled
from estimators.numerics.arrays import Floats

_RECORD = re.compile(rb"[\d \0]{6}[DRQM][ \0]|MS\x03")
_MOST_DESCRIPTIONS = 200
_HEADER_BYTES = 64
_SAME_RATE = 1e-4


@dataclass
class _Segment:
    """Records that follow on at one rate."""

    start: float  # s since 1970
    rate: float  # Hz
    parts: list[Floats] = field(default_factory=list)
    count: int = 0

    @property
    def end(self) -> float:
        return self.start + self.count / self.rate


class _Trace:
    """A channel's segments, each at its place after `start`, with NaN in the gaps."""

    def __init__(self, segments: list[_Segment], start: float, rate: float) -> None:
        self._parts = [
            (round((each.start - start) * rate), _at_rate(each, rate)) for each in segments
        ]
        self._firsts = np.array([first for first, _ in self._parts])
        self._ends = self._firsts + [len(samples) for _, samples in self._parts]
        self.gain = 1.0

    @property
    def overlap(self) -> int:
        """The number of samples whose place another has taken."""
        reached = np.minimum(np.maximum.accumulate(self._ends)[:-1], self._ends[1:])
        return int((reached - self._firsts[1:]).clip(0).sum())

    def __len__(self) -> int:
        return int(self._ends.max())

    def __getitem__(self, rows: slice) -> Floats:
        start, stop, _ = rows.indices(len(self))
        values = np.full(max(stop - start, 0), np.nan)
        for index in np.flatnonzero((self._firsts < stop) & (self._ends > start)):
            first, samples = self._parts[index]
            part = samples[max(start - first, 0) : stop - first]
            values[max(first - start, 0) :][: len(part)] = part
        values *= self.gain
        return values


def open_miniseed(*paths: Path, descriptions: Sequence[Path] | None = None) -> Source:
    """Return all channels of the files. `descriptions` are by default the XML files beside them."""
    path, notes = paths[0], list[str]()
    channels = _segments([record for each in paths for record in _records(each, notes)])
    if descriptions is None:
        descriptions = sorted(path.parent.glob("*.[xX][mM][lL]"))[:_MOST_DESCRIPTIONS]
    gains = read_gains(descriptions)
    latest = {codes: segments[-1].start for codes, segments in channels.items()}
    if closed := _close_long_gaps([each for segments in channels.values() for each in segments]):
        notes.append(
            f"Jumps of the clock or gaps far longer than the data in {path.name}, closed up so "
            f"that times differ from the file's: {closed}."
        )
    start = min((segments[0].start for segments in channels.values()), default=0.0)
    uses, signals = Counter(codes[-1] for codes in channels), []
    for codes, segments in channels.items():
        name = ".".join(codes) if uses[codes[-1]] > 1 else codes[-1]
        rate = _main_rate(segments)
        trace = _Trace(segments, start, rate)
        notes += _oddities(f"'{name}' in {path.name}", segments, rate, trace.overlap)
        counted = any(part.dtype.kind == "i" for segment in segments for part in segment.parts)
        column = Column(name, "counts" if counted else None, rate)
        if gain := _gain_of(gains, codes, latest[codes]):
            trace.gain = gain.per_count
            column = replace(column, unit=gain.unit, per_count=gain.per_count)
            notes.append(f"The counts were converted by the gains in {gain.path.name}.")
        elif gains:
            notes.append(f"The StationXML has no gain for {'.'.join(codes)} at that date.")
        signals.append((column, trace))
    return ArraySource(path, "miniSEED", signals, start, notes)


def _main_rate(segments: Sequence[_Segment]) -> float:
    """Return the rate of most samples, or the whole one from which that has merely drifted."""
    counts = Counter[float]()
    for segment in segments:
        counts[segment.rate] += segment.count
    rate = counts.most_common(1)[0][0]
    nominal = float(round(rate))
    return nominal if nominal in counts and abs(nominal / rate - 1) < 0.01 else rate


def _oddities(subject: str, segments: Sequence[_Segment], rate: float, overlap: int) -> list[str]:
    others = sorted({f"{s.rate:.6g}" for s in segments if abs(s.rate / rate - 1) > _SAME_RATE})
    moved = f"Parts of {subject} are at {', '.join(others[:5])} Hz, and were brought to {rate:g}."
    dropped = f"Samples of {subject} that repeat a time, dropped: {overlap}."
    return [moved] * bool(others) + [dropped] * bool(overlap)


def _records(path: Path, notes: list[str]) -> Iterator[tuple[str, float, float, Floats]]:
    """Yield the id, start, rate and samples of each record, and note what lies between them."""
    data = whole_bytes(path)
    # An old record does not state its length, which then shows only in where the next one begins.
    first = _RECORD.search(data)
    view = memoryview(data + (data[first.start() :][:_HEADER_BYTES] if first else b""))
    at = skipped = end = 0
    while found := _RECORD.search(data, at):
        try:
            record = MS3Record.parse(view[found.start() :], unpack_data=True)
        except (MiniSEEDError, ValueError):
            at = found.start() + 1
            continue
        if found.start() + record.reclen > len(data):
            break
        skipped += found.start() - end
        at = end = found.start() + record.reclen
        if record.samprate > 0 and record.numsamples and record.sampletype != "t":
            yield (
                record.sourceid,
                record.starttime_seconds,
                record.samprate,
                record.np_datasamples.copy(),
            )
    if skipped:
        notes.append(f"Blank or damaged blocks in {path.name}, skipped: {skipped} bytes.")
    if end < len(data):
        notes.append(
            f"The last {len(data) - end} bytes of {path.name} are no whole record: "
            "the file may be cut short."
        )


def _segments(
    records: list[tuple[str, float, float, Floats]],
) -> dict[tuple[str, ...], list[_Segment]]:
    channels: dict[str, list[_Segment]] = {}
    drift = 0.0
    for source, start, rate, samples in sorted(records, key=lambda record: record[:2]):
        segments = channels.setdefault(source, [])
        last = segments[-1] if segments else None
        if (
            last is None
            or abs(rate / last.rate - 1) > _SAME_RATE
            or abs(start - last.end - drift) * rate > 0.5
        ):
            segments.append(last := _Segment(start, rate))
        # Each record is held against the one before, so that a clock's drift breaks no segment.
        drift = start - last.end
        last.parts.append(samples)
        last.count += len(samples)
    return {tuple(sourceid2nslc(source)): segments for source, segments in channels.items()}


def _close_long_gaps(segments: list[_Segment]) -> int:
    """Move all channels alike, so that they stay in step. Returns the number of gaps closed."""
    segments = sorted(segments, key=lambda segment: segment.start)
    rate = max((segment.rate for segment in segments), default=0.0)
    allowance, reached, shifts = GapAllowance(), segments[0].start if segments else 0.0, [0.0]
    moved = []
    for segment in segments:
        if not allowance.fills((gap := segment.start - reached) * rate):
            shifts.append(shifts[-1] + gap)
        allowance.earn(segment.count)
        reached = max(reached, segment.end)
        moved.append(shifts[-1])
    # A clock that was not yet set is at the start, so the last times are those to keep.
    for segment, shift in zip(segments, moved, strict=True):
        segment.start += shifts[-1] - shift
    return len(shifts) - 1


def _at_rate(segment: _Segment, rate: float) -> Floats:
    samples = np.concatenate(segment.parts)
    drifts = (
        abs(rate / segment.rate - 1) * len(samples) > 0.5
        and abs(rate / segment.rate - 1) > _SAME_RATE
    )
    return resampled(samples.astype(np.float64), segment.rate, rate) if drifts else samples


def _gain_of(gains: Sequence[Gain], codes: tuple[str, ...], time: float) -> Gain | None:
    return next((g for g in gains if g.codes == codes and g.since <= time < g.until), None)
