"""The structures that are given by their geometry: `beam`, `tower` and `frame`."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from agent.site.damping import Damping
from agent.site.matrices import MAX_DOFS, OneOrEach, check_one_or_each
from agent.site.settings.section import (
    Count,
    Key,
    NonNegative,
    Positive,
    Section,
    SettingError,
    one_of,
)
from estimators.numerics.arrays import Floats

_MOST_MEMBERS = 40  # spans, segments or bays
MOST_STOREYS = 60
_MOST_STATED_SEGMENTS, _SEGMENTS = 6, 3  # more than a few sensors could tell apart
_MODES_A_SPAN = 6  # that the mesh is fine enough for; a lone span or a tower has twice as many
_NEAR = 1e-6  # of the length: places that differ by rounding

Sizes = Annotated[list[Positive], OneOrEach, Field(min_length=1)]
# One value, or one a storey, each of which may be a list across that storey.
ByStorey = Annotated[list[Sizes], OneOrEach, Field(min_length=1)]


def _support(*words: str) -> Any:
    def check(value: Any) -> str | float:
        if value in words:
            return str(value)
        try:
            if not isinstance(value, bool) and 0 < float(value) < np.inf:
                return float(value)
        except (TypeError, ValueError):
            pass
        expected = f"a rotational spring above 0 in N m/rad, or {one_of(value, words)}"
        raise SettingError((), repr(value), expected)

    return PlainValidator(check)


_WORD_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})
Support = Annotated[str | float, _support("pinned", "fixed", "free"), _WORD_OR_NUMBER]
Footing = Annotated[str | float, _support("pinned", "fixed"), _WORD_OR_NUMBER]


class Place(NamedTuple):
    """Where a channel, a load or a hot spot is, by the keys of that name."""

    at: float | None = None
    storey: int | None = None
    column: int | None = None
    fibre: float | None = None

    @property
    def given(self) -> list[str]:
        """The keys that have a value."""
        return [key for key, value in self._asdict().items() if value is not None]


class _Geometry(Section):
    damping: Damping
    # Pa. The limits catch a value in MPa or GPa.
    youngs_modulus: Annotated[Positive, Field(ge=1e7, le=2e12)] = 210e9  # Pa
    factors: dict[str, Positive] = {}  # on the stiffness of members, by name

    @property
    def directions(self) -> tuple[str, ...]:
        return ("x",)

    @property
    def members(self) -> list[str]:
        raise NotImplementedError

    @property
    def springs(self) -> dict[str, str | float]:
        """Each support by its name as a parameter: `pinned`, `fixed`, or N m/rad."""
        raise NotImplementedError

    def fitted_keys(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Return the keys of this section that state `values` of all members and supports."""
        return {"factors": {name: values[name] for name in self.members}} | self._stating(values)

    def _stating(self, values: Mapping[str, float]) -> dict[str, Any]:
        return {"footing": values["footing"]}

    def _check_factors(self) -> None:
        for name in self.factors:
            if name not in self.members:
                expected = one_of(name, self.members)
                raise SettingError(("factors", name), "an unknown member", expected)


class _Line(_Geometry):
    modes: Count | None = None  # how many to keep; by default those below half the sample rate
    report: Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_DOFS)] | None = None

    @property
    def ends(self) -> list[float]:
        """Of the members, in m from 0."""
        raise NotImplementedError

    @property
    def points(self) -> list[float]:
        """Where `u1…` are, in m."""
        raise NotImplementedError

    @property
    def held(self) -> list[float]:
        """Where the supports are, in m, in the order of `springs`."""
        raise NotImplementedError

    @property
    def most_modes(self) -> int:
        return 2 * _MODES_A_SPAN

    @property
    def dofs(self) -> int:
        return len(self.points)

    def check_moves(self, key: Key, at: float) -> None:
        """Raise SettingError unless `at` is on the structure, and clear of its supports."""
        self._check_within(key, at)
        if any(abs(at - held) <= _NEAR * self.ends[-1] for held in self.held):
            expected = "a place that moves. The base's own motion is a load with 'ground: true'"
            raise SettingError(key, f"{at:g}, which is on a support", expected)

    def _check_within(self, key: Key, at: float) -> None:
        if at > (1 + _NEAR) * self.ends[-1]:
            raise SettingError(key, f"{at:g}", f"a place from 0 to {self.ends[-1]:g} m")

    def _check_line(self) -> None:
        self._check_factors()
        for index, at in enumerate(self.report or ()):
            self.check_moves(("report", index), at)
        damping = self.damping
        if damping.dashpots is not None or damping.matrix is not None:
            raise SettingError(("damping",), "damping by dofs", "ratio, ratios or rayleigh")
        if damping.ratios == []:
            raise SettingError(("damping", "ratios"), "none", "one for each of the lowest modes")
        for key, mode in (
            (("modes",), self.modes or 1),
            (("damping", "modes"), max(damping.modes or [1])),
        ):
            if mode > self.most_modes:
                raise SettingError(key, str(mode), f"at most {self.most_modes}")


