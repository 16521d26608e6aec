"""Reads back the lines that have passed `screen`."""

import re
from typing import NamedTuple

_NAME = r"(?:[^\\,= ]|\\.)+"
_SERIES = re.compile(r"(?:[^\\ ]|\\.)+")
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf'({_NAME})=(?:"((?:[^"\\]|\\.)*)"|([^, ]+))')


class Point(NamedTuple):
    measurement: str
    tags: dict[str, str]
    numbers: dict[str, float]  # the fields that are not text; a boolean is 0 or 1
    texts: dict[str, str]
    utc: float  # s since 1970


def read_point(line: bytes) -> Point:
    """`line` must be well formed, and have a time."""
    text, _, time = line.decode().rpartition(" ")
    series = _SERIES.findall(text)[0]
    numbers, texts = {}, {}
    for name, quoted, plain in _FIELD.findall(text, len(series) + 1):
        if plain in ("true", "false"):
            numbers[_unescape(name)] = float(plain == "true")
        elif plain:
            numbers[_unescape(name)] = float(plain.removesuffix("i"))
        else:
            texts[_unescape(name)] = _unescape(quoted)
    tags = {_unescape(key): _unescape(value) for key, value in _TAG.findall(series)}
    return Point(series.partition(",")[0], tags, numbers, texts, int(time) / 1e9)


def _unescape(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)
