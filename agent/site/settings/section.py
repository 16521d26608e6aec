"""The base of every section of a settings file, and the value types they share."""

import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

Key = tuple[str | int, ...]


class SettingError(ValueError):
    """A wrong setting. `key` leads from the section being validated to the setting."""

    def __init__(self, key: Key, found: str, expected: str) -> None:
        super().__init__(f"found {found}; expected {expected}")
        self.key = key


def one_of(found: object, choices: Iterable[str]) -> str:
    """Word a list of choices, with the nearest to `found` as a suggestion."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if not by_lower_case:
        return "one that this file defines, and it defines none"
    nearest = difflib.get_close_matches(str(found).lower(), by_lower_case, n=1)
    hint = f". Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
    return f"one of {', '.join(by_lower_case.values())}{hint}"


class Section(BaseModel):
    """A mapping of known keys. An unknown key is taken for a typo."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                raise SettingError((str(key),), "an unknown key", one_of(key, cls.model_fields))
        # A key left empty, as when its entries are commented out, counts as absent.
        return {key: value for key, value in data.items() if value is not None}


def _refuse_truth_values(value: Any) -> Any:
    if isinstance(value, bool):
        raise SettingError((), str(value).lower(), "a number")
    return value


def _check_name(name: str) -> str:
    # Names end up in MQTT topics, InfluxDB tags and CSV headers.
    if not re.fullmatch(r"\w([\w. -]{0,62}[\w.-])?", name):
        raise SettingError(
            (), repr(name), "a name of up to 64 letters, digits, spaces, '_', '-' and '.'"
        )
    return name


def resolve_path(path: Path, info: ValidationInfo) -> Path:
    """Make a relative path start at the settings file's folder."""
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


Number = Annotated[float, BeforeValidator(_refuse_truth_values)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_refuse_truth_values)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_refuse_truth_values)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_refuse_truth_values)]
Name = Annotated[str, AfterValidator(_check_name)]
RelativePath = Annotated[Path, AfterValidator(resolve_path)]
