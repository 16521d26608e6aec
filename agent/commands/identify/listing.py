"""What `identify` prints: facts as JSON gives them, and the same as a table."""

import math
from collections.abc import Iterator
from typing import Any

from agent.commands.identify.measuring import Measured
from agent.report.web.view import Table
from estimators.models.plant import Plant
from estimators.modes.fitting import Fit

_SHAPE_VALUES, _PEAKS_LISTED = 8, 12
_COMPLEX = 0.5
_POOR_FIT, _POOR_SHAPE = 0.03, 0.93


def facts_of(measured: Measured) -> dict[str, Any]:
    record, found = measured.record, measured.found
    return {
        "modes": [vars(mode) | {"shape": mode.shape.round(4).tolist()} for mode in found.modes],
        "harmonics": [{"frequency": frequency} for frequency in found.harmonics],
        "load_peaks": [{"frequency": frequency} for frequency in found.load_peaks],
        "samples": measured.samples,
        "sample_rate": float(record.rate),
        "channels": list(map(_unicode, record.names)),
        "base": record.base and _unicode(record.base),
        "warnings": list(map(_unicode, measured.warnings)),
    }


def fit_facts(measured: Measured, plant: Plant, fit: Fit) -> dict[str, Any]:
    facts = facts_of(measured)
    for index, other in fit.pairs.items():
        mode, fitted = facts["modes"][index], float(fit.frequencies[other])
        mode["model"] = {
            "number": other + 1,
            "before": float(plant.structure.frequencies[other]),
            "fitted": fitted,
            "shape": mode["shape"],
            "mac": fit.macs[index],
        }
    poor = [
        i
        for i, j in fit.pairs.items()
        if abs(fit.frequencies[j] / measured.found.modes[i].frequency - 1) > _POOR_FIT
    ]
    if poor:
        listed = ", ".join(f"{measured.found.modes[index].frequency:.3g}" for index in poor)
        facts["warnings"].append(
            f"No stiffnesses give the modes at {listed} Hz with the others, so the structure is "
            "not of this kind, or the masses are off. The fit rests on the lowest modes."
        )
    facts["warnings"] += [
        f"The mode at {measured.found.modes[index].frequency:.3g} Hz is unlike the model's. "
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


def describe(facts: dict[str, Any]) -> str:
    names = facts["channels"]
    listed = ", ".join(names) if len(names) <= _SHAPE_VALUES else f"{len(names)} channels"
    given = f", with {facts['base']} as the input" if facts["base"] else ""
    return f"{facts['samples']} samples at {facts['sample_rate']:.6g} Hz of {listed}{given}"


def lines_of(facts: dict[str, Any]) -> Iterator[str]:
    yield describe(facts)
    for table in tables_of(facts):
        widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
        yield ""
        if len(table.rows) > 1:
            yield from ("  ".join(map(str.rjust, row, widths)).rstrip() for row in table.rows)
        yield from filter(None, [table.note])
    yield from (f"warning: {warning}" for warning in facts["warnings"])


def tables_of(facts: dict[str, Any]) -> Iterator[Table]:
    others = (("Harmonics", facts["harmonics"]), ("Peaks of the load", facts["load_peaks"]))
    notes = [f"{what}, not modes: {_frequencies(peaks)} Hz." for what, peaks in others if peaks]
    rows = [_mode_row(number, mode) for number, mode in enumerate(facts["modes"], 1)]
    if rows or notes:
        head = ["Mode", "Frequency, Hz", "Damping, %", "Shape", ""]
        yield Table("Modes", [head, *rows], "\n".join(notes))
    if "parameters" in facts:
        yield from _fit_tables(facts)


def _mode_row(number: int, mode: dict[str, Any]) -> list[str]:
    shape = " ".join(f"{value:5.2f}" for value in mode["shape"][:_SHAPE_VALUES])
    remarks = ["doubtful"] * mode["doubtful"] + ["out of phase"] * (mode["complexity"] > _COMPLEX)
    return [
        str(number),
        _with_std(mode["frequency"], mode["frequency_std"]),
        _with_std(100 * mode["damping"], 100 * mode["damping_std"]),
        shape + " …" * (len(mode["shape"]) > _SHAPE_VALUES),
        ", ".join(remarks),
    ]


def _with_std(value: float, std: float) -> str:
    """Both end at the deviation's second digit, or at the value's fifth."""
    decimals = max(1 - math.floor(math.log10(max(std, 1e-3 * abs(value), 1e-9))), 0)
    return f"{value:.{decimals}f} ± {max(std, 10.0**-decimals):.{decimals}f}"


def _frequencies(peaks: list[dict[str, float]]) -> str:
    listed = ", ".join(f"{peak['frequency']:.4g}" for peak in peaks[:_PEAKS_LISTED])
    return listed + ", …" * (len(peaks) > _PEAKS_LISTED)


def _fit_tables(facts: dict[str, Any]) -> Iterator[Table]:
    rows = [["Model's mode", "Measured, Hz", "Before, Hz", "Fitted, Hz", "MAC"]]
    for mode in facts["modes"]:
        if model := mode.get("model"):
            frequencies = (
                f"{f:.4g}" for f in (mode["frequency"], model["before"], model["fitted"])
            )
            rows.append([str(model["number"]), *frequencies, f"{model['mac']:.3f}"])
    yield Table("The model's modes", rows, "")
    rows = [["Stiffness", "Fitted", "Factor", "Std, %"]]
    for name, fitted in facts["parameters"].items():
        share = 100 * fitted["std"] / fitted["value"]
        rows.append([name, f"{fitted['value']:.4g}", f"{fitted['factor']:.3g}", f"{share:.1f}"])
    yield Table("Fitted stiffnesses", rows, "")


def _unicode(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="replace").decode()
