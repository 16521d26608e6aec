"""The InfluxDB schema: which points a run gives, and when. See docs/schema.md."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from agent.acquisition.health import SensorHealth
from agent.pipeline.results import Alarm, Event, FatigueTotal, RangeBin, Results, Summary
from agent.service.findings import Findings, verdict_fields
from agent.service.lines import Value, encode_line
from agent.service.seconds import Second
from agent.service.timeline import NANOSECONDS, Timeline
from agent.site.places import name_member
from agent.site.schema import Site
from agent.store.batches import Batch, Priority, pack
from agent.store.outbox import Totals
from estimators.methods.interface import Outputs

_PRIORITIES = {
    "alarm": Priority.ALARM,
    "event": Priority.ALARM,
    "fatigue": Priority.FATIGUE,
    "waveform": Priority.WAVEFORM,
}
_ALARM_TEXTS = ("who", "why", "or_parameters")  # fields; any other text is an alarm's subject
_COPY_PIECE_BYTES = 24_000  # in base64, half of what a field of text may hold


class Points:
    """Collects a run's points until they are taken."""

    def __init__(self, site: Site, outputs: Outputs, timeline: Timeline, emulated: bool) -> None:
        self._site, self._timeline = site, timeline
        self._tags = {"site": site.site, "emulated": "true" if emulated else "false"}
        self._lines: defaultdict[Priority, list[bytes]] = defaultdict(list)
        self._last_alarm = 0
        self._metered = bool(site.publish and site.publish.metered)
        hotspots = [name.removeprefix("stress_") for name in outputs.combinations]
        dofs = [str(dof) for dof in outputs.dof_numbers]
        self._series = [
            (measurement, {tag: name}, columns.start + offset)
            for measurement, tag, names, columns in (
                ("response", "dof", dofs, outputs.displacement_columns),
                ("load", "load", outputs.loads, outputs.load_columns),
                ("stress", "hotspot", hotspots, outputs.combination_columns),
            )
            for offset, name in enumerate(names)
        ]
        # The prefixes keep users' names apart from each other and from the tags.
        names = list(outputs.names)
        names[outputs.load_columns] = [f"load_{name}" for name in outputs.loads]
        self._waveform_fields = names + [f"channel_{channel.name}" for channel in site.channels]
        # Over a metered link only the channels go, from which `replay` makes the rest again.
        self._first_waveform_field = len(names) if self._metered else 0

    @property
    def waiting(self) -> bool:
        return bool(self._lines)

    def take(self) -> list[Batch]:
        """Return the points added since the last call."""
        lines, self._lines = self._lines, defaultdict(list)
        return [batch for priority in sorted(lines) for batch in pack(priority, lines[priority])]

    def add_second(self, second: Second) -> None:
        """Add `response`, `load`, `stress`, and the second's coverage to `health`."""
        at = second.utc * NANOSECONDS
        for measurement, tags, column in self._series:
            statistics = ("min", "max", "rms", "uncertainty")
            fields = {name: float(getattr(second, name)[column]) for name in statistics}
            self._add(measurement, tags, fields, at)
        self._add(
            "health",
            {"part": "data"},
            {"coverage": second.coverage, "time_trusted": second.trusted, "seconds": second.span},
            at,
        )

    def add_waveform(
        self,
        results: Results,
        record: tuple[str, str, int] | None = None,
        rows: int | None = None,
        streamed: bool = False,
    ) -> int:
        """Add a `waveform` point for each covered sample of the first `rows`; return their bytes.

        `record` is the kind, the name and the first row of the record that they belong to.
        """
        first, rate, size = self._first_waveform_field, self._timeline.rate, 0
        names = self._waveform_fields[first:]
        values = np.hstack([results.mean, results.measured])[:, first:]
        for row in np.flatnonzero(results.covered[:rows]).tolist():
            fields: dict[str, Value | None] = dict(zip(names, values[row].tolist(), strict=True))
            fields["streamed"] = streamed or None
            if record:
                kind, name, start = record
                # Unlike the point's time, this keeps its pace whatever the clock does.
                fields |= {kind: name, f"{kind}_elapsed": (results.start + row - start) / rate}
            at = self._timeline.nanoseconds((results.start + row) / rate)
            size += self._add("waveform", {}, fields, at)
        return size

    def add_alarms(self, alarms: Iterable[Alarm]) -> None:
        """Add an `alarm` point for each."""
        for alarm in alarms:
            # Two alarms alike at one instant would be one point.
            at = self._timeline.nanoseconds(alarm.time)
            overtaken = 0 <= self._last_alarm - at < 3600 * NANOSECONDS  # else time went back
            self._last_alarm = self._last_alarm + 1000 if overtaken else at
            texts = {k: v for k, v in alarm.details.items() if isinstance(v, str)}
            subject = next((v for k, v in texts.items() if k not in _ALARM_TEXTS), "")
            fields: dict[str, Value] = {"message": alarm.message}
            fields |= {k: float(v) for k, v in alarm.details.items() if not isinstance(v, str)}
            fields |= {k: v for k, v in texts.items() if k in _ALARM_TEXTS and v}
            if "parameter" in texts:  # the server has no site file to name it from
                fields["place"] = name_member(self._site, texts["parameter"])
            self._add("alarm", {"kind": alarm.kind, "subject": subject}, fields, self._last_alarm)

    def add_summary(self, utc: int, summary: Summary) -> None:
        """Add `fatigue`, `stiffness`, `mode` and `traffic`; and `harmonic` unless metered."""
        at = utc * NANOSECONDS
        for name, total in summary.fatigue.items():
            self._add("fatigue", {"hotspot": name}, _numbers(total), at)
        for name, parameter in summary.parameters.items():
            fields = {"value": float(parameter.value), "std": float(parameter.std)}
            self._add("stiffness", {"parameter": name}, fields, at)
        for number, mode in enumerate(summary.modes, start=1):
            fields = {"frequency": float(mode.frequency), "damping": float(mode.damping)}
            tags = {"mode": str(mode.number or number), "source": mode.source}
            self._add("mode", tags, fields, at)
        self._add("traffic", {}, {"passages": summary.passages}, at)
        if not self._metered:
            self._add_harmonics(at, summary)

    def add_findings(self, utc: int, summary: Summary, findings: Findings) -> None:
        """Add `damage` and `verdict`."""
        for name, fields in findings.damage_fields(summary).items():
            self._add("damage", {"parameter": name}, fields, utc * NANOSECONDS)
        self._add("verdict", {}, verdict_fields(summary), utc * NANOSECONDS)

    def add_histograms(self, utc: int, summary: Summary) -> None:
        """Add a `stress_range` point for each bin that holds cycles; and `harmonic` if metered."""
        if self._metered:  # machinery can have them by the hundred
            self._add_harmonics(utc * NANOSECONDS, summary)
        for name, total in summary.fatigue.items():
            for bar in total.histogram:
                tags = {"hotspot": name, "range": f"{bar.high:09.3f}"}  # padded, to sort as text
                self._add("stress_range", tags, _numbers(bar), utc * NANOSECONDS)

    def add_event(self, event: Event) -> None:
        """Add `event`, and `event_stiffness` for each tracked parameter."""
        at = self._timeline.nanoseconds(event.time)
        fields: dict[str, Value | None] = {"file": event.file, "peak_channel": event.peak_channel}
        fields |= {k: v for k, v in _numbers(event).items() if k not in ("time", "utc")}
        self._add("event", {}, fields, at)
        for name in event.before.keys() & event.after.keys():
            before, after = event.before[name], event.after[name]
            fields = {"before": before.value, "before_std": before.std}
            fields |= {"after": after.value, "after_std": after.std}
            self._add("event_stiffness", {"parameter": name}, fields, at)

    def add_unfinished_event(self, file: str, nanoseconds: int, duration: float) -> None:
        """Add `event` for one that the last run did not see the end of."""
        self._add("event", {}, {"file": file, "duration": duration, "cut_short": 1.0}, nanoseconds)

    def add_state_copy(self, utc: int, age: float, data: bytes) -> None:
        """Add `state_copy` points, a microsecond apart, that hold `data` between them."""
        starts = range(0, len(data), _COPY_PIECE_BYTES)
        name = time.strftime("state-%Y%m%dT%H%M%SZ", time.gmtime(utc))
        for number, start in enumerate(starts):
            fields: dict[str, Value] = {"copy": name, "pieces": len(starts), "age": float(age)}
            fields["data"] = data[start : start + _COPY_PIECE_BYTES]
            self._add("state_copy", {}, fields, utc * NANOSECONDS + 1000 * number)

    def add_health(
        self,
        utc: int,
        summary: Summary,
        sensors: Sequence[SensorHealth],
        outbox: Totals,
        service: Mapping[str, Value | None],
    ) -> None:
        """Add `health` for the agent, each sensor and each channel."""
        at = utc * NANOSECONDS
        fields: dict[str, Value | None] = {
            "samples": int(summary.samples),
            "backlog_points": outbox.waiting,
            "backlog_bytes": outbox.waiting_bytes,
            "dropped_points": outbox.dropped,
            "rejected_points": outbox.rejected,
            "warnings": len(summary.warnings),
            "message": " ".join(summary.warnings),
            **service,
        }
        self._add("health", {"part": "agent"}, fields, at)
        for sensor in sensors:
            fields = {
                "connected": bool(sensor.connected),
                "rate": float(sensor.rate) or None,
                "samples": int(sensor.samples),
                "lost_samples": int(sensor.lost_samples),
                "gaps": int(sensor.gaps),
                "errors": int(sensor.errors),
                "clipped": int(sensor.clipped),
                "temperature": None if sensor.temperature is None else float(sensor.temperature),
                "message": sensor.message,
            }
            self._add("health", {"part": "sensor", "subject": sensor.name}, fields, at)
        for name, masked in summary.masked.items():
            self._add("health", {"part": "channel", "subject": name}, {"masked": int(masked)}, at)

    def _add_harmonics(self, at: int, summary: Summary) -> None:
        for number, frequency in enumerate(summary.harmonics, start=1):
            self._add("harmonic", {"harmonic": str(number)}, {"frequency": float(frequency)}, at)

    def _add(
        self, measurement: str, tags: dict[str, str], fields: Mapping[str, Value | None], at: int
    ) -> int:
        if line := encode_line(measurement, self._tags | tags, fields, at + self._timeline.era):
            self._lines[_PRIORITIES.get(measurement, Priority.ROUTINE)].append(line)
        return len(line or b"")


def _numbers(record: FatigueTotal | RangeBin | Event) -> dict[str, float]:
    return {name: float(v) for name, v in vars(record).items() if isinstance(v, int | float)}
