"""A comparison as JSON gives it, and in an engineer's words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from agent.commands.compare.reading import Side
from agent.errors import printable
from agent.pipeline.findings import join_words, word_losses, word_members
from agent.report.web.view import Table
from agent.site.schema import Site
from estimators.damage import thresholds
from estimators.damage.comparison import Comparison, Doubt
from estimators.damage.sizing import Place

_Z_95 = 1.96
_REACH = 3.0  # standard deviations of what a condition, or chance, may do
_OTHER_AMPLITUDE = 1.5
_TURNED = 0.9  # a MAC
_DOUBTS = {
    Doubt.NO_PAIRS: "No mode of one recording is like a mode of the other. Check that both are of "
    "one structure, with the sensors at the same places and the right sample rates.",
    Doubt.AMBIGUOUS: "The modes can be paired in more than one way. More sensors would settle it.",
    Doubt.UNPAIRED: "The modes that both recordings show agree, but each also has others, which "
    "may have moved or may be the load's.",
    Doubt.UNPROVED: "The modes differ more than chance usually gives, but not enough to be sure. "
    "Longer recordings would settle it.",
    Doubt.SHAPELESS: "The frequencies differ, but with no like shapes it is not certain that they "
    "are of the same modes.",
}


def facts_of(
    comparison: Comparison,
    sides: tuple[Side, Side],
    site: Site | None,
    place: Place | None,
    warnings: list[str],
) -> dict[str, Any]:
    """`place` is None where there is no site or no change."""
    before, after, macs = comparison.before, comparison.after, comparison.macs
    modes = [
        {
            "before": math.exp(before.log_frequencies[pair]),
            "after": math.exp(after.log_frequencies[pair]),
            "change": math.expm1(shift),
            "std": math.exp(shift) * math.sqrt(comparison.variances[pair]),
            "mac": None if macs is None else float(macs[pair]),
        }
        for pair, shift in enumerate(comparison.shifts.tolist())
    ]
    verdict, reason = _verdict(comparison, sides, site, place)
    unpaired = (np.exp(others.log_frequencies).tolist() for others in comparison.unpaired)
    losses = place.losses if place else {}
    return {
        "changed": comparison.changed,
        "verdict": verdict,
        "verdict_reason": printable(reason),
        "modes": modes,
        "unpaired": dict(zip(("before", "after"), unpaired, strict=True)),
        "damage": {
            name: {"loss": loss.loss, "loss_low": loss.low, "loss_high": loss.high}
            for name, loss in losses.items()
        },
        "or_parameters": list(place.rivals) if place else [],
        "notes": list(_notes(comparison)) if modes else [],
        "warnings": list(map(printable, dict.fromkeys([*warnings, *_cuts(comparison, sides)]))),
    }


def tables_of(facts: dict[str, Any]) -> list[Table]:
    modes = [
        [
            f"{mode['before']:.4g}",
            f"{mode['after']:.4g}",
            f"{100 * mode['change']:+.2f}",
            f"{100 * mode['std']:.2f}",
            "" if mode["mac"] is None else f"{mode['mac']:.3f}",
        ]
        for mode in facts["modes"]
    ]
    alone = [
        f"Only {side}: {', '.join(f'{frequency:.4g}' for frequency in frequencies)} Hz."
        for side, frequencies in facts["unpaired"].items()
        if frequencies
    ]
    losses = [
        [name, *(f"{100 * value:.1f}" for value in loss.values())]
        for name, loss in facts["damage"].items()
    ]
    head = ["Before (Hz)", "After (Hz)", "Change (%)", "Std (%)", "MAC"]
    tables = [Table("Modes", [head, *modes], " ".join(alone))] * bool(modes or alone)
    head = ["Member", "Loss (%)", "95 % from", "to"]
    return tables + [Table("Stiffness lost", [head, *losses], "")] * bool(losses)


def _verdict(
    comparison: Comparison, sides: tuple[Side, Side], site: Site | None, place: Place | None
) -> tuple[str, str]:
    if comparison.doubt:
        return "cannot tell", _word_doubt(comparison, sides, comparison.doubt)
    if not comparison.changed:
        return "no change", (
            "The modes differ by no more than chance. A change of "
            f"{100 * comparison.detectable:.1f} % in all frequencies would have shown."
        )
    reason = _word_shifts(comparison)
    if site is None or place is None:
        return "changed", reason
    if place.losses:
        lost = word_losses(site, {name: loss.loss for name, loss in place.losses.items()})
        if place.rivals:
            lost += f" There may also be a loss in {word_members(site, place.rivals)}."
        return "located", f"{reason} {lost}"
    if not place.is_modelled:
        return "changed", f"{reason} The site's model has none of these modes; check each 'dof'."
    like = (
        f"It is most like a loss in {word_members(site, place.rivals, 'or')}, but the"
        if place.rivals
        else "The"
    )
    return "changed", f"{reason} {like} place is not known."


def _word_shifts(comparison: Comparison) -> str:
    shift, shifts, variances = comparison.shift, comparison.shifts, comparison.variances
    if comparison.is_uneven:
        is_precise = variances <= 4 * np.median(variances)
        sure = shifts[is_precise | (shifts**2 > _REACH**2 * variances)]
        low, high = 100 * np.expm1([sure.min(), sure.max()])
        return f"The frequencies changed by {low:+.1f} to {high:+.1f} %."
    margin = _Z_95 * math.exp(shift) / math.sqrt((1 / variances).sum())
    return (
        f"The frequencies {'fell' if shift < 0 else 'rose'} by {100 * abs(math.expm1(shift)):.1f} "
        f"± {100 * margin:.1f} %."
    )


def _word_doubt(comparison: Comparison, sides: tuple[Side, Side], doubt: Doubt) -> str:
    match doubt:
        case Doubt.NO_MODES:
            both = zip(sides, comparison.visits, strict=True)
            blind = {side.path.name: 0 for side, visit in both if not len(visit.means.dampings)}
            return (
                f"No mode stands out in {join_words(blind, 'or')}. Record for longer or where the "
                "structure moves more, and for an earthquake give the base's motion."
            )
        case Doubt.ONE_MODE:
            frequency = math.exp(comparison.before.log_frequencies[comparison.worst])
            return (
                f"Only the peak at {frequency:.3g} Hz has clearly moved, and a machine, a crowd or "
                "another mode may have taken its place. Record again under another load."
            )
        case Doubt.COARSE:
            return (
                "The modes agree, but are measured so roughly that only a change of "
                f"{100 * comparison.detectable:.0f} % would have shown. Record for longer."
            )
    return _DOUBTS[doubt]


def _notes(comparison: Comparison) -> Iterator[str]:
    """Name the harmless causes that could give as much."""
    macs = comparison.macs
    turned = macs is not None and not comparison.changed and macs.min() < _TURNED
    if turned or (comparison.same_channels and not comparison.pairing.by_shape):
        yield "The shapes differ. Check whether a sensor was moved, turned round or rescaled."
    if not comparison.changed:
        return
    shift, ratio = comparison.shift, comparison.amplitude_ratio
    uneven = " But temperature moves all modes nearly alike, and these have moved unevenly."
    if abs(shift) < _REACH * thresholds.WARMTH:
        yield (
            f"Temperature could be the cause: frequencies fall by about "
            f"{100 * thresholds.PER_KELVIN:g} % for each kelvin.{uneven * comparison.is_uneven} "
            "Compare recordings in like weather, or follow the seasons with `trend`."
        )
    elif abs(shift) < _REACH * thresholds.FROST:
        which = "first" if shift < 0 else "second"
        yield f"Temperature could be the cause only if the {which} recording was made in frost."
    softens = shift * math.log(ratio) < 0 and abs(math.log(ratio)) > math.log(_OTHER_AMPLITUDE)
    if softens and abs(shift) < _REACH * thresholds.AMPLITUDE * max(abs(math.log(ratio)), 1):
        yield (
            f"Amplitude could be the cause: the {'second' if ratio > 1 else 'first'} recording "
            f"moves {max(ratio, 1 / ratio):.3g} times as much, and structures soften when shaken."
        )


def _cuts(comparison: Comparison, sides: tuple[Side, Side]) -> Iterator[str]:
    for side, visit in zip(sides, comparison.visits, strict=True):
        if side.is_cut or visit.is_cut:
            yield f"Only the last {visit.seconds:.0f} s of {side.path.name} are used."
