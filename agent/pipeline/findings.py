"""The monitor's findings, verdict and doubts, in an engineer's words."""

import math
from collections.abc import Iterable, Mapping, Sequence

from agent.pipeline.results import Alarm
from agent.site.places import name_member, open_with_member, own_stiffness
from agent.site.schema import Site
from estimators.damage import thresholds
from estimators.damage.findings import Confirmed, Finding, Findings, Kind, Suspicion
from estimators.damage.interpretation import Comparison
from estimators.damage.monitor import Monitor

_HELD_BY = {
    "recovery": "Structures soften when shaken, and recover over minutes to hours.",
    "mass": "Added mass would look the same; it is confirmed if it lasts for a day.",
    "gradual": "It came gradually, as weather and occupancy do; it is confirmed if it lasts a day.",
    "disturbed": "A machine or a crowd may be pulling at one mode; it is confirmed after a day.",
}
_CLEARED = {
    "passed": "the structure again behaves as it did before, for these conditions.",
    "located": "the confirmed loss explains it, and no other member shows a lasting one.",
    "model": "it came from a fit of the model, which has proved not to explain the data.",
    "baseline": "a new baseline was begun, so it cannot be followed up. It was not disproved.",
}
_FAR_FROM_DESIGN = 0.1  # of a frequency


def alarm_of(site: Site, finding: Finding, findings: Findings, origin: float) -> Alarm:
    """`origin` is the time of this run's first sample on the monitor's clock."""
    subject, time = finding.subject, max(finding.time - origin, 0.0)
    details: dict[str, str | float] = {"parameter": subject.member} if subject.member else {}
    when = "before this run or between two runs"
    if subject.onset >= origin and finding.kind is not Kind.CLEARED:
        details["since"] = subject.onset - origin
        when = f"about {finding.time - subject.onset:.0f} s before this alarm"
    if isinstance(subject, Suspicion):
        about = f" of {name_member(site, subject.member)}" if subject.member else ""
        cleared = f"The suspicion{about} is withdrawn: {_CLEARED.get(finding.why)}"
        message = cleared if finding.kind is Kind.CLEARED else word_suspicion(site, subject)
    elif subject.member and (loss := findings.losses.get(subject.member)):
        details |= {"loss": loss.loss, "loss_low": loss.low, "loss_high": loss.high}
        message = (
            f"{open_with_member(site, subject.member)} lost {100 * loss.loss:.1f} % of "
            f"{own_stiffness(site, subject.member)} (95 % interval "
            f"{100 * loss.low:.1f} to {100 * loss.high:.1f} %), {when}."
        )
    else:
        details["frequency_shift"] = math.expm1(subject.shift)
        details |= {"or_parameters": ", ".join(subject.rivals)} if subject.rivals else {}
        message = f"The structure has changed, {when}: {_word_change(site, [subject])}"
    return Alarm(time, finding.kind.value, message, details)


def word_suspicion(site: Site, suspicion: Suspicion) -> str:
    who = open_with_member(site, suspicion.member) if suspicion.member else "The structure"
    what = f"{who} may have lost stiffness"
    if suspicion.shift is not None:
        what = what if suspicion.shift < 0 else "The structure may have changed"
        what += f": {_word_shift(suspicion.shift)}"
    return f"{what}. This is not confirmed. {_HELD_BY.get(suspicion.held_by, '')}".strip()


def word_losses(site: Site, losses: Mapping[str, float]) -> str:
    """Return one sentence on the fraction that each member has lost."""
    parts = (
        f"{(name_member if index else open_with_member)(site, name)} lost {100 * loss:.0f} %"
        for index, (name, loss) in enumerate(losses.items())
    )
    return f"{join_words(parts)} of {own_stiffness(site, [*losses][-1])}."


def word_members(site: Site, names: Iterable[str], last: str = "and") -> str:
    return join_words((name_member(site, name) for name in names), last)


