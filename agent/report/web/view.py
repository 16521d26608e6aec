"""All that the page shows, as data. `static/page.js` draws it and knows nothing of sites."""

from dataclasses import dataclass, field
from typing import Literal

import orjson

from agent.pipeline.results import RangeBin
from agent.report.web.verdict.members import Member
from agent.report.web.verdict.verdict import Verdict
from estimators.numerics.arrays import Floats


@dataclass(frozen=True)
class Trace:
    """A signal against time or frequency. All arrays are (points,)."""

    x: Floats  # s or Hz
    value: Floats  # NaN where there is none
    std: Floats | None = None
    thinned: bool = False  # whether each pair of points stands for a longer stretch


@dataclass(frozen=True)
class Series:
    """One of the signals that a chart can show."""

    name: str
    axis: str  # quantity and unit
    trace: Trace
    truth: Trace | None = None


@dataclass(frozen=True)
class Bars:
    """One of the histograms that a chart can show."""

    name: str
    bins: tuple[RangeBin, ...]


@dataclass(frozen=True)
class Curve:
    """A line, or points, among others in one plot."""

    name: str
    x: Floats  # (points,)
    y: Floats  # (points,), NaN where there is none
    shade: str = "estimate"  # one of the colours in `static/page.css`
    style: Literal["lines", "markers", "lines+markers"] = "lines"


@dataclass(frozen=True)
class Axis:
    """A scale of numbers, or of named places at 1, 2, 3…"""

    title: str
    log: bool = False
    places: list[str] | None = None


@dataclass(frozen=True)
class Overlay:
    """One of the sets of curves that a chart can show."""

    name: str
    x: Axis
    y: Axis
    curves: list[Curve]


@dataclass(frozen=True)
class Mark:
    """A line across a chart, or a stretch of it."""

    kind: Literal["alarm", "suspicion", "event", "model", "measured", "harmonic", "load"]
    start: float
    end: float | None = None


@dataclass(frozen=True)
class Chart:
    """A plot of one series at a time. It shows the one named `first` until the reader chooses."""

    title: str
    series: list[Series] | list[Bars] | list[Overlay]
    first: str
    legend: str = "estimate"
    kind: Literal["history", "spectrum", "histogram", "overlay"] = "history"
    marks: list[Mark] = field(default_factory=list)


@dataclass(frozen=True)
class Shape:
    """The displaced structure: still if there is one time, else in motion."""

    time: Floats  # (times,), s
    estimate: Floats  # (times, dofs), m
    truth: Floats | None  # (times, dofs), m
    numbers: list[int]  # of those dofs


@dataclass(frozen=True)
class Outline:
    """The axis of a member, or of one of its columns or beams. x runs to the right and z up."""

    member: str
    title: str
    places: Floats  # (points, 2), x and z at rest in m
    dofs: list[int]  # the columns of `Shape` that move it
    motion: Floats  # (points, 2, dofs), along x and z for one unit of each


@dataclass(frozen=True)
class Marker:
    """Something at a place on a drawing."""

    kind: Literal["sensor", "hotspot", "support"]
    name: str
    place: Floats  # x and z in m


@dataclass(frozen=True)
class Drawing:
    """A structure whose geometry is known."""

    kind: Literal["beam", "tower", "frame"]
    outlines: list[Outline]
    markers: list[Marker]


@dataclass(frozen=True)
class Figure:
    """A headline number."""

    label: str
    value: str
    note: str


@dataclass(frozen=True)
class Step:
    """A part of the demo's story."""

    title: str
    text: str
    reached: bool


@dataclass(frozen=True)
class Table:
    """Text in rows, the first of which heads the columns."""

    title: str
    rows: list[list[str]]
    note: str


@dataclass(frozen=True)
class Extras:
    """What the demo, which knows the truth, adds to a page."""

    story: list[Step] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)


@dataclass(frozen=True)
class View:
    """The page."""

    site: str
    origin: str
    verdict: Verdict
    story: list[Step]
    figures: list[Figure]
    shape: Shape | None
    storeys: bool  # whether the degrees of freedom are floors, one above the other
    sensed: list[int]  # the places in `shape`, from 1, that have a channel
    members: list[Member] | None  # the most worrying first; None on a page with no structure
    charts: list[Chart]
    tables: list[Table]
    method: str
    drawing: Drawing | None = None

    def json(self) -> bytes:
        return orjson.dumps(self, default=_as_list, option=orjson.OPT_SERIALIZE_NUMPY)


def _as_list(array: Floats) -> object:
    """orjson takes only contiguous arrays itself."""
    return array.tolist()
