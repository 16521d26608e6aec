"""The text of a first site file."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from agent.commands.init.structures import STAND_IN, Outline, structure_lines

SCHEMA_FILE = "site.schema.json"
GROUND = "quake"
_PLAIN = re.compile(r"(?!(true|false|null)$)[A-Za-z/][\w./-]*", re.IGNORECASE)

Entry = Mapping[str, str | int | float]


@dataclass(frozen=True)
class Draft:
    """What is known of a site. What is None gets a stand-in, which the file points out."""

    name: str
    outline: Outline
    rate: float  # Hz
    frequency: float | None  # Hz, of the first mode
    channels: Sequence[Entry]
    sensors: Sequence[Entry] = ()
    remarks: Sequence[str] = ()  # on the channels
    origin: str = "as given"  # of `frequency`


def site_text(draft: Draft) -> str:
    grounded = any("load" in channel for channel in draft.channels)
    upward = ", direction: z" * (draft.outline.kind == "beam")
    stress, hotspot = draft.outline.hotspot()
    sensors = ["sensors:", *map(_item, draft.sensors), ""] if draft.sensors else []
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# Units are SI, and stress is in MPa. Degrees of freedom (dof) count up from 1.",
        f"site: {_scalar(draft.name)}",
        f"sample_rate: {draft.rate:.9g}  # Hz; at least 2.5 times the highest mode that matters",
        "",
        *_structure(draft),
        "",
        "# Loads to estimate by name. Some ambient load everywhere is always allowed for.",
        *(["loads:"] if grounded else ["# loads:"]),
        f"{'' if grounded else '# '}  - {{name: {GROUND}, ground: true{upward}}}",
        f"{'  # ' if grounded else '#   '}- {draft.outline.load()}",
        "",
        *sensors,
        *(f"# {remark}" for remark in draft.remarks),
        "channels:  # `scale: -1` turns round a sensor that points the other way",
        *map(_item, draft.channels),
        "",
        "estimator: {kind: auto}  # add `track: [stiffness]` to watch for damage",
        "",
        f"# For fatigue: {stress}, and an EN 1993-1-9 detail category.",
        "# hotspots:",
        f"#   - {{{hotspot}, curve: {{detail_category: 71}}}}",
        *(["", "# publish:", "#   mqtt: {host: 127.0.0.1, port: 1883}"] if draft.sensors else []),
    ]
    return "\n".join(lines) + "\n"


def _structure(draft: Draft) -> list[str]:
    frequency = draft.frequency or min(draft.outline.usual_frequency, draft.rate / 20)
    return structure_lines(draft.outline, frequency, draft.origin if draft.frequency else STAND_IN)


def _item(entry: Entry) -> str:
    return f"  - {{{', '.join(f'{key}: {_scalar(value)}' for key, value in entry.items())}}}"


def _scalar(value: str | int | float) -> str:
    if isinstance(value, str) and not (_PLAIN.fullmatch(value) or re.fullmatch(r"0x\w\w", value)):
        return json.dumps(value, ensure_ascii=False)
    return str(value)
