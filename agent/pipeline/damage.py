"""The damage monitor, whichever estimator runs, and its findings from one run to the next."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from agent.pipeline.findings import alarm_of, model_warnings, verdict_of, word_suspicion
from agent.pipeline.results import (
    Alarm,
    Change,
    MemberLoss,
    Parameter,
    Summary,
    Suspicion,
    WatchedMode,
)
from agent.site.channels import Channel
from agent.site.places import name_member
from agent.site.schema import Site
from estimators.damage.findings import Finding, Findings, Kind
from estimators.damage.migration import released_belief, released_losses
from estimators.damage.monitor import Monitor
from estimators.methods.health import undetermined
from estimators.methods.options import Options
from estimators.models.parameters import Role
from estimators.models.plant import Plant, motion_channels
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State, nest, part, text_array

# What makes a channel the same signal as before. Its place in the model is not among these.
_SIGNAL = {"quantity", "unit", "scale", "sensor", "axis"}
_WORTH_SEEING = 0.5  # a detectable loss
_FAR_FROM_DESIGN = 2.5  # standard deviations at the start
_PATIENCE = 30.0  # s before a parameter is called undetermined


class DamageWatch:
    """Uses the monitor of `auto`, or runs one beside any other kind that tracks stiffness.

    With no monitor, what an earlier run latched and measured is kept as it is.
    """

    def __init__(self, site: Site, plant: Plant, options: Options, monitor: Monitor | None) -> None:
        """`monitor` is the one that the estimator runs itself, if any."""
        self._site, self._plant = site, plant
        self._thermometers = [i for i, c in enumerate(site.channels) if c.quantity == "temperature"]
        self._chip_temperature = np.nan
        self._notes: list[str] = []
        self._monitor = monitor
        self._is_beside = monitor is None  # and so ours to run
        tracks = any(p.role is Role.STIFFNESS for p in plant.parameters)
        if self._is_beside and tracks and motion_channels(plant):
            self._monitor = Monitor(plant, options)
        self._watching = self._monitor if tracks else None
        self._findings = self._monitor.findings if self._monitor else Findings()
        self._dormant: State = {}  # the baseline, while no monitor runs

    def note_chip_temperature(self, celsius: float | None) -> None:
        self._chip_temperature = np.nan if celsius is None else celsius

    def add(self, screened: Floats, used: Floats, alarms: list[Alarm]) -> None:
        """Take (samples, channels), the plant's columns of it and its sensor alarms, all ahead
        of the estimator."""
        if self._monitor is None:
            return
        temperatures = np.full(len(screened), self._chip_temperature)
        if self._thermometers:
            readings = screened[:, self._thermometers]
            count = np.isfinite(readings).sum(axis=1)
            temperatures = np.nansum(readings, axis=1) / np.where(count, count, np.nan)
        self._monitor.note_temperatures(temperatures)
        for alarm in alarms:
            if alarm.details.get("fault") in ("noisy", "loose", "reversed"):
                span = float(alarm.details["since"]), alarm.time
                self._monitor.discard(*(round(time * self._site.sample_rate) for time in span))
        if self._is_beside:
            self._monitor.update(used)

    def finish(self) -> None:
        if self._monitor and self._is_beside:
            self._monitor.finish()

    def take_alarms(self) -> list[Alarm]:
        news = self._findings.take_news()
        return [alarm_of(self._site, each, self._findings, self._origin) for each in news]

    def is_a_mode(self, frequency: float) -> bool:
        return self._monitor is not None and self._monitor.is_a_mode(frequency)

    def complete(self, summary: Summary) -> Summary:
        """Return `summary` with the findings, and each loss at the size now known."""
        findings, watching = self._findings, self._watching
        verdict, reason = verdict_of(self._site, findings, watching)
        change = suspicion = None
        if unplaced := findings.unplaced:
            shift = math.expm1(sum(each.shift for each in unplaced))
            change = Change(shift, all(each.acknowledged for each in unplaced), unplaced[-1].rivals)
        if pending := findings.suspicion:
            suspicion = Suspicion(pending.member, word_suspicion(self._site, pending))
        return replace(
            summary,
            parameters=self._consistent(summary.parameters),
            alarms=[self._up_to_date(alarm) for alarm in summary.alarms],
            damage={name: MemberLoss(*loss) for name, loss in findings.losses.items()},
            baseline=self.baseline,
            verdict=verdict,
            verdict_reason=reason,
            change=change,
            suspicion=suspicion,
            detectable=watching.detectable() if watching else {},
            watched_modes=[WatchedMode(*m) for m in watching.comparisons()] if watching else [],
            monitor_failures=self._monitor.failures if self._monitor else 0,
        )

    @property
    def baseline(self) -> str | None:
        if self._watching is None:
            return None
        return "learnt" if self._watching.has_baseline else "learning"

    def acknowledge(self) -> None:
        self._findings.acknowledge()

    def start_baseline(self) -> None:
        self._dormant = {}
        if self._monitor:
            self._monitor.start_baseline()
        else:
            self._findings.forget(0.0)

    def warnings(self) -> list[str]:
        if (monitor := self._monitor) is None:
            latched = self._findings.confirmed or self._findings.suspicion
            note = "Stiffness is not tracked in this run. The findings are an earlier run's."
            return [note] if latched else []
        warnings = self._notes + model_warnings(monitor.comparisons(), monitor.follows_innovations)
        values, stds = monitor.latest_parameters()
        if not self._is_beside and monitor.now - monitor.origin >= _PATIENCE:
            names = [parameter.name for parameter in self._plant.parameters]
            # A value that the model leaves open matters little where the modes would show a loss.
            fitted = [p.name for p in self._plant.parameters if not p.is_support]
            blind = [name for name in fitted if monitor.detectable().get(name, 1) > _WORTH_SEEING]
            blind = [name for name in blind if name not in self._findings.losses]
            loose = np.where(np.isin(names, blind), stds / values, 0)
            places = [name_member(self._site, name) for name in names]
            warnings += undetermined(places, loose, monitor.starting_stds)
        warnings += self._doubt_site_file(monitor, values)
        if tones := ", ".join(f"{tone:.3g}" for tone in monitor.tones()):
            warnings.append(f"A steady tone at {tones} Hz is taken for a machine, not for a mode.")
        if monitor.failures:
            warnings.append(
                f"The damage monitor met {monitor.failures} numerical failure(s), and went on "
                "without the samples concerned. If they recur, check the channels' units."
            )
        return warnings

    def save(self) -> State:
        """Return the findings under `damage`, and the baseline under `monitor`."""
        baseline = self._dormant
        if self._monitor:
            baseline = self._monitor.save() | {"channels": text_array(json.dumps(self._signals()))}
        return nest("damage", self._findings.save()) | nest("monitor", baseline)

    def restore(self, state: State, same_model: bool) -> list[str]:
        """Carry on from a pipeline's `state`, and return notes on what no longer fits."""
        monitor, baseline = self._monitor, part("monitor", state)
        if "damage/findings" in state:
            self._findings.restore(part("damage", state))
        elif part("damage", state):
            return self._migrate(state, same_model)
        if monitor is None:
            # The tracker's belief goes with the model's digest, which this run will replace.
            self._dormant = {k: v for k, v in baseline.items() if not k.startswith("witness/")}
            return []
        if not baseline:
            self._findings.lose_baseline(monitor.now)
            return []
        saved = json.loads(baseline["channels"].tobytes())
        columns = _match(self._signals(), saved)
        monitor.restore(baseline, columns, same_model)
        if all(column is None for column in columns):
            return ["No channel reads what it did before, so the baseline is measured anew."]
        if columns != list(range(len(saved))):
            return [
                "The channels have changed. The baseline keeps its frequencies, not its shapes."
            ]
        return []

    def _migrate(self, state: State, same_model: bool) -> list[str]:
        """The first release had no measured modes: its stiffnesses stand in until there are."""
        self._findings.confirmed = released_losses(part("damage", state))
        released = part("estimator/monitor", state) or part("damage/monitor", state)
        if not released:
            return []
        if not (same_model and self._monitor and self._monitor.unknowns):
            return ["The earlier version's baseline was of another model, and is measured anew."]
        self._monitor.restore_witness(released_belief(released, self._monitor.unknowns))
        return []

    @property
    def _origin(self) -> float:
        return self._monitor.origin if self._monitor else 0.0

    def _doubt_site_file(self, monitor: Monitor, values: Floats) -> list[str]:
        """Name the parameters that are far from the site file's values with no finding on them."""
        if not monitor.follows_innovations or self._findings.suspicion:
            return []
        far = [
            f"{name_member(self._site, parameter.name)} "
            f"({100 * (value / parameter.value - 1):+.0f} %)"
            for parameter, value, std in zip(
                self._plant.parameters, values, monitor.starting_stds, strict=True
            )
            if abs(math.log(value / parameter.value)) > _FAR_FROM_DESIGN * std
            and parameter.name not in self._findings.losses
            and not parameter.is_support
        ]
        warning = (
            f"Further from the site file's value than `uncertainty` allows for: {', '.join(far)}. "
            "The data show no earlier state, so either the model is wrong, or the structure "
            "changed before it was measured."
        )
        return [warning] if far else []

    def _signals(self) -> list[list[str]]:
        """Return the name, signal and place of each channel that the modes are measured on."""
        channels = {channel.name: channel for channel in self._site.channels}
        names = [self._plant.channels[index].name for index in motion_channels(self._plant)]

        def stated(name: str, keys: Iterable[str]) -> str:
            return repr([getattr(channels[name], key) for key in sorted(keys)])

        return [
            [name, stated(name, _SIGNAL), stated(name, _place_keys(channels[name]))]
            for name in names
        ]

    def _up_to_date(self, alarm: Alarm) -> Alarm:
        if alarm.kind != Kind.DAMAGE:
            return alarm
        of_member = [c for c in self._findings.confirmed if c.member == alarm.details["parameter"]]
        if not of_member or of_member[-1].raised - self._origin != alarm.time:
            return alarm
        latest = Finding(Kind.DAMAGE, of_member[-1].raised, of_member[-1])
        return alarm_of(self._site, latest, self._findings, self._origin)

    def _consistent(self, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        """A filter's own stiffnesses give way to the monitor's where they are known to be wrong."""
        monitor = self._watching
        if not (monitor and self._is_beside and parameters):
            return parameters
        values, stds = (row.tolist() for row in monitor.latest_parameters())
        names = [parameter.name for parameter in self._plant.parameters]
        ours = dict(zip(names, map(Parameter, values, stds), strict=True))
        contradicted = [
            name
            for name in self._findings.losses.keys() & ours.keys() & parameters.keys()
            if abs(ours[name].value - parameters[name].value)
            > 4 * ours[name].std + 0.1 * ours[name].value
        ]
        return parameters | {name: ours[name] for name in monitor.members if contradicted}


def _place_keys(channel: Channel) -> set[str]:
    return {"at", "storey", "frame_column", "fibre"} if channel.place.given else {"dof", "gauge"}


def _match(signals: list[list[str]], saved: list[list[str]]) -> list[int | None]:
    """Return where each channel was: the same signal under its name, or else at its place."""
    by_name = {(name, signal): index for index, (name, signal, _) in enumerate(saved)}
    by_place = {(signal, place): index for index, (_, signal, place) in enumerate(saved)}
    return [
        by_name.get((name, signal), by_place.get((signal, place)))
        for name, signal, place in signals
    ]