class BeamStructure(_Line):
    """A girder that is continuous over its supports, and bends up and down."""

    kind: Literal["beam"]
    spans: Annotated[Sizes, Field(max_length=_MOST_MEMBERS)]  # m
    bending_stiffness: Sizes  # N m², one value or one a span
    mass: Sizes  # kg/m, one value or one a span
    supports: Annotated[list[Support], OneOrEach] = ["pinned"]  # a word, or N m/rad

    @property
    def directions(self) -> tuple[str, ...]:
        return ("z",)

    @property
    def members(self) -> list[str]:
        return [f"span{span + 1}" for span in range(len(self.spans))]

    @property
    def ends(self) -> list[float]:
        return [0.0, *accumulate(self.spans)]

    @property
    def springs(self) -> dict[str, str | float]:
        return {f"support{i + 1}": kind for i, kind in enumerate(self._each) if kind != "free"}

    @property
    def held(self) -> list[float]:
        return [at for at, kind in zip(self.ends, self._each, strict=True) if kind != "free"]

    @property
    def points(self) -> list[float]:
        quarters = [a + (b - a) * n / 4 for a, b in pairwise(self.ends) for n in (1, 2, 3)]
        return self.report or sorted({*quarters, *self.ends} - {*self.held})

    @property
    def most_modes(self) -> int:
        return _MODES_A_SPAN * max(len(self.spans), 2)

    @property
    def _each(self) -> list[str | float]:
        return each(self.supports, len(self.spans) + 1)

    def _stating(self, values: Mapping[str, float]) -> dict[str, Any]:
        return {"supports": [values.get(f"support{i + 1}", "free") for i in range(len(self.ends))]}

    def check_fibre(self, key: Key, place: Place) -> None:
        """Raise SettingError unless `place` says where a strain is."""
        _check_keys(key, place, self.kind, ("at", "fibre"))
        self._check_within((*key, "at"), place.at or 0)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for name in ("bending_stiffness", "mass"):
            check_one_or_each((name,), getattr(self, name), len(self.spans), "span")
        check_one_or_each(("supports",), self.supports, len(self.ends), "support")
        if list(self.springs.values()) in ([], ["pinned"]):
            raise SettingError(("supports",), "a beam that falls", "two supports, or a fixed one")
        self._check_line()
        return self


class TowerStructure(_Line):
    """An upright tube on a footing, which sways along x."""

    kind: Literal["tower"]
    heights: Annotated[list[NonNegative], Field(min_length=2, max_length=MAX_DOFS)]  # m, from 0
    diameters: Sizes  # m, outer: one value, one a station, or one between each two
    walls: Sizes  # m, likewise
    density: Positive = 7850.0  # kg/m³
    top_mass: NonNegative = 0.0  # kg
    top_inertia: NonNegative = 0.0  # kg m², about the top
    footing: Footing = "fixed"  # or N m/rad
    segments: Annotated[Sizes, Field(max_length=_MOST_MEMBERS)] | None = None  # m, their tops

    @property
    def members(self) -> list[str]:
        return [f"segment{segment}" for segment in range(1, len(self.ends))]

    @property
    def ends(self) -> list[float]:
        height, stations = self.heights[-1], sorted(set(self.heights))
        if self.segments:
            return sorted({0.0, *self.segments, height})
        if 1 < len(stations) - 1 <= _MOST_STATED_SEGMENTS and _are_apart(stations):
            return stations
        return [*(height * n / _SEGMENTS for n in range(_SEGMENTS)), height]

    @property
    def springs(self) -> dict[str, str | float]:
        return {"footing": self.footing}

    @property
    def held(self) -> list[float]:
        return [0.0]

    @property
    def points(self) -> list[float]:
        return self.report or [self.heights[-1] * share for share in (1 / 3, 2 / 3, 1)]

    def between_stations(self, values: list[float]) -> tuple[list[float], list[float]]:
        """Return `diameters` or `walls` at the foot of each length of tube, and at its top."""
        if len(values) == len(self.heights):
            return values[:-1], values[1:]
        steps = each(values, len(self.heights) - 1)
        return steps, steps

    def check_fibre(self, key: Key, place: Place) -> None:
        """Raise SettingError unless `place` says where a strain is."""
        _check_keys(key, place, self.kind, ("at",), optional=("fibre",))
        self._check_within((*key, "at"), place.at or 0)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        heights, stations = self.heights, len(self.heights)
        if heights[0] != 0 or heights != sorted(heights) or heights[-1] == heights[-2]:
            expected = "heights above the base, rising from 0 to the top"
            raise SettingError(("heights",), str(heights), expected)
        for name in ("diameters", "walls"):
            if (count := len(getattr(self, name))) not in (1, stations - 1, stations):
                expected = f"one value, {stations}: one a height, or one between each two"
                raise SettingError((name,), f"{count} of them", expected)
        walls, diameters = (
            np.ravel(self.between_stations(x)) for x in (self.walls, self.diameters)
        )
        if (thick := 2 * walls > diameters).any():
            found = f"{walls[thick][0]:g} in a diameter of {diameters[thick][0]:g}"
            raise SettingError(("walls",), found, "at most half the diameter, both in m")
        if self.footing == "pinned":
            raise SettingError(("footing",), "pinned, on which it falls", "fixed, or N m/rad")
        if self.ends[-1] > heights[-1] or not _are_apart(self.ends):
            expected = f"the top of each, up to {heights[-1]:g} m and at least 1 % of that apart"
            raise SettingError(("segments",), str(self.segments), expected)
        self._check_line()
        return self


