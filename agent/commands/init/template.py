"""The text of a first site file."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

SCHEMA_FILE = "site.schema.json"
GROUND = "quake"
_MASS = 10_000.0  # kg
_STOREY_PERIOD = 0.1  # s, the rule of thumb for a building's first mode
_PLAIN = re.compile(r"(?!(true|false|null)$)[A-Za-z/][\w./-]*", re.IGNORECASE)

Entry = Mapping[str, str | int | float]


@dataclass(frozen=True)
class Draft:
    """What is known of a site. What is None gets a stand-in, which the file points out."""

    name: str
    storeys: int
    rate: float  # Hz
    mass: float | None  # kg a floor
    frequency: float | None  # Hz, of the first mode
    channels: Sequence[Entry]
    sensors: Sequence[Entry] = ()
    remarks: Sequence[str] = ()  # on the channels
    measured: bool = False  # whether `frequency` comes from a recording


def site_text(draft: Draft) -> str:
    grounded = any("load" in channel for channel in draft.channels)
    sensors = ["sensors:", *map(_item, draft.sensors), ""] if draft.sensors else []
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# Units are SI, and stress is in MPa. Degrees of freedom (dof) count up from 1.",
        f"site: {_scalar(draft.name)}",
        f"sample_rate: {draft.rate:.9g}  # Hz; at least 5 times the highest mode that matters",
        "",
        *_structure(draft),
        "",
        "# Loads to estimate by name. Some ambient load on every floor is always allowed for.",
        *(["loads:"] if grounded else ["# loads:"]),
        f"{'' if grounded else '# '}  - {{name: {GROUND}, ground: true}}",
        f"#   - {{name: wind, dof: {draft.storeys}}}".replace(
            "#   ", "  # " if grounded else "#   "
        ),
        "",
        *sensors,
        *(f"# {remark}" for remark in draft.remarks),
        "channels:  # `scale: -1` turns round a sensor that points the other way",
        *map(_item, draft.channels),
        "",
        "estimator: {kind: auto}  # add `track: [stiffness]` to watch for damage",
        "",
        "# For fatigue: MPa for each metre of a displacement, and an EN 1993-1-9 detail category.",
        "# hotspots:",
        "#   - {name: base, stress: {u1: 4000}, curve: {detail_category: 71}}",
        *(["", "# publish:", "#   mqtt: {host: 127.0.0.1, port: 1883}"] if draft.sensors else []),
    ]
    return "\n".join(lines) + "\n"


def _structure(draft: Draft) -> list[str]:
    count, mass = draft.storeys, draft.mass or _MASS
    frequency = draft.frequency or min(1 / (_STOREY_PERIOD * count), draft.rate / 20)
    # The first mode of a uniform chain, in closed form.
    stiffness = mass * (math.pi * frequency / math.sin(math.pi / (4 * count + 2))) ** 2
    origin = "the recording's lowest. CHECK that it is one" if draft.measured else "as given"
    return [
        "structure:",
        "  kind: shear  # also matrices, torsional, modal, bouc-wen",
        "  # kg" if draft.mass else "  # kg. A STAND-IN: forces are only as right as the masses.",
        f"  masses: [{', '.join([f'{mass:.6g}'] * count)}]",
        f"  # N/m. Equal storeys with a first mode of {frequency:.3g} Hz, "
        + (f"{origin}." if draft.frequency else "A STAND-IN."),
        f"  stiffnesses: [{', '.join([f'{stiffness:.4g}'] * count)}]",
        "  damping: {ratio: 0.02}  # of critical, in every mode",
    ]


def _item(entry: Entry) -> str:
    return f"  - {{{', '.join(f'{key}: {_scalar(value)}' for key, value in entry.items())}}}"


def _scalar(value: str | int | float) -> str:
    if isinstance(value, str) and not (_PLAIN.fullmatch(value) or re.fullmatch(r"0x\w\w", value)):
        return json.dumps(value, ensure_ascii=False)
    return str(value)
