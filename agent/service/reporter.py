"""Turns results into points, and hands them over with the state that they came from."""

import logging
import math
from dataclasses import replace

from agent.pipeline.results import Alarm, Results
from agent.service.chores import Chores
from agent.service.clipping import ClippingAlarms
from agent.service.health import Health
from agent.service.parts import Parts, state_name
from agent.service.points import Points
from agent.service.seconds import Second, SecondCutter
from agent.service.timekeeper import Timekeeper

REPORT_SECONDS = 10  # between points of what changes slowly
HISTOGRAM_SECONDS = 600

log = logging.getLogger(__name__)


class Reporter:
    """One run's output."""

    def __init__(self, parts: Parts, keeper: Timekeeper, chores: Chores) -> None:
        self._chores = chores
        self._parts = parts
        self._keeper = keeper
        self._cutter = SecondCutter(keeper.timeline)
        self._points = Points(parts.site, parts.pipeline.outputs, keeper.timeline, parts.emulated)
        self._health = Health(parts, keeper, chores.unrestored)
        self._clipping = ClippingAlarms()
        self._summary = parts.pipeline.summary()
        self._samples = self._notes = 0
        self._latest: Second | None = None
        self._reported = self._histograms_reported = -math.inf  # UTC
        self._copy_due = True
        self._raise([Alarm(0.0, "store", problem) for problem in chores.unrestored.problems])
        self._follow_clock()

    def add(self, results: Results) -> None:
        """Take the next results."""
        seconds = self._cutter.add(results)
        self._add(results, seconds)
        if self._latest and abs(self._latest.utc - self._reported) >= REPORT_SECONDS:
            self._report(self._latest.utc)
        if seconds:
            self._follow_clock()

    def finish(self, results: Results) -> None:
        """Take the last results, and commit."""
        self._add(results, self._cutter.add(results) + self._cutter.finish())
        if self._latest and self._latest.utc != self._reported:
            self._report(self._latest.utc)
        if self._latest and self._latest.utc != self._histograms_reported:
            self._points.add_histograms(self._latest.utc, self._summary)
        self._copy_due = True
        self.commit()

    def commit(self) -> None:
        """Have the state and the points so far stored, and tell those who watch how things are."""
        parts = self._parts
        notes, time = parts.store.notes[self._notes :], self._samples / parts.site.sample_rate
        self._notes += len(notes)
        self._raise([Alarm(time, "store", note) for note in notes])
        self._raise(self._clipping.check(parts.acquisition.health(), time))
        if self._chores.follow_requests():
            self._reported, self._copy_due = -math.inf, True
        self._health.check(self._samples)
        report = self._health.report(self._summary)
        states = {
            state_name(parts.emulated): parts.pipeline.save(),
            parts.clock_state: self._keeper.save(),
            **self._chores.save(),
        }
        batches = self._points.take()
        parts.store.submit(
            states,
            batches if parts.site.publish else [],
            report.model_dump_json() if self._copy_due else None,
        )
        parts.committer.wake()
        self._copy_due = False
        parts.notifier.status("; ".join(report.problems) or "healthy")
        if parts.status:
            parts.status.show(report)
        if parts.courier:
            parts.courier.healthy = not report.problems

    def _add(self, results: Results, seconds: list[Second]) -> None:
        self._samples += len(results)
        publish = self._parts.site.publish
        if publish and publish.waveform:
            self._points.add_waveform(results)
        self._chores.add(results)
        for excerpt in results.excerpts:
            if publish and not publish.waveform:
                self._points.add_waveform(excerpt.rows)
            if excerpt.ended:
                self._points.add_event(excerpt.ended)
        self._add_seconds(seconds)
        self._raise(self._parts.pipeline.take_alarms())
        if self._parts.page:
            self._parts.page.add(results)

    def _add_seconds(self, seconds: list[Second]) -> None:
        if seconds and self._latest is None:
            log.info("first estimate made")
        for second in seconds:
            self._points.add_second(second)
            self._latest = second

    def _raise(self, alarms: list[Alarm]) -> None:
        self._points.add_alarms(alarms)
        for alarm in alarms:
            self._copy_due = True
            # A line of its own for damage, so that a chattering sensor cannot crowd it out.
            if alarm.kind == "damage":
                log.error("damage alarm: %s", alarm.message)
            else:
                log.warning("%s alarm: %s", alarm.kind, alarm.message)

    def _follow_clock(self) -> None:
        alarms = self._keeper.steer(lambda: self._add_seconds(self._cutter.finish()))
        self._raise(alarms)
        for alarm in alarms:
            utc = self._keeper.timeline.nanoseconds(alarm.time) / 1e9
            self._parts.pipeline.begin(utc - alarm.time)

    def _report(self, utc: int) -> None:
        parts = self._parts
        summary = parts.pipeline.summary()
        summary = replace(summary, warnings=summary.warnings + self._chores.warnings())
        self._summary = summary
        self._health.note_masking(summary)
        self._health.check(self._samples)
        self._points.add_summary(utc, summary)
        sensors, totals = parts.acquisition.health(), parts.store.outbox.totals
        parts.pipeline.damage.note_chip_temperature(next((s.temperature for s in sensors), None))
        self._points.add_health(utc, summary, sensors, totals, self._health.fields())
        self._reported, self._copy_due = utc, True
        if abs(utc - self._histograms_reported) >= HISTOGRAM_SECONDS:
            self._points.add_histograms(utc, summary)
            self._histograms_reported = utc