class Columns(Section):
    """Each key is one value or one a storey, and a storey's may be a list of one a column."""

    inertia: ByStorey  # m⁴
    area: ByStorey | None = None  # m²; without it the columns do not stretch


class Beams(Section):
    """One value or one a floor, and a floor's may be a list of one a bay."""

    inertia: ByStorey  # m⁴


class FrameStructure(_Geometry):
    """A plane moment frame, which sways along x. Its dofs are its floors, bottom first."""

    kind: Literal["frame"]
    heights: Annotated[Sizes, Field(max_length=MOST_STOREYS)]  # m, one value or one a storey
    bays: Annotated[Sizes, Field(max_length=_MOST_MEMBERS)]  # m
    masses: Annotated[Sizes, Field(max_length=MOST_STOREYS)]  # kg, one value or one a floor
    columns: Columns
    beams: Beams
    footing: Footing = "fixed"  # or N m/rad, under each column

    @property
    def dofs(self) -> int:
        return max(len(self.heights), len(self.masses))

    @property
    def members(self) -> list[str]:
        return [f"{letter}{storey + 1}" for letter in "kb" for storey in range(self.dofs)]

    @property
    def springs(self) -> dict[str, str | float]:
        return {"footing": self.footing}

    def table(self, values: list[list[float]], across: int) -> Floats:
        """Return a key of `columns` or `beams` in full, as (storeys, across)."""
        return np.array([each(row, across) for row in each(values, self.dofs)])

    def check_fibre(self, key: Key, place: Place) -> None:
        """Raise SettingError unless `place` says where a strain is."""
        _check_keys(key, place, self.kind, ("storey", "column", "fibre"))
        for name, count in (("storey", self.dofs), ("column", len(self.bays) + 1)):
            if (number := getattr(place, name)) > count:
                raise SettingError((*key, name), str(number), f"a {name} from 1 to {count}")

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for name in ("heights", "masses"):
            check_one_or_each((name,), getattr(self, name), self.dofs, "storey")
        bays = len(self.bays)
        for key, rows, count, one in (
            (("columns", "inertia"), self.columns.inertia, bays + 1, "column"),
            (("columns", "area"), self.columns.area or [[1.0]], bays + 1, "column"),
            (("beams", "inertia"), self.beams.inertia, bays, "bay"),
        ):
            check_one_or_each(key, rows, self.dofs, "storey")
            for index, row in enumerate(rows):
                check_one_or_each((*key, index), row, count, one)
        self._check_factors()
        self.damping.check_size(self.dofs)
        return self


LineStructure = BeamStructure | TowerStructure
GeometricStructure = BeamStructure | TowerStructure | FrameStructure


def each(values: list[Any], count: int) -> list[Any]:
    """Return `values`, or their only one `count` times."""
    return values * count if len(values) == 1 else values


def _are_apart(ends: Sequence[float]) -> bool:
    return bool(np.diff(ends).min() >= 0.01 * ends[-1])


def _check_keys(
    key: Key, place: Place, kind: str, needed: Sequence[str], optional: Sequence[str] = ()
) -> None:
    expected = f"{' and '.join(map(repr, needed))} on a '{kind}' structure"
    for name in place.given:
        if name not in (*needed, *optional):
            raise SettingError((*key, name), "this key", expected)
    for name in needed:
        if name not in place.given:
            raise SettingError((*key, name), "nothing", expected)
    if place.fibre == 0:
        raise SettingError((*key, "fibre"), "0", "a distance from the neutral axis, in m")