def verdict_of(site: Site, findings: Findings, monitor: Monitor | None) -> tuple[str | None, str]:
    """Return the verdict and its reason. With no `monitor`, stiffness is not being watched."""
    if unplaced := findings.unplaced:
        return "changed", f"The structure has changed: {_word_change(site, unplaced)}"
    if losses := findings.losses:
        return "located", word_losses(site, {name: loss.loss for name, loss in losses.items()})
    if findings.suspicion:
        return "cannot tell", word_suspicion(site, findings.suspicion)
    if monitor is None:
        return None, ""
    if doubt := _why_blind(monitor):
        return "cannot tell", doubt
    least = sorted(math.ceil(100 * loss) for loss in monitor.detectable().values())
    seen = [loss for loss in least if loss < 100 * thresholds.MOST_LOSS]
    sizes = f"{seen[0]} %" if seen[0] == seen[-1] else f"{seen[0]} to {seen[-1]} %, by member,"
    unseen = " In some members no loss would show." * (len(seen) < len(least))
    return "no change", (
        f"The measured modes are as they were. A sudden loss of {sizes} would have been confirmed "
        f"within {thresholds.LOCATING_FRAMES * monitor.frame_seconds:.0f} s.{unseen}"
    )


def model_warnings(modes: Sequence[Comparison], follows_innovations: bool) -> list[str]:
    """Say where the site file's model is not the structure. That is never a loss."""
    warnings = []
    paired = [mode for mode in modes if mode.model_frequency]
    lowest = paired[0] if paired else None
    if lowest and lowest.model_frequency:
        off = lowest.model_frequency / lowest.baseline_frequency - 1
        if abs(off) > _FAR_FROM_DESIGN:
            warnings.append(
                f"The site file puts mode {lowest.model_mode} at {lowest.model_frequency:.3g} Hz, "
                f"and it was measured at {lowest.baseline_frequency:.3g} Hz from the start. That "
                "is a wrong model, not a loss. Check the masses, stiffnesses and sample rate."
            )
    if not follows_innovations and (others := [mode for mode in modes if not mode.explained]):
        explained = [mode for mode in modes if mode.explained]
        warnings.append(
            f"The model explains the measured modes at {_hertz(explained)}, but not those at "
            f"{_hertz(others)}."
            if explained
            else f"The model explains none of the measured modes, at {_hertz(others)}."
        )
        warnings[-1] += (
            " Changes are still detected. Motion between the sensors and each member's stiffness "
            "rest on the model's shapes, and may be further off than their deviations say."
        )
    return warnings


def _why_blind(monitor: Monitor) -> str | None:
    seconds = monitor.frame_seconds
    if not monitor.frames:
        if not monitor.blind_frames:
            return f"The first {seconds:.0f} s, which the modes are measured from, are not yet in."
        return (
            "No mode stands out of the noise, so there is nothing to compare. Quieter sensors, "
            "stronger motion or a channel for the base's motion would help."
        )
    if monitor.blind_frames >= thresholds.LOCATING_FRAMES:
        return f"No mode has stood out of the noise for {monitor.blind_frames * seconds:.0f} s."
    if not (detectable := monitor.detectable()):
        return f"The modes have been measured for only {monitor.frames * seconds:.0f} s."
    if min(detectable.values()) > thresholds.MOST_LOSS - 0.01:
        return "The modes have not changed, but scatter too much to show one member's loss."
    return None


def _word_change(site: Site, changes: Sequence[Confirmed]) -> str:
    like = (
        f"It is most like a loss in {word_members(site, changes[-1].rivals, 'or')}, but the"
        if changes[-1].rivals
        else "The"
    )
    shift = _word_shift(sum(change.shift for change in changes))
    return f"{shift}. {like} place is not known. Inspect the structure, its supports and its load."


def _word_shift(shift: float) -> str:
    verb = "fell" if shift < 0 else "rose"
    return f"the measured frequencies {verb} by {100 * abs(math.expm1(shift)):.1f} % in the mean"


def _hertz(modes: Sequence[Comparison]) -> str:
    return f"{join_words(f'{mode.baseline_frequency:.3g}' for mode in modes)} Hz"


def join_words(words: Iterable[str], last: str = "and") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final
