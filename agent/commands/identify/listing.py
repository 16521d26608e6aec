"""What `identify` prints: facts as JSON gives them, and the same as a table."""

import math
from collections.abc import Iterator
from typing import Any

from agent.commands.identify.measuring import Measured
from agent.report.web.view import Table

_SHAPE_VALUES, _PEAKS_LISTED = 8, 12
_COMPLEX = 0.5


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
    rows = [["Model's mode", "Measured, Hz", "Before, Hz", "Fitted, Hz", "MAC", "Shape error"]]
    for mode in facts["modes"]:
        if model := mode.get("model"):
            values = mode["frequency"], model["before"], model["fitted"]
            shape = f"{model['mac']:.3f}", f"{model['shape_error']:.2f}"
            rows.append([str(model["number"]), *(f"{value:.4g}" for value in values), *shape])
    yield Table("The model's modes", rows, "")
    rows = [["Stiffness", "Fitted", "Factor", "Std, %"]]
    for name, fitted in facts["parameters"].items():
        share = 100 * fitted["std"] / fitted["value"]
        rows.append([name, f"{fitted['value']:.4g}", f"{fitted['factor']:.3g}", f"{share:.1f}"])
    yield Table("Fitted stiffnesses", rows, "")


def _unicode(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="replace").decode()
