"""Screens the site's channels, and keeps count of what was masked and why."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agent.pipeline.diagnoses import (
    CAUSES,
    describe_misfit,
    diagnose,
    diagnose_base,
    doubt_estimates,
    doubt_gravity,
    doubt_scale,
)
from agent.pipeline.results import Alarm
from agent.site.channels import Channel
from agent.site.schema import Site
from agent.site.units import si_factor
from estimators.models.plant import Plant, Sensed
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.state import State
from estimators.screening.clipping import Clipping
from estimators.screening.episodes import Episodes
from estimators.screening.faults import Fault, Finding
from estimators.screening.samples import Screen
from estimators.screening.watch import SensorWatch

# In SI units, far beyond any structure that still stands: 200 g, for one.
_LIMITS = {"acceleration": 2e3, "relative_acceleration": 2e3, "velocity": 1e3, "temperature": 1e3}
_ANY_LIMIT = 1e12
_DEAD_SECONDS, _DEAD_SAMPLES = 1.0, 50
_REARM_SECONDS = 60.0
_OFFSET_SECONDS = 10.0
_MOST_MISTAKES = 20


def _unit_of(site: Site, channel: Channel) -> float:
    factor = channel.unit and si_factor(channel.unit, site.quantity_of(channel))
    return channel.scale * (factor or 1.0)


class ChannelQuality:
    """Masks what is faulty, and raises one alarm for each spell of a fault."""

    def __init__(self, site: Site, plant: Plant) -> None:
        self._names = [channel.name for channel in site.channels]
        self._rate = site.sample_rate
        dead_after = max(round(_DEAD_SECONDS * self._rate), _DEAD_SAMPLES)
        quantities = np.array([site.quantity_of(channel) for channel in site.channels])
        self._screen = Screen(
            limits=np.array([_LIMITS.get(quantity, _ANY_LIMIT) for quantity in quantities]),
            stuck_after=np.where(quantities == "temperature", 0, dead_after),
            may_spike=quantities == "force",
            units=np.array([_unit_of(site, channel) for channel in site.channels]),
        )
        self._clipping = Clipping(
            may_clip=~np.isin(quantities, ["temperature", "force"]),
            oscillates=~np.isin(quantities, ["displacement", "strain"]),
        )
        self._episodes = Episodes(len(self._names), dead_after, round(_REARM_SECONDS * self._rate))

        motion = tuple(channel for channel in plant.channels if channel.weights is not None)
        watched = motion + tuple(c for c in plant.channels if c.sensed is Sensed.BASE_ACCELERATION)
        self._watched = [self._names.index(channel.name) for channel in watched]
        self._bases = self._watched[len(motion) :]
        comparable = motion and len(watched) > 1
        self._watch = SensorWatch(replace(plant, channels=watched)) if comparable else None
        # Reversed channels and misfits, which misled the estimator until they were found.
        self.mistakes: list[Finding] = []
        self._foreseen: Sequence[Finding] = ()
        # Those of the latest rows that are sound, but not for the estimator.
        self.withheld = np.zeros((0, len(self._names)), dtype=bool)

        self._feels_gravity = np.flatnonzero(quantities == "acceleration").tolist()
        self._opening = np.empty((0, len(self._names)))  # the first seconds
        self._samples = 0
        self._counts = np.zeros((len(self._names), len(Fault)), dtype=np.int64)
        self._diagnoses: dict[tuple[int, Fault], str] = {}

    def foresee(self, mistakes: Sequence[Finding]) -> None:
        """Take the `mistakes` of an earlier pass over the same samples, to mask them in time."""
        self._foreseen = mistakes

    def update(self, values: Floats, final: bool) -> tuple[Floats, list[Alarm]]:
        """Return the rows of (samples, channels) judged so far, masked, and any new alarms."""
        screened, faults = self._screen.update(values, final)
        clipped = self._clipping.update(screened)
        faults[clipped], screened[clipped] = Fault.CLIPPED, np.nan
        findings = self._episodes.update(faults) + self._compare(screened, faults)
        if (wanted := round(_OFFSET_SECONDS * self._rate) - len(self._opening)) > 0:
            self._opening = np.concatenate([self._opening, screened[:wanted]])
        for mistake in self._foreseen:
            first, stop = np.maximum(
                np.array([mistake.since, mistake.found + 1]) - self._samples, 0
            )
            own = faults[first:stop, mistake.channel]
            own[own == 0] = mistake.fault
        self.withheld = faults == Fault.MISFIT.value
        if faults.any():
            faults[self.withheld] = Fault.NONE
            screened[faults != 0] = np.nan
            for counts, column in zip(self._counts, faults.T, strict=True):
                counts += np.bincount(column, minlength=len(Fault))
        self._samples += len(screened)
        findings.sort(key=lambda finding: (finding.found, finding.channel, finding.fault))
        for finding in findings:
            self._note(finding)
        return screened, [self._alarm(f) for f in findings if f.fault != Fault.MISFIT]

    def masked(self) -> dict[str, int]:
        """Return the number of masked samples of each channel."""
        return dict(zip(self._names, self._counts[:, 1:].sum(axis=1).tolist(), strict=True))

    def warnings(self) -> list[str]:
        counted = [
            f"Channel '{name}': {counts[1:].sum()} of {self._samples} samples were masked: "
            + ", ".join(f"{counts[f]} {cause}" for f, cause in CAUSES.items() if counts[f])
            + "."
            for name, counts in zip(self._names, self._counts, strict=True)
            if counts[1:].any()
        ]
        misled = [
            doubt_estimates(self._names[m.channel], m.since / self._rate, m.found / self._rate)
            for m in self.mistakes
            if m not in self._foreseen
        ]
        return [*self._diagnoses.values(), *misled, *self._doubt_units(), *counted]

    def save(self) -> State:
        """Return what was learnt of the sensors, and which of them are masked."""
        return self._watch.save() if self._watch else {}

    def restore(self, state: State) -> None:
        """Carry on from the `state` of the same site, before any samples."""
        if self._watch and state:
            for finding in map(self._in_site, self._watch.restore(state)):
                self._diagnoses[finding.channel, finding.fault] = self._diagnose(finding)

    def _compare(self, values: Floats, faults: Integers) -> list[Finding]:
        """Add the faults of whole sensors to `faults`, and return those that are new."""
        if self._watch is None:
            return []
        masks, findings = self._watch.update(values[:, self._watched])
        if masks.any():
            own = faults[:, self._watched]
            faults[:, self._watched] = np.where(own, own, masks)
        return [self._in_site(finding) for finding in findings]

    def _in_site(self, finding: Finding) -> Finding:
        rival = None if finding.rival is None else self._watched[finding.rival]
        return finding._replace(channel=self._watched[finding.channel], rival=rival)

    def _diagnose(self, finding: Finding) -> str:
        rival = None if finding.rival is None else self._names[finding.rival]
        name = self._names[finding.channel]
        if finding.ratios and rival:
            return describe_misfit(name, rival, *finding.ratios)
        if finding.fault == Fault.REVERSED and finding.channel in self._bases:
            return diagnose_base(name, rival)
        return diagnose(name, finding.fault, rival)

    def _note(self, finding: Finding) -> None:
        if finding.fault >= Fault.CLIPPED:  # for the others, the count says it all
            self._diagnoses[finding.channel, finding.fault] = self._diagnose(finding)
        if finding.fault in (Fault.REVERSED, Fault.MISFIT) and len(self.mistakes) < _MOST_MISTAKES:
            self.mistakes.append(finding)

    def _alarm(self, finding: Finding) -> Alarm:
        details: dict[str, str | float] = {
            "channel": self._names[finding.channel],
            "since": finding.since / self._rate,
            "fault": finding.fault.name.lower(),
        }
        if finding.rival is not None:
            details["or_channel"] = self._names[finding.rival]
        return Alarm(finding.found / self._rate, "sensor", self._diagnose(finding), details)

    def _doubt_units(self) -> list[str]:
        doubts = []
        for channel in self._feels_gravity:
            column = self._opening[:, channel]
            if len(valid := column[np.isfinite(column)]):
                doubts += doubt_gravity(self._names[channel], float(valid.mean()))
        for channel, partners, errors in self._watch.scale_errors() if self._watch else []:
            names = [self._names[self._watched[partner]] for partner in partners]
            doubts += doubt_scale(self._names[self._watched[channel]], names, errors)
        return doubts
