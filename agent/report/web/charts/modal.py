"""Charts of spectra and mode shapes, each of one record or of several laid over each other."""

from collections.abc import Mapping, Sequence

import numpy as np

from agent.errors import printable
from agent.report.web.charts.spectra import Welch
from agent.report.web.numbers import significant
from agent.report.web.view import Axis, Chart, Curve, Mark, Overlay
from estimators.numerics.arrays import Floats

FREQUENCY = Axis("Frequency (Hz)", log=True)
_SHADES = ("estimate", "share", "unknown")  # in the order in which the curves are given
_MOST_NAMED = 16  # channels along an axis


def spectra_chart(names: Sequence[str], spectra: Mapping[str, Welch], marks: list[Mark]) -> Chart:
    """Return each of the channels `names` in up to three `spectra`, keyed by their legends."""
    densities = {legend: welch.density() for legend, welch in spectra.items()}
    overlays = []
    for channel, name in enumerate(names):
        curves = [
            Curve(legend, significant(x, 4), significant(_above_zero(y[:, channel]), 3), shade)
            for (legend, (x, y)), shade in zip(densities.items(), _SHADES, strict=False)
        ]
        level = Axis("Amplitude (per √Hz)", log=True)
        overlays.append(Overlay(printable(name), FREQUENCY, level, curves))
    strongest = np.nan_to_num(next(iter(densities.values()))[1][:, : len(names)]).sum(axis=0)
    return Chart("Spectrum", overlays, overlays[strongest.argmax()].name, "", "overlay", marks)


def shapes_chart(names: Sequence[str], modes: Mapping[str, Mapping[str, Floats]]) -> Chart:
    """`modes` has, by each mode's title, up to three shapes (names,), keyed by their legends.

    The later shapes of a mode are scaled to fit its first, as a shape has no size or sign.
    """
    places = np.arange(1.0, len(names) + 1)
    named = [printable(name) for name in names] if len(names) <= _MOST_NAMED else None
    overlays = []
    for title, shapes in modes.items():
        first = next(iter(shapes.values()))
        curves = [
            Curve(legend, places, _scaled_to(first, shape).round(4), shade, "lines+markers")
            for (legend, shape), shade in zip(shapes.items(), _SHADES, strict=False)
        ]
        overlays.append(Overlay(title, Axis("Channel", places=named), Axis("Shape"), curves))
    return Chart("Mode shapes", overlays, next(iter(modes), ""), "", "overlay")


def _above_zero(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _scaled_to(first: Floats, shape: Floats) -> Floats:
    size = np.sqrt(np.nansum(first**2) / max(np.nansum(shape**2), np.finfo(float).tiny))
    return np.asarray(shape * np.copysign(size, np.nansum(first * shape)))
