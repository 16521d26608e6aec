"""Judges whether the service is doing its job, for `health`, `status` and systemd alike."""

import hashlib
import socket
from collections import deque
from typing import NamedTuple

from agent.acquisition.health import SensorHealth
from agent.faultlog import FaultLog
from agent.pipeline.results import Summary
from agent.service.findings import describe_findings
from agent.service.lines import Value
from agent.service.operations.status import Report
from agent.service.operations.version import version
from agent.service.parts import Parts
from agent.service.raw import ring_bytes
from agent.service.timekeeper import Timekeeper
from agent.service.unrestored import UnrestoredStates
from agent.store.batches import Priority
from agent.store.outbox import Totals

RECENT_SECONDS = 600.0
LAG_SECONDS = 30.0
_AHEAD_SECONDS = 2.0
_MASKED_SHARE = 0.8
_LISTED_ALARMS = 5


class _Counts(NamedTuple):
    at: float
    dropped: int
    rejected: int
    delivered_alarms: int
    store_notes: int


class Health:
    """Looks at the parts of a run. Call `check` every few seconds."""

    def __init__(self, parts: Parts, keeper: Timekeeper, unrestored: UnrestoredStates) -> None:
        self.problems: list[str] = []
        self._parts = parts
        self._keeper = keeper
        self._unrestored = unrestored
        self._seconds = self._lag = 0.0
        self._trouble = FaultLog(parts.clocks.monotonic)
        settings = parts.site.model_dump_json(exclude_defaults=True).encode()
        self._identity = {
            "version": version(),
            "host": socket.gethostname(),
            "site_file": hashlib.sha256(settings).hexdigest()[:8],
        }
        self._masked: list[str] = []
        self._last_masking: tuple[int, dict[str, int]] = 0, {}
        self._history = deque([self._count(parts.store.opening_totals, 0)])

    def check(self, samples: int) -> None:
        """Renew `problems`, given the `samples` estimated so far."""
        parts, keeper = self._parts, self._keeper
        now = self._count(parts.store.outbox.by_priority, len(parts.store.notes))
        self._history.append(now)
        while self._history[1].at < now.at - RECENT_SECONDS:
            self._history.popleft()
        self._seconds = samples / parts.site.sample_rate
        self._lag = now.at - keeper.origin - self._seconds
        before = self._history[0]
        faults = {
            "the estimator does not keep up with the sensors": self._lag > LAG_SECONDS,
            "the system clock is behind the points' time": keeper.ahead > _AHEAD_SECONDS,
            "undelivered points were dropped in the last 10 minutes, as the outbox or the disk "
            "was full": now.dropped > before.dropped,
            "points were rejected in the last 10 minutes; see the bridge's log": (
                now.rejected > before.rejected
            ),
            "another gateway publishes under this site's name": self.has_twin,
            f"nothing is published, and points wait: {parts.publish_fault}": parts.publish_fault,
        }
        own = [f"channel '{name}' is masked" for name in self._masked]
        own += [text for text, present in faults.items() if present]
        if own:
            self._trouble.report("; ".join(own))
        else:
            self._trouble.clear(f"no longer so: {self._trouble.message}")
        # These are logged where they are found.
        others = [
            *(
                f"sensor '{sensor.name}' gives no samples: {sensor.message or 'cause unknown'}"
                for sensor in parts.acquisition.health()
                if not sensor.connected
            ),
            parts.store.fault,
            *self._unrestored.problems,
            *parts.store.notes[before.store_notes :],
            parts.courier.problem if parts.courier else "",
        ]
        self.problems = [*filter(None, others), *own]

    @property
    def has_twin(self) -> bool:
        return bool(self._parts.twin and self._parts.twin.present)

    def note_masking(self, summary: Summary) -> None:
        """Find the channels that were masked for most of the time since the last summary."""
        samples, masked = self._last_masking
        self._masked = [
            name
            for name, count in summary.masked.items()
            if count - masked.get(name, 0) > _MASKED_SHARE * (summary.samples - samples)
        ]
        self._last_masking = summary.samples, summary.masked

    def fields(self) -> dict[str, Value | None]:
        """Return what the service adds to the agent's `health` point."""
        outbox = self._parts.store.outbox
        return {
            **self._identity,
            "free_disk": int(self._parts.store.free_bytes),
            "problems": len(self.problems),
            "problem": "; ".join(self.problems),
            "lag": float(self._lag),
            "clock_synchronised": self._keeper.synchronised,
            "clock_ahead": round(float(self._keeper.ahead), 3),
            "recent_alarms": self._history[-1].delivered_alarms - self._history[0].delivered_alarms,
            **{
                f"dropped_{priority.name.lower()}": totals.dropped or None
                for priority, totals in zip(Priority, outbox.by_priority, strict=True)
            },
        }

    def report(self, summary: Summary) -> Report:
        """Return what `structwatch status` shows."""
        parts, rate = self._parts, self._parts.site.sample_rate
        totals = parts.store.outbox.totals
        ring = ring_bytes(parts.site)
        source = ", on emulated sensors" if parts.emulated else ""
        facts = [
            ("running", f"{self._seconds:.0f} s at {rate:g} Hz{source}"),
            ("version", f"{self._identity['version']} on {self._identity['host']}"),
            ("estimator", f"{summary.estimator}, {self._lag:.1f} s behind the sensors"),
            ("clock", "synchronised" if self._keeper.synchronised else "not synchronised"),
            *(("sensor", _describe(sensor)) for sensor in parts.acquisition.health()),
            (
                "outbox",
                f"{totals.waiting} points wait, {totals.dropped} dropped, "
                f"{totals.rejected} rejected",
            ),
            (
                "disk",
                f"{parts.store.free_bytes / 1e6:.0f} MB free; raw samples are "
                + (f"kept up to {ring / 1e6:g} MB" if ring else "not kept"),
            ),
            *(("fatigue", f"{name}: damage {t.damage:.4g}") for name, t in summary.fatigue.items()),
            *[("traffic", f"{summary.passages} passages")] * (summary.passages is not None),
            *describe_findings(parts.site, summary),
            *(("alarm", f"{a.kind}: {a.message}") for a in summary.alarms[-_LISTED_ALARMS:]),
            *(("warning", warning) for warning in summary.warnings),
        ]
        if parts.page:
            facts.append(("page", parts.page.url))
        return Report(
            utc=parts.clocks.utc(),
            problems=self.problems,
            facts=facts,
            emulated=parts.emulated,
            unrestored=bool(self._unrestored.problems),
        )

    def _count(self, by_priority: list[Totals], store_notes: int) -> _Counts:
        alarms = by_priority[Priority.ALARM]
        return _Counts(
            self._parts.clocks.monotonic(),
            sum(totals.dropped for totals in by_priority),
            sum(totals.rejected for totals in by_priority),
            alarms.committed - alarms.waiting - alarms.dropped,
            store_notes,
        )


def _describe(sensor: SensorHealth) -> str:
    text = f"{sensor.name}: {sensor.rate:.2f} Hz, {sensor.lost_samples} samples lost"
    if sensor.clipped:
        text += f", {sensor.clipped} clipped"
    return f"{text}; lately, {sensor.message}" if sensor.connected and sensor.message else text
