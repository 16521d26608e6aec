"""Which samples are published at full rate: events, those asked for, or all."""

import time

import numpy as np

from agent.pipeline.results import Excerpt, Results
from agent.service.points import Points
from agent.service.timeline import NANOSECONDS, Timeline
from agent.site.publish import Publish
from estimators.numerics.state import State, text_array

METERED_BYTES_A_DAY = 3_000_000  # of events' waveforms


class Waveforms:
    """Adds `waveform` and `event` points. An event that a crash cut short gets its point too."""

    def __init__(
        self, points: Points, timeline: Timeline, publish: Publish | None, saved: State
    ) -> None:
        self._points, self._timeline = points, timeline
        self._streamed = bool(publish and publish.waveform)
        self._metered = bool(publish and publish.metered)
        self._owed = float(saved.get("owed", 0))  # bytes that the allowance has yet to make up
        self._held_back = 0
        self._event, self._event_start, self._trigger = "", 0, 0  # name, and two rows
        self._open: State = {}
        self._request, self._request_start, self._request_end = "", 0, 0
        self._rows = 0
        if "file" in saved:
            file = saved["file"].tobytes().decode()
            points.add_unfinished_event(file, int(saved["utc"]), float(saved["duration"]))

    def ask(self, seconds: float) -> str:
        """Publish the next `seconds` of samples, and return the name of their record."""
        if self._rows >= self._request_end:
            utc = self._timeline.nanoseconds(self._rows / self._timeline.rate) // NANOSECONDS
            self._request = time.strftime("request-%Y%m%dT%H%M%SZ.csv", time.gmtime(utc))
            self._request_start = self._rows
        end = self._rows + round(seconds * self._timeline.rate)
        self._request_end = max(self._request_end, end)
        return self._request

    def add(self, results: Results) -> None:
        """Take the next results."""
        self._rows = results.start + len(results)
        earned = METERED_BYTES_A_DAY * len(results) / self._timeline.rate / 86_400
        self._owed = max(self._owed - earned, 0.0)
        if self._streamed:
            self._points.add_waveform(results, streamed=True)
        if results.start < self._request_end:
            record = ("request", self._request, self._request_start)
            self._points.add_waveform(results, record, self._request_end - results.start)
        for excerpt in results.excerpts:
            self._add_excerpt(excerpt)

    def warnings(self) -> list[str]:
        if not self._held_back:
            return []
        return [f"To spare the metered link, {self._held_back} samples of events were not sent."]

    def save(self) -> State:
        return self._open | {"owed": np.array(self._owed)}

    def _add_excerpt(self, excerpt: Excerpt) -> None:
        rows, rate = excerpt.rows, self._timeline.rate
        end = rows.start + len(rows)
        if excerpt.file != self._event:
            self._event, self._event_start, self._trigger = excerpt.file, rows.start, end
        if self._owed < METERED_BYTES_A_DAY:
            size = self._points.add_waveform(rows, ("event", self._event, self._event_start))
            self._owed += size * self._metered
        else:
            self._held_back += len(rows)
        self._open = {}
        if excerpt.ended:
            self._points.add_event(excerpt.ended)
        else:
            self._open["file"] = text_array(excerpt.file)
            self._open["utc"] = np.array(self._timeline.nanoseconds(self._trigger / rate))
            self._open["duration"] = np.array((end - self._trigger) / rate)
