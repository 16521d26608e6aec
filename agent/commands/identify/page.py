"""The page that `--report` writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agent.commands.identify.listing import describe, tables_of
from agent.commands.identify.measuring import Measured
from agent.report.web.charts.modal import FREQUENCY, shapes_chart, spectra_chart
from agent.report.web.sheet import sheet_page
from agent.report.web.verdict.wording import word_count
from agent.report.web.view import Axis, Chart, Curve, Mark, Overlay
from estimators.numerics.arrays import Floats

_METHOD = (
    "Subspace identification proposes poles at rising model orders, an octave at a time. A mode is "
    "a peak that a fitted resonance explains, so a column of stable poles need not be one. "
    "± is one standard deviation."
)


def modes_page(files: Sequence[Path], measured: Measured, facts: dict[str, Any]) -> bytes:
    """`facts` are as `--json` prints them."""
    record, found = measured.record, measured.found
    marks = [Mark("measured", mode.frequency) for mode in found.modes]
    marks += [Mark("harmonic", frequency) for frequency in found.harmonics]
    marks += [Mark("load", frequency) for frequency in found.load_peaks]
    shapes = {
        f"{number}: {mode['frequency']:.4g} Hz": {"measured": np.array(mode["shape"])}
        | ({"fitted model": np.array(mode["model"]["shape"])} if "model" in mode else {})
        for number, mode in enumerate(facts["modes"], 1)
    }
    lowest = f", the lowest at {found.modes[0].frequency:.4g} Hz" if found.modes else ""
    return sheet_page(
        title=files[0].name + f" and {len(files) - 1} more" * (len(files) > 1),
        origin=describe(facts),
        level="caution" if facts["warnings"] else "neutral",
        headline=word_count(len(found.modes), "mode") + lowest,
        warnings=facts["warnings"],
        charts=[
            spectra_chart(record.columns, {"measured": measured.spectra}, marks),
            _stabilisation(found.stabilisation, marks),
            shapes_chart(record.names, shapes),
        ],
        tables=list(tables_of(facts)),
        method=_METHOD,
    )


def _stabilisation(poles: Floats, marks: list[Mark]) -> Chart:
    frequencies, orders, is_stable = poles.T.round(5)
    curves = [
        Curve(name, frequencies[is_stable == flag], orders[is_stable == flag], shade, "markers")
        for flag, name, shade in ((0, "other pole", "faint"), (1, "stable pole", "estimate"))
        if flag in is_stable
    ]
    overlays = [Overlay("all channels", FREQUENCY, Axis("Model order"), curves)] if curves else []
    return Chart("Stabilisation diagram", overlays, "all channels", "", "overlay", marks)
