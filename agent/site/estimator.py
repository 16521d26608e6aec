"""The `estimator` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from agent.site.settings.section import Count, NonNegative, Positive, Section, SettingError, one_of
from estimators.methods.options import Options, StatedCovariances
from estimators.methods.registry import KINDS, PUBLISHED_KINDS

Trackable = Literal["stiffness", "damping", "hysteresis"]

_CONSTANT_BY_DEFAULT = ("auto", "dkf", "window-tikhonov")


class CovarianceSettings(Section):
    """Variances for one sample of a published filter, in SI units. What is left out is found."""

    loads: dict[str, Positive] = {}
    ambient: NonNegative | None = None
    state: NonNegative | None = None
    parameters: NonNegative | None = None


class EstimatorSettings(Section):
    """Which estimator runs, and what it tracks."""

    kind: Annotated[str, Field(json_schema_extra={"enum": list(KINDS)})] = "auto"
    track: list[Trackable] | None = None
    uncertainty: Positive = 0.1
    particles: Annotated[Count, Field(ge=10, le=100_000)] = 2000
    form: Literal["adaptive", "published"] = "adaptive"
    covariances: CovarianceSettings = CovarianceSettings()

    @property
    def options(self) -> Options:
        """What the estimator is told of these settings."""
        stated = StatedCovariances(**self.covariances.model_dump())
        return Options(self.uncertainty, self.particles, self.form == "published", stated)

    @property
    def tracked(self) -> list[Trackable]:
        """`track`, or else stiffness for the kinds whose purpose is to track."""
        if self.track is not None:
            return self.track
        return [] if self.kind in _CONSTANT_BY_DEFAULT else ["stiffness"]

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.form == "published" and self.kind not in PUBLISHED_KINDS:
            expected = f"a kind that has a published form: {', '.join(PUBLISHED_KINDS)}"
            raise SettingError(("form",), f"'published' with the kind '{self.kind}'", expected)
        if self.form != "published" and self.covariances != CovarianceSettings():
            expected = "`form: published` beside them, since the adaptive form finds its own"
            raise SettingError(("covariances",), "covariances", expected)
        return self

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise SettingError((), repr(kind), one_of(kind, KINDS))
        return kind

    @field_validator("track", mode="before")
    @classmethod
    def _allow_one_word(cls, track: Any) -> Any:
        return [track] if isinstance(track, str) else track

    @field_validator("uncertainty")
    @classmethod
    def _check_fraction(cls, uncertainty: float) -> float:
        if uncertainty > 2:
            raise SettingError((), f"{uncertainty:g}", "a fraction: 0.1 for 10 %")
        return uncertainty
