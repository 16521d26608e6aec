"""The facts of a fit, and what the user must know of its limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agent.commands.identify.kinds import Rival
from agent.commands.identify.listing import facts_of
from agent.commands.identify.measuring import Measured
from estimators.models.plant import Plant
from estimators.modes.fitting import Fit

_POOR_FIT = 0.03  # of a frequency
# Of a shape's largest value. MAC squares the error: it is still 0.99 for two values 0.15 apart.
_POOR_SHAPE = 0.1
_ODD_MEMBER = 2.0  # times the others' factor
_AS_BUILT = {
    "frame": "a frame whose beams bend (`kind: frame`)",
    "tower": "a cantilever, such as a tower or a building with shear walls (`kind: tower`, or "
    "`kind: frame` with weak beams)",
}


def fit_facts(measured: Measured, plant: Plant, fit: Fit, rival: Rival | None) -> dict[str, Any]:
    """Return the facts of `measured` with those of the fit."""
    facts = facts_of(measured)
    for index, match in fit.matches.items():
        facts["modes"][index]["model"] = {
            "number": match.number + 1,
            "before": float(plant.structure.frequencies[match.number]),
            "fitted": match.frequency,
            "mac": match.mac,
            "shape": match.shape.round(4).tolist(),
            "shape_error": float(np.nanmax(abs(match.shape - measured.found.modes[index].shape))),
        }
    rows = zip(plant.parameters, fit.factors.tolist(), fit.stds.tolist(), strict=True)
    facts["parameters"] = {
        p.name: {"value": p.value * factor, "std": p.value * factor * std, "factor": factor}
        for p, factor, std in rows
    }
    facts["better_kind"] = rival and rival.kind
    facts["warnings"] += [
        *_of_frequencies(facts["modes"], rival),
        *_of_shapes(facts["modes"], facts["channels"], fit),
        *_of_members(plant, fit),
    ]
    return facts


def _of_frequencies(modes: list[dict[str, Any]], rival: Rival | None) -> Iterator[str]:
    matched = [mode for mode in modes if "model" in mode]
    errors = [abs(mode["model"]["fitted"] / mode["frequency"] - 1) for mode in matched]
    if poor := [mode for mode, error in zip(matched, errors, strict=True) if error > _POOR_FIT]:
        yield (
            f"No stiffnesses give the modes at {_listed(poor)} Hz with the others: the structure "
            "is not quite of this kind, or the masses are off. The fit rests on the lowest modes."
        )
    if rival:
        worst = max(
            abs(match.frequency / matched[index]["frequency"] - 1)
            for index, match in rival.fit.matches.items()
        )
        figures = f": its worst frequency is {worst:.1%} off, against {max(errors):.1%}"
        yield (
            f"Another kind would fit better. The modes are those of {_AS_BUILT[rival.kind]}"
            f"{figures.replace('%', ' %') * bool(poor)}."
        )
    if lower := [mode for mode in modes[: modes.index(matched[0])] if not mode["doubtful"]]:
        yield (
            f"The model has no mode like those at {_listed(lower)} Hz, below the ones it matches. "
            "Unless those are in another direction, the fit is wrong: check each channel's place "
            "and sign."
        )
    if matched[0]["doubtful"]:
        yield (
            f"The fit rests on the doubtful peak at {_listed(matched[:1])} Hz. If the load made "
            "that peak, the fit is wrong."
        )
    if (number := matched[0]["model"]["number"]) > 1:
        yield (
            f"The lowest mode that matches is the model's number {number}. Either the recording "
            "does not show the lower ones, or the fit is wrong: check each channel's place."
        )


def _of_shapes(modes: list[dict[str, Any]], channels: list[str], fit: Fit) -> Iterator[str]:
    if fit.reversed:
        names = ", ".join(channels[place] for place in fit.reversed)
        yield f"The fit took {names} to point the other way. If so, give that a negative `scale`."
    if poor := [m for m in modes if m.get("model", {}).get("shape_error", 0) > _POOR_SHAPE]:
        measured, fitted = poor[0]["shape"], poor[0]["model"]["shape"]
        place = np.nanargmax(np.abs(np.subtract(measured, fitted)))
        yield (
            f"The modes at {_listed(poor)} Hz are not shaped like the model's: in the lowest, "
            f"{channels[place]} moves {measured[place]:.2f} and the model {fitted[place]:.2f}. "
            "Check each channel's place and `scale`: two may be swapped."
        )


def _of_members(plant: Plant, fit: Fit) -> Iterator[str]:
    members = {
        p.name: factor
        for p, factor in zip(plant.parameters, fit.factors, strict=True)
        if not p.is_support
    }
    usual = np.median(list(members.values()))
    if odd := [name for name, x in members.items() if max(x / usual, usual / x) > _ODD_MEMBER]:
        yield (
            f"The fit moves {', '.join(odd)} by more than a factor of {_ODD_MEMBER:g} beside the "
            "others. A wrong mass, place, `scale` or kind of structure does that too."
        )


def _listed(modes: list[dict[str, Any]]) -> str:
    return ", ".join(f"{mode['frequency']:.3g}" for mode in modes)
