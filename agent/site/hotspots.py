"""The `hotspots` section."""

import math
import re
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from agent.site.geometry import Place
from agent.site.settings.section import (
    Count,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    SettingError,
    one_of,
)
from estimators.fatigue import curves
from estimators.fatigue.mean_stress import MeanStress

Factor = Annotated[Number, Field(ge=1, le=100)]  # below 1 it would be a strength's inverse


class Curve(Section):
    """An S-N curve on stress ranges in MPa, in exactly one of four forms."""

    # The upper limits catch a category given in Pa, and `a` given in place of its logarithm.
    detail_category: Annotated[Positive, Field(le=1000)] | None = None  # EN 1993-1-9
    shear_category: Annotated[Positive, Field(le=1000)] | None = None  # the same, for shear
    dnv: str | None = None  # a class of DNV-RP-C203
    environment: curves.Environment | None = None
    log_a: Annotated[Positive, Field(le=100)] | None = None
    m: Annotated[Positive, Field(le=30)] | None = None
    cut_off: Annotated[NonNegative, Field(le=1000)] | None = None  # MPa, in place of the curve's

    def build(self) -> curves.SnCurve:
        """Return the curve that these settings name."""
        curve = self._named()
        return curve if self.cut_off is None else curve.with_cut_off(self.cut_off)

    def _named(self) -> curves.SnCurve:
        if self.shear_category is not None:
            return curves.eurocode_shear(self.shear_category)
        if self.detail_category is not None:
            return curves.eurocode(self.detail_category)
        if self.dnv is not None:
            return curves.dnv(self.dnv, self.environment or "air")
        assert self.log_a is not None
        assert self.m is not None
        return curves.single_slope(self.log_a, self.m)

    @field_validator("dnv")
    @classmethod
    def _check_class(cls, written: str) -> str:
        name = re.sub(r"^DNV(GL)?([-_ ]RP[-_ ]C203)?[-_ :]*", "", written.upper())
        if name not in curves.DNV_CLASSES:
            expected = f"a class of DNV-RP-C203, {one_of(name, curves.DNV_CLASSES)}"
            raise SettingError((), repr(written), expected)
        return name

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        keys = ("detail_category", "shear_category", "dnv", "log_a", "m")
        given = [key for key in keys if getattr(self, key) is not None]
        if given not in (["detail_category"], ["shear_category"], ["dnv"], ["log_a", "m"]):
            expected = "one of 'detail_category', 'shear_category', 'dnv', or 'log_a' with 'm'"
            raise SettingError((), " and ".join(given) or "nothing", expected)
        if self.environment is not None and self.dnv is None:
            raise SettingError(("environment",), f"it beside '{given[0]}'", "it only with 'dnv'")
        return self


class MeanCorrection(Section):
    """How a cycle's mean changes its range. Stresses are in MPa, tension positive."""

    permanent: Annotated[Number, Field(ge=-10_000, le=10_000)] | None = None
    compression: Annotated[NonNegative, Field(le=1)] | None = None
    ultimate_strength: Annotated[Positive, Field(le=10_000)] | None = None

    def build(self) -> MeanStress:
        return MeanStress(**self.model_dump(exclude_none=True))

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        rules = [self.compression, self.ultimate_strength]
        # Accelerometers give every cycle a mean near 0, so a forgotten dead load would flatter.
        if self.permanent is None and rules != [None, None]:
            raise SettingError(("permanent",), "nothing", "the stress at rest in MPa, even if 0")
        if self.permanent is not None and rules.count(None) != 1:
            found = "neither" if None in rules else "both"
            raise SettingError((), found, "either 'compression' or 'ultimate_strength'")
        if (self.permanent or 0) >= (self.ultimate_strength or math.inf):
            raise SettingError(("permanent",), f"{self.permanent:g}", "under 'ultimate_strength'")
        return self


class Hotspot(Section):
    """A place whose stress and fatigue are followed."""

    name: Name
    # MPa for each SI unit of a displacement (`u1`) or of a channel
    stress: dict[str, Number] = {}
    at: NonNegative | None = None  # m along a beam, or up a tower
    storey: Count | None = None  # of a frame
    column: Count | None = None  # of a frame, from the -x side; the hot spot is at its foot
    fibre: Number | None = None  # m from the neutral axis: below it, or towards -x
    curve: Curve
    gamma_ff: Factor = 1.0  # the partial factors of EN 1993-1-9, on load and on strength
    gamma_mf: Factor = 1.0
    dff: Factor = 1.0  # DNV's design fatigue factor, on damage
    mean_stress: MeanCorrection = MeanCorrection()
    initial_damage: NonNegative = 0.0  # Miner's sum from before the monitoring
    alarm_at: Positive = 1.0

    @property
    def place(self) -> Place:
        return Place(self.at, self.storey, self.column, self.fibre)

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.stress and self.place.given:
            raise SettingError((), "both", f"either 'stress' or '{self.place.given[0]}'")
        if not self.stress and not self.place.given:
            expected = "its terms, or a place on a 'beam', 'tower' or 'frame' structure"
            raise SettingError(("stress",), "nothing", expected)
        return self

    def design_curve(self) -> curves.SnCurve:
        """Return the curve with the partial factors in it."""
        return self.curve.build().factored(self.gamma_ff * self.gamma_mf, self.dff)

    @field_validator("curve", mode="before")
    @classmethod
    def _expand_short_form(cls, curve: Any) -> Any:
        if isinstance(curve, str):
            return {"detail_category" if curve.isdecimal() else "dnv": curve}
        return {"detail_category": curve} if isinstance(curve, int | float) else curve
