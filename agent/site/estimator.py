"""The `estimator` section."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from agent.site.settings.section import Count, Positive, Section, SettingError, one_of
from estimators.methods.registry import KINDS

Trackable = Literal["stiffness", "damping", "hysteresis"]

_CONSTANT_BY_DEFAULT = ("auto", "dkf", "window-tikhonov")


class EstimatorSettings(Section):
    """Which estimator runs, and what it tracks."""

    kind: Annotated[str, Field(json_schema_extra={"enum": list(KINDS)})] = "auto"
    track: list[Trackable] | None = None
    uncertainty: Positive = 0.1
    particles: Annotated[Count, Field(ge=10, le=100_000)] = 2000

    @property
    def tracked(self) -> list[Trackable]:
        """`track`, or else stiffness for the kinds whose purpose is to track."""
        if self.track is not None:
            return self.track
        return [] if self.kind in _CONSTANT_BY_DEFAULT else ["stiffness"]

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
