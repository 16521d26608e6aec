"""Turns results into points, and hands them over with the state that they came from."""

import logging
import math
import socket
from dataclasses import replace
from typing import NamedTuple

from agent.pipeline.results import Alarm, Results
from agent.service.chores import Chores
from agent.service.clipping import ClippingAlarms
from agent.service.copies import ServerCopies
from agent.service.findings import Findings
from agent.service.health import Health
from agent.service.parts import Parts, state_name
from agent.service.points import Points
from agent.service.seconds import Second, SecondCutter, SecondJoiner
from agent.service.timekeeper import Timekeeper
from agent.service.waveforms import Waveforms
from estimators.numerics.state import State, nest, part


class Cadence(NamedTuple):
    """Seconds between points."""

    statistics: int
    report: int  # of what changes slowly
    histogram: int


USUAL, METERED = Cadence(1, 10, 600), Cadence(60, 120, 6 * 3600)
# Kinds of alarm that change the structure's standing, and those that are reported on at once.
_STANDING = ("damage", "change", "fatigue", "command")
_PRESSING = (*_STANDING, "suspect", "cleared", "event")

log = logging.getLogger(__name__)


class Reporter:
    """One run's output."""

    def __init__(self, parts: Parts, keeper: Timekeeper, chores: Chores) -> None:
        site, timeline = parts.site, keeper.timeline
        self._chores = chores
        self._parts = parts
        self._keeper = keeper
        self._metered = bool(site.publish and site.publish.metered)
        self._cadence = METERED if self._metered else USUAL
        self._cutter, self._joiner = SecondCutter(timeline), SecondJoiner(self._cadence.statistics)
        self._points = Points(site, parts.pipeline.outputs, timeline, parts.emulated)
        self._own_state = f"{state_name(parts.emulated)}-publishing"
        saved = parts.store.load(self._own_state)
        self._waveforms = Waveforms(self._points, timeline, site.publish, part("waveforms", saved))
        self._copies = ServerCopies(site.site, part("copies", saved))
        self._health = Health(parts, keeper, chores.orders.unrestored)
        self._clipping = ClippingAlarms()
        self._summary = parts.pipeline.summary()
        self._findings = Findings(self._summary, part("findings", saved))
        self._samples = self._notes = 0
        self._latest: Second | None = None
        self._reported = self._histograms_reported = self._copied = -math.inf  # UTC
        self._report_due, self._copy_due = True, True
        self._has_twin = False
        self._raise([Alarm(0.0, "store", text) for text in chores.orders.unrestored.problems])
        self._follow_clock()

    def add(self, results: Results) -> None:
        """Take the next results."""
        seconds = self._cutter.add(results)
        # Reports keep step with the statistics, so that a metered gateway stores both at once.
        if self._add(results, seconds) and self._latest:
            self._report_due |= abs(self._latest.utc - self._reported) >= self._cadence.report
        if self._report_due:
            self._report()
        if seconds:
            self._follow_clock()

    def finish(self, results: Results) -> None:
        """Take the last results, and commit."""
        self._add(results, self._cutter.add(results))
        self._close_seconds()
        self._report()
        if self._latest and self._latest.utc != self._histograms_reported:
            self._points.add_histograms(self._latest.utc, self._summary)
        self._copy_due = True
        self.commit(last=True)

    def commit(self, last: bool = False) -> None:
        """Have the state and the points so far stored, and tell those who watch how things are."""
        parts = self._parts
        self._raise(self._own_alarms(self._samples / parts.site.sample_rate))
        sensors = parts.acquisition.health()
        parts.pipeline.note_chip_temperatures({s.name: s.temperature for s in sensors})
        self._health.check(self._samples)
        report = self._health.report(self._summary)
        # With no new point there is nothing that a metered gateway's card need be worn for.
        if last or self._points.waiting or not self._metered:
            states = self._states(last)
            batches = self._points.take()
            parts.store.submit(
                states,
                batches if parts.keeps_points else [],
                report.model_dump_json() if self._copy_due else None,
            )
            parts.committer.wake()
            self._copy_due = False
        parts.notifier.status("; ".join(report.problems) or "healthy")
        if parts.status:
            parts.status.show(report)
        if parts.courier:
            parts.courier.healthy = not report.problems

    def _states(self, last: bool) -> dict[str, State]:
        """Return all that is to be stored, and add its copy for the server if that is due."""
        parts, copies, latest = self._parts, self._copies, self._latest
        copies.advance(self._samples / parts.site.sample_rate)
        utc = latest.utc if latest and parts.keeps_points else self._copied
        to_server = utc != self._copied and copies.claim(last)
        states = {
            state_name(parts.emulated): parts.pipeline.save(),
            parts.clock_state: self._keeper.save(),
            self._own_state: nest("copies", copies.save()),
        }
        if to_server:
            self._points.add_state_copy(int(utc), copies.age, copies.pack(states))
            self._copied = utc
        states[self._own_state] |= nest("waveforms", self._waveforms.save())
        states[self._own_state] |= nest("findings", self._findings.save())
        return states | self._chores.orders.save()

    def _own_alarms(self, time: float) -> list[Alarm]:
        """Return what the service has found or done since the last commit."""
        parts = self._parts
        notes = parts.store.notes[self._notes :]
        self._notes += len(notes)
        alarms = [Alarm(time, "store", note) for note in notes]
        had_twin, self._has_twin = self._has_twin, self._health.has_twin
        if self._has_twin and not had_twin:
            message = (
                f"Beside this one, on {socket.gethostname()}, another gateway publishes as "
                f"'{parts.site.site}'. Their points are mixed, so neither's results can be trusted."
            )
            alarms.append(Alarm(time, "twin", message))
        return [
            *alarms,
            *self._chores.take_alarms(time),
            *self._clipping.check(parts.acquisition.health(), time),
            *self._chores.orders.follow(time, self._waveforms.ask),
        ]

    def _add(self, results: Results, seconds: list[Second]) -> bool:
        """Returns whether statistics were added."""
        self._samples += len(results)
        self._chores.add(results)
        if self._parts.keeps_points:
            self._waveforms.add(results)
        added = self._add_seconds(seconds)
        self._raise(self._parts.pipeline.take_alarms())
        if self._parts.page:
            self._parts.page.add(results)
        return added

    def _add_seconds(self, seconds: list[Second]) -> bool:
        if seconds and self._latest is None:
            log.info("first estimate made")
        self._latest = seconds[-1] if seconds else self._latest
        complete = [joined for second in seconds for joined in self._joiner.add(second)]
        for second in complete:
            self._points.add_second(second)
        return bool(complete)

    def _close_seconds(self) -> None:
        self._add_seconds(self._cutter.finish())
        for second in self._joiner.finish():
            self._points.add_second(second)

    def _raise(self, alarms: list[Alarm]) -> None:
        self._points.add_alarms(alarms)
        for alarm in alarms:
            self._copy_due = True
            self._report_due |= alarm.kind in _PRESSING
            if alarm.kind in _STANDING:
                self._copies.hasten()
            # The log rations each line of code, so a chattering sensor cannot crowd findings out.
            if alarm.kind in ("damage", "change"):
                log.error("%s alarm: %s", alarm.kind, alarm.message)
            elif alarm.kind in ("suspect", "cleared"):
                log.warning("%s: %s", alarm.kind, alarm.message)
            else:
                log.warning("%s alarm: %s", alarm.kind, alarm.message)

    def _follow_clock(self) -> None:
        alarms = self._keeper.steer(self._close_seconds)
        self._raise(alarms)
        for alarm in alarms:
            utc = self._keeper.timeline.nanoseconds(alarm.time) / 1e9
            self._parts.pipeline.begin(utc - alarm.time)

    def _report(self) -> None:
        """Add the slow points, unless the latest second has had them."""
        if self._latest is None or self._latest.utc == self._reported:
            return
        parts, utc = self._parts, self._latest.utc
        summary = parts.pipeline.summary()
        warnings = summary.warnings + self._chores.warnings() + self._waveforms.warnings()
        if summary.baseline != self._summary.baseline:
            self._copies.hasten()
        self._summary = summary = replace(summary, warnings=warnings)
        self._health.note_masking(summary)
        self._health.check(self._samples)
        self._points.add_summary(utc, summary)
        self._points.add_findings(utc, summary, self._findings)
        sensors, totals = parts.acquisition.health(), parts.store.outbox.totals
        self._points.add_health(utc, summary, sensors, totals, self._health.fields())
        self._reported, self._report_due, self._copy_due = utc, False, True
        if abs(utc - self._histograms_reported) >= self._cadence.histogram:
            self._points.add_histograms(utc, summary)
            self._histograms_reported = utc
