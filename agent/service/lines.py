"""InfluxDB's line protocol, without the forms that servers refuse or misread."""

import base64
import math
import re
from collections.abc import Mapping

Value = float | int | bool | str | bytes  # bytes become text in base64, which is never cut

_MAX_TEXT = 1000
# No escape for these means the same to every server, and a line break would cut a batch wrongly.
_UNSAFE = re.compile("[\\\\\x00-\x1f\x7f\ud800-\udfff]")
_NAME_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})


def encode_line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, Value | None], nanoseconds: int
) -> bytes | None:
    """Return one point, or None if it has no value.

    Empty tags, and fields that are None or not finite, are left out. A field's Python type is its
    type in the database for good, so a quantity must always come as a float.
    """
    values = ",".join(
        f"{_name(key)}={text}" for key, value in fields.items() if (text := _value(value))
    )
    if not values:
        return None
    series = "".join(f",{_name(key)}={_name(tag)}" for key, tag in sorted(tags.items()) if tag)
    return f"{measurement}{series} {values} {nanoseconds}\n".encode()


def _name(text: str) -> str:
    return _UNSAFE.sub("_", text).translate(_NAME_ESCAPES)


def _value(value: Value | None) -> str | None:
    match value:
        case bool():
            return "true" if value else "false"
        case int():
            return f"{value}i"
        case str():
            text = _UNSAFE.sub("_", value[:_MAX_TEXT]).replace('"', r"\"")
            return f'"{text}"'
        case bytes():
            return f'"{base64.b64encode(value).decode()}"'
        case float() if math.isfinite(value):
            return f"{value:.9g}"
    return None
