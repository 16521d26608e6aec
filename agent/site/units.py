"""Units that a channel may be given in, and how people spell them."""

import re
import unicodedata
from functools import lru_cache

STANDARD_GRAVITY = 9.80665

_LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}
_ACCELERATION = {f"{name}/s2": factor for name, factor in _LENGTH.items()} | {
    "g": STANDARD_GRAVITY,
    "mg": 1e-3 * STANDARD_GRAVITY,
    "ug": 1e-6 * STANDARD_GRAVITY,
    "gal": 1e-2,
}

# For each quantity, what one of each unit is in SI units.
UNITS: dict[str, dict[str, float]] = {
    "acceleration": _ACCELERATION,
    "relative_acceleration": _ACCELERATION,
    "velocity": {f"{name}/s": factor for name, factor in _LENGTH.items()},
    "displacement": _LENGTH,
    "strain": {"strain": 1.0, "m/m": 1.0, "mm/m": 1e-3, "microstrain": 1e-6, "um/m": 1e-6},
    "force": {"N": 1.0, "kN": 1e3, "MN": 1e6, "lbf": 4.4482216152605, "kip": 4448.2216152605},
    "temperature": {"C": 1.0, "degC": 1.0},
}

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SECOND = "(s|secs?|sek|seg|seconds?)"
_TIMES = {
    _SECOND: 1.0,
    f"(m|milli){_SECOND}": 1e-3,
    f"(u|micro){_SECOND}": 1e-6,
    f"(n|nano){_SECOND}": 1e-9,
    "min|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "days?": 86400.0,
}


# Other spellings, in lower case and without spaces, in the order in which they are replaced.
_SPELLINGS = (
    (r"[\^*°·]|(?<=\d)\)|\((?=s)", ""),
    ("μ", "u"),
    (r"^(uε|ue|ustrain|microstrains?|micro-strain)$", "um/m"),
    (r"sec(ond)?s?", "s"),
    (r"(/s/s|/ss|\.?s[-−]2|ps2|_s2|(?<=m)s2|(?<=m)ss)$", "/s2"),
    (r"^g('?s|n|-?force)$", "g"),
    (r"^milli-?g$", "mg"),
    (r"^micro-?g$", "ug"),
    (r"^gals$", "gal"),
    (r"^(degc|celsius)$", "degC"),
    (r"^(newtons?)$", "N"),
    (r"^(pounds?|lbs?)$", "lbf"),
    (r"^kn$", "kN"),
)
_RAW = re.compile(r"[mµμ]?v(olts?)?(/v)?|ma|counts?|cts|lsb|raw|adc|digits?|bits?", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[{]([^(\[{]*)[)\]}]$")
# Only units that are hardly ever anything else at the end of a name: not N, C, m or in.
_SUFFIX = re.compile(
    r"(?:[ _/,-]+in)?[ _/,-]+(g|[mµμu]g|gal|[cm]?m(?:/|p|_)?s(?:\^?2|²|s|/s)|[cm]?m/s|mm|kN"
    r"|microstrain|[µμu][εe])$",
    re.IGNORECASE,
)


def si_factor(unit: str, quantity: str) -> float | None:
    """Return what one `unit` is in SI units, or None if it is no unit of `quantity`."""
    units = UNITS[quantity]
    # Case tells mN from MN; no other unit here has such a twin.
    spelling = unicodedata.normalize("NFKC", unit).replace(" ", "")
    if spelling in units:
        return units[spelling]
    spelling = spelling.lower()
    for written, plain in _SPELLINGS:
        spelling = re.sub(written, plain, spelling)
    return units.get(spelling)


@lru_cache(maxsize=256)  # a serial log asks again on every line
def quantity_in(unit: str) -> str | None:
    """Return the first quantity that has `unit`."""
    return next((quantity for quantity in UNITS if si_factor(unit, quantity)), None)


def is_temperature(name: str, unit: str | None) -> bool:
    """Return whether a column's name or unit says that it is a thermometer's."""
    by_name = re.search(r"(?<![a-z])temp|°|^t([ _]?(air|deck|c))?$", name, re.IGNORECASE)
    return bool(by_name or (unit and si_factor(unit, "temperature")))


def is_unit(text: str) -> bool:
    """Return whether `text` is a unit of a quantity, of time, or of a converter's raw output."""
    return bool(quantity_in(text) or seconds_in(text) or _RAW.fullmatch(text))


def unit_in_brackets(name: str) -> str | None:
    """Return `g` for the name `Roof (g)`."""
    match = _BRACKETED.search(unicodedata.normalize("NFKC", name))
    return (match[1].strip() or None) if match else None


def unit_at_end(name: str) -> str | None:
    """Return `g` for the name `roof_g`, where it may also stand for something else."""
    match = _SUFFIX.search(name)
    return match[1] if match else None


def without_unit(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    return (_BRACKETED if _BRACKETED.search(name) else _SUFFIX).sub("", name).strip()


def seconds_in(unit: str) -> float | None:
    """Return the seconds in one `unit`, or None if it is no unit of time."""
    spelling = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").strip(" .")
    return next((size for pattern, size in _TIMES.items() if re.fullmatch(pattern, spelling)), None)
