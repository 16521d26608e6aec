"""Cuts events out of the stream of results, and sums each one up."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from agent.pipeline.deck import is_deck
from agent.pipeline.results import Alarm, Event, Excerpt, Parameter, Results
from agent.site.schema import Site
from estimators.methods.interface import Outputs
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State, nest, part, text_array
from estimators.screening.strong_motion import Trigger
from estimators.screening.traffic import Traffic

_FRAME_SECONDS, _FRAME_SAMPLES = 1.0, 16  # at least; and one period of the first mode
_FRAMES_BEFORE, _LONGEST_FRAMES = 15, 300
_MOST_VALUES = 2_000_000  # in a record, and in the memory before it
_FLOOR = 0.05  # m/s², about what people begin to feel
_MOST_EVENTS = 100
_CHAINS = ("shear", "bouc-wen", "frame")  # whose neighbouring dofs are floors
_LIST = TypeAdapter(list[Event])


class EventWatch:
    """Watches the accelerometers, or at a site with none, all channels but thermometers."""

    def __init__(self, site: Site, outputs: Outputs, first_mode: float) -> None:
        """`first_mode` is in Hz."""
        self._site, self._outputs, self._rate = site, outputs, site.sample_rate
        quantities = [site.quantity_of(channel) for channel in site.channels]
        self._accelerometers = [i for i, q in enumerate(quantities) if q.endswith("acceleration")]
        self._watched = self._accelerometers or [
            i for i, quantity in enumerate(quantities) if quantity != "temperature"
        ]
        most_rows = _MOST_VALUES // (len(quantities) + 2 * len(outputs.names))
        frame = max(round(max(_FRAME_SECONDS, 1 / first_mode) * self._rate), _FRAME_SAMPLES)
        self._frame = min(frame, most_rows // 2)
        self._before: deque[Results] = deque(maxlen=min(_FRAMES_BEFORE, most_rows // self._frame))
        longest = min(_LONGEST_FRAMES, _MOST_VALUES // len(quantities) // self._frame)
        floor = _FLOOR if self._accelerometers else 0.0
        self._trigger = Trigger(len(self._watched), longest, floor, site.events.threshold)
        self._is_deck = is_deck(site)
        self._traffic = Traffic()
        self._on_base = np.array([site.channels[i].load is not None for i in self._watched], bool)
        # Traffic hardly moves the ground, so an earthquake shows there however weak it is.
        self._base_trigger = Trigger(int(self._on_base.sum()), longest, floor, None)
        self._partial: list[Results] = []  # less than a frame
        self._rest = np.full(len(self._watched), np.nan)  # each reading's gravity and bias
        self._utc: float | None = None
        self._count = 0
        self._open: Event | None = None
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._saved = text_array("[]")

    def begin(self, utc: float) -> None:
        """Take the UTC of the first sample."""
        if self._utc is None:
            for index, event in enumerate(list(self.events)):
                self.events[index] = replace(event, time=min((event.utc or utc) - utc, 0.0))
        self._utc = utc

    def update(self, results: Results, final: bool) -> tuple[list[Excerpt], list[Alarm]]:
        """Take the next results. Returns rows for the records, and an alarm for each trigger."""
        self._partial += [results] if len(results) else []
        excerpts: list[Excerpt] = []
        alarms: list[Alarm] = []
        held = sum(map(len, self._partial))
        if held >= self._frame or (final and held):
            rows = _join(self._partial)
            whole = held if final else held - held % self._frame
            self._partial = [_cut(rows, whole, held)] if whole < held else []
            for first in range(0, whole, self._frame):
                self._take(_cut(rows, first, first + self._frame), excerpts, alarms)
        if final and self._open:
            excerpts.append(self._close(self._open, _cut(results, len(results), len(results))))
        return excerpts, alarms

    def save(self) -> State:
        return {"list": self._saved} | nest("traffic", self._traffic.save())

    def restore(self, state: State) -> None:
        self._saved = state.get("list", self._saved)
        self.events += _LIST.validate_json(self._saved.tobytes())
        self._traffic.restore(part("traffic", state))

    @property
    def passages(self) -> int | None:
        """How many were counted, in earlier runs too; None unless the structure is a deck."""
        return self._traffic.passages if self._is_deck and self._accelerometers else None

    def _take(self, frame: Results, excerpts: list[Excerpt], alarms: list[Alarm]) -> None:
        values = frame.measured[:, self._watched]
        mean, variance = _moments(values)
        active = self._triggers(mean, variance, np.fmax.reduce(np.abs(values - mean), initial=0))
        if self._open is None:
            if not active:
                self._before.append(_compact(frame))
                return
            self._open = self._start(frame, alarms)
            frame = _join([*self._before, frame])
            self._before.clear()
            self._rest = _moments(frame.measured[:, self._watched])[0]
        self._rest = np.where(np.isnan(self._rest), mean, self._rest)
        self._open = self._with_peaks(self._open, frame)
        excerpts.append(
            Excerpt(self._open.file, frame) if active else self._close(self._open, frame)
        )

    def _triggers(self, mean: Floats, variance: Floats, peaks: Floats) -> bool:
        """Take each watched channel's figures for a frame. Return whether it is in an event."""
        base, deck = self._on_base, ~self._on_base & np.isfinite(variance)
        self._is_deck = self._is_deck or is_deck(self._site, mean[deck])
        if self.passages is None:
            return self._trigger.update(variance, peaks.max(initial=0))
        self._trigger.floor = max(self._traffic.limit, _FLOOR)
        if deck.any():
            energy, peak = float(variance[deck].mean()), float(peaks[deck].max())
            self._traffic.update(energy, peak, in_event=self._open is not None)
        shaken = self._base_trigger.update(variance[base], peaks[base].max(initial=0))
        strong = self._trigger.update(variance, peaks.max(initial=0))
        return strong or (shaken and not self._site.events.threshold)

    def _start(self, frame: Results, alarms: list[Alarm]) -> Event:
        self._count += 1
        start = frame.start / self._rate
        utc = None if self._utc is None else self._utc + start
        label = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(utc)) if utc else f"{self._count:05}"
        event = Event(start, 0.0, f"event-{label}.csv", utc)
        message = f"Strong motion began. Its record is kept as {event.file}."
        alarms.append(Alarm(start + len(frame) / self._rate, "event", message, {}))
        # From the memory's far end, which a smoother's look ahead has not reached.
        return replace(event, before=self._parameters(self._before, 0) if self._before else {})

    def _with_peaks(self, event: Event, rows: Results) -> Event:
        departures = np.fmax.reduce(abs(rows.measured[:, self._watched] - self._rest), initial=0)
        event = replace(
            event,
            duration=(rows.start + len(rows)) / self._rate - event.time,
            after=self._parameters([rows], -1) or event.after,
        )
        if self._accelerometers and departures.max() > (event.peak_acceleration or 0):
            name = self._site.channels[self._watched[departures.argmax()]].name
            event = replace(event, peak_acceleration=float(departures.max()), peak_channel=name)
        displacements = rows.mean[rows.covered, self._outputs.displacement_columns]
        largest = float(np.fmax.reduce(np.abs(displacements), axis=None, initial=0))
        if largest > (event.peak_displacement or 0):
            event = replace(event, peak_displacement=largest)
        drifts = np.fmax.reduce(np.abs(np.diff(displacements, prepend=0)), initial=0)
        if self._site.structure.kind in _CHAINS and drifts.max(initial=0) > (event.peak_drift or 0):
            storey = int(drifts.argmax()) + 1
            event = replace(event, peak_drift=float(drifts.max()), peak_storey=storey)
        return event

    def _parameters(self, frames: Sequence[Results], which: int) -> dict[str, Parameter]:
        """Return the tracked parameters at the first (0) or last (-1) row that knows them."""
        rows, columns = _join(frames), self._outputs.parameter_columns
        known = np.flatnonzero(np.isfinite(rows.mean[:, columns] + rows.std[:, columns]).all(1))
        if not len(known):
            return {}
        values, stds = rows.mean[known[which], columns], rows.std[known[which], columns]
        parameters = map(Parameter, values.tolist(), stds.tolist())
        return dict(zip(self._outputs.parameters, parameters, strict=True))

    def _close(self, event: Event, rows: Results) -> Excerpt:
        self._open = None
        self.events.append(event)
        self._saved = np.frombuffer(_LIST.dump_json(list(self.events)), dtype=np.uint8)
        return Excerpt(event.file, rows, event)


def _moments(values: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean and variance, NaN if most of it is missing."""
    valid = np.isfinite(values)
    count = valid.sum(axis=0)
    count = np.where(2 * count > len(values), count, np.nan)
    mean = np.where(valid, values, 0).sum(axis=0) / count
    return mean, (np.where(valid, values - mean, 0) ** 2).sum(axis=0) / count


def _cut(rows: Results, start: int, stop: int) -> Results:
    arrays = (rows.measured, rows.mean, rows.std)
    measured, mean, std = (array[start:stop] for array in arrays)
    return Results(rows.start + start, measured, mean, std, rows.covered[start:stop])


def _compact(rows: Results) -> Results:
    """Return a copy to keep, free of the longer arrays that it was cut from."""
    std: Any = rows.std.astype(np.float32)
    return Results(rows.start, rows.measured.copy(), rows.mean.copy(), std, rows.covered.copy())


def _join(pieces: Sequence[Results]) -> Results:
    if len(pieces) == 1:
        return pieces[0]
    columns = zip(*((p.measured, p.mean, p.std, p.covered) for p in pieces), strict=True)
    measured, mean, std, covered = map(np.concatenate, columns)
    return Results(pieces[0].start, measured, mean, std, covered)
