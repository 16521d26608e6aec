"""What `identify` prints: facts as JSON gives them, and the same as a table."""

from collections.abc import Iterator
from typing import Any

from agent.commands.identify.measuring import Measured
from estimators.models.plant import Plant
from estimators.modes.fitting import Fit

_SHAPE_VALUES, _HARMONICS_LISTED = 8, 12
_COMPLEX = 0.5
_POOR_FIT, _POOR_SHAPE = 0.03, 0.93


def facts_of(measured: Measured) -> dict[str, Any]:
    return {
        "modes": [vars(mode) | {"shape": mode.shape.round(4).tolist()} for mode in measured.modes],
        "harmonics": [{"frequency": frequency} for frequency in measured.harmonics],
        "samples": measured.samples,
        "sample_rate": float(measured.rate),
        "channels": list(map(_printable, measured.names)),
        "warnings": list(map(_printable, measured.warnings)),
    }


def fit_facts(measured: Measured, plant: Plant, fit: Fit) -> dict[str, Any]:
    facts = facts_of(measured)
    for index, other in fit.pairs.items():
        mode, fitted = facts["modes"][index], float(fit.frequencies[other])
        mode["model"] = {
            "number": other + 1,
            "before": float(plant.structure.frequencies[other]),
            "fitted": fitted,
            "mac": fit.macs[index],
        }
    poor = [
        i
        for i, j in fit.pairs.items()
        if abs(fit.frequencies[j] / measured.modes[i].frequency - 1) > _POOR_FIT
    ]
    if poor:
        listed = ", ".join(f"{measured.modes[index].frequency:.3g}" for index in poor)
        facts["warnings"].append(
            f"No stiffnesses give the modes at {listed} Hz with the others, so the structure is "
            "not of this kind, or the masses are off. The fit rests on the lowest modes."
        )
    facts["warnings"] += [
        f"The mode at {measured.modes[index].frequency:.3g} Hz is not shaped like the model's. "
        "Check each channel's `dof` and `scale`: two may be swapped."
        for index, mac in fit.macs.items()
        if mac < _POOR_SHAPE
    ]
    rows = zip(plant.parameters, fit.factors.tolist(), fit.stds.tolist(), strict=True)
    facts["parameters"] = {
        p.name: {"value": p.value * factor, "std": p.value * factor * std, "factor": factor}
        for p, factor, std in rows
    }
    return facts


def lines_of(facts: dict[str, Any]) -> Iterator[str]:
    names = facts["channels"]
    listed = ", ".join(names) if len(names) <= _SHAPE_VALUES else f"{len(names)} channels"
    yield f"{facts['samples']} samples at {facts['sample_rate']:.6g} Hz of {listed}"
    if facts["modes"]:
        yield "\nMode  Frequency, Hz  Damping, %  Shape"
    for number, mode in enumerate(facts["modes"], 1):
        shape = " ".join(f"{value:5.2f}" for value in mode["shape"][:_SHAPE_VALUES])
        shape += " …" * (len(names) > _SHAPE_VALUES)
        shape += "  (out of phase)" * (mode["complexity"] > _COMPLEX)
        yield f"{number:4}  {mode['frequency']:13.4g}  {100 * mode['damping']:10.2f}  {shape}"
    if harmonics := [f"{harmonic['frequency']:.4g}" for harmonic in facts["harmonics"]]:
        more = ", …" * (len(harmonics) > _HARMONICS_LISTED)
        yield f"\nHarmonics, not modes: {', '.join(harmonics[:_HARMONICS_LISTED])}{more} Hz"
    if "parameters" in facts:
        yield from _fit_lines(facts)
    yield from (f"warning: {warning}" for warning in facts["warnings"])


def _fit_lines(facts: dict[str, Any]) -> Iterator[str]:
    yield "\nModel's mode  Measured, Hz  Before, Hz  Fitted, Hz   MAC"
    for mode in facts["modes"]:
        if model := mode.get("model"):
            mac = f"{model['mac']:4.2f}"
            frequencies = f"{mode['frequency']:12.4g}  {model['before']:10.4g}"
            yield f"{model['number']:12}  {frequencies}  {model['fitted']:10.4g}  {mac}"
    yield "\nStiffness        Fitted  Factor  Std, %"
    for name, fitted in facts["parameters"].items():
        share = 100 * fitted["std"] / fitted["value"]
        yield f"{name:<12} {fitted['value']:10.4g}  {fitted['factor']:6.3g}  {share:6.1f}"


def _printable(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="replace").decode()
