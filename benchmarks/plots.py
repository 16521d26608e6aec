"""Small pictures of an estimate beside what was measured, for the page of figures."""

import io
from dataclasses import dataclass
from pathlib import Path

import matplotlib.figure
import numpy as np
from PIL import Image

REFERENCE, ESTIMATE, ALARM = "#222222", "#e8710a", "#c5221f"
_COLOURS = 64  # a palette makes the file a third of the size


@dataclass(frozen=True)
class Plot:
    """A `measure()` may yield these among its figures."""

    name: str  # of the file in docs/images
    caption: str
    drawing: matplotlib.figure.Figure

    def save(self, docs: Path) -> str:
        """Write the file, and return the Markdown that shows it."""
        raw, file = io.BytesIO(), f"images/{self.name}.png"
        self.drawing.savefig(raw, dpi=110)
        (docs / file).parent.mkdir(exist_ok=True)
        picture = Image.open(raw).convert("RGB").quantize(_COLOURS, Image.Quantize.FASTOCTREE)
        picture.save(docs / file, optimize=True)
        return f"{self.caption}\n\n![{self.caption.partition('. ')[0]}]({file})"


def panels(count: int, height: float, **layout):
    """Return a drawing as wide as the page, and its axes from top to bottom."""
    drawing = matplotlib.figure.Figure(figsize=(8, height), layout="constrained")
    axes = drawing.subplots(count, **layout)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return drawing, axes


def comparison(rate, reference, estimate, *, quantity, against, zoom, at=None, std=None):
    """Draw both series whole, with their difference, and below that `zoom` seconds of them.

    The close-up is around the time `at`, by default that of the reference's largest value.
    """
    drawing, (whole, close) = panels(2, 4.2)
    times = np.arange(len(reference)) / rate
    peak = times[np.abs(reference - reference.mean()).argmax()]
    start = np.clip((at or peak) - zoom / 2, 0, times[-1] - zoom)
    rows = (times >= start) & (times <= start + zoom)
    whole.plot(times, reference, REFERENCE, linewidth=0.5, label=against)
    whole.plot(times, estimate - reference, "#1a73e8", linewidth=0.5, label="error of the estimate")
    whole.axvspan(start, start + zoom, color="0.88", zorder=0)
    close.plot(times[rows], reference[rows], REFERENCE, linewidth=1.6)
    close.plot(times[rows], estimate[rows], ESTIMATE, linewidth=1.1, label="estimated")
    if std is not None:
        edges = (estimate[rows] + sign * 1.96 * std[rows] for sign in (-1, 1))
        close.fill_between(times[rows], *edges, color="#fbdcc0", label="stated 95 % interval")
    for axes in (whole, close):
        axes.set_ylabel(quantity)
        axes.margins(x=0)
    close.set_xlabel("time, s")
    legend = drawing.legend(loc="outside upper center", ncols=4, frameon=False)
    for line in legend.get_lines():
        line.set_linewidth(2)
    return drawing
