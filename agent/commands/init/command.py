"""Writes a first site file, with its schema beside it."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from agent.commands.init.structures import Outline, load_draft
from agent.commands.init.template import SCHEMA_FILE, Draft, Entry, site_text
from agent.errors import InputError, printable
from agent.site.json_schema import schema_text
from agent.site.matrices import MAX_DOFS

_STOREYS, _RATE = 3, 100.0
_RANGES = {"storeys": (1, MAX_DOFS), "mass": (1e-6, 1e12), "frequency": (1e-3, 1e4),
           "rate": (1e-3, 1e5), "span": (1e-2, 1e4), "height": (1e-2, 1e4)}  # fmt: skip
_ONLY_FOR = {"storeys": ("shear", "frame"), "span": ("beam", "frame"), "height": ("tower", "frame")}
# The wiring of up to two sensors of each kind.
_WIRING: dict[str, tuple[Entry, ...]] = {
    "adxl355": ({"bus": "/dev/i2c-1", "address": "0x1d"}, {"bus": "/dev/i2c-1", "address": "0x53"}),
    "witmotion": ({"port": "/dev/ttyUSB0"}, {"port": "/dev/ttyUSB1"}),
}


@dataclass(frozen=True)
class Request:
    """The command's arguments, or the answers to its questions."""

    site: Path
    recordings: Sequence[Path] = ()
    name: str | None = None
    storeys: int | None = None
    mass: float | None = None
    frequency: float | None = None
    rate: float | None = None
    sensor: str = "adxl355"
    kind: str = "shear"
    spans: Sequence[float] = ()
    height: float | None = None


def check_target(site: Path, force: bool) -> None:
    """Raise InputError unless the site file may be written there."""
    if site.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(
            f"{site}: expected the name of the site file to write, ending in .yaml. "
            f"To start from a recording: structwatch init --from {shlex.quote(str(site))}"
        )
    if site.exists() and not force:
        raise InputError(f"{site}: it exists already; choose another name, or give --force")


def run_init(request: Request) -> None:
    """Write the site file, and print what to do next. Raises InputError."""
    _check_flags(request)
    text = site_text(_from_recordings(request) if request.recordings else _from_answers(request))
    load_draft(text)
    try:
        request.site.parent.mkdir(parents=True, exist_ok=True)
        request.site.with_name(SCHEMA_FILE).write_text(schema_text(), "utf-8")
        request.site.write_text(text, "utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{request.site}: cannot be written: {error.strerror}") from error
    site, files = shlex.quote(str(request.site)), shlex.join(map(str, request.recordings))
    files = printable(files)
    print(f"Wrote {request.site}, and {SCHEMA_FILE} for editors.")
    if re.search("STAND-IN|CHECK", text):
        print("Before you trust a result, go through the lines marked STAND-IN or CHECK.")
    if request.recordings:
        print(f"Next: structwatch replay {site} {files} --out results")
    else:
        print(
            f"Next: structwatch check {site}, or with no sensors: structwatch run {site} --emulate"
        )


def _check_flags(request: Request) -> None:
    for flag, (low, high) in _RANGES.items():
        for value in request.spans if flag == "span" else [getattr(request, flag)]:
            if value is not None and not low <= value <= high:
                raise InputError(f"--{flag}: found {value:g}; expected from {low:g} to {high:g}")
            if value is not None and request.kind not in _ONLY_FOR.get(flag, request.kind):
                kinds = " or ".join(_ONLY_FOR[flag])
                raise InputError(f"--{flag}: found it on a {request.kind}; expected --kind {kinds}")


def _name(request: Request) -> str:
    return request.name or re.sub(r"\W+", "-", request.site.stem)[:60].strip("-") or "site"


def _outline(request: Request) -> Outline:
    storeys = request.storeys or _STOREYS
    return Outline(request.kind, storeys, tuple(request.spans), request.height, request.mass)


def _from_answers(request: Request) -> Draft:
    outline, remarks = _outline(request), []
    places: dict[str, Entry]
    if outline.has_floors:
        floors = {"roof": outline.storeys, "low": outline.storeys // 2}
        places = {name: {"name": f"a{dof}", "dof": dof} for name, dof in floors.items() if dof}
    else:
        first, second = outline.spread(2)
        places = {"two": {"name": "a2", "at": second}, "one": {"name": "a1", "at": first}}
        remarks = ["CHECK each `at`: it is the sensor's place in m."]
    sensors = [
        {"name": name, "driver": request.sensor, **wiring}
        for name, wiring in zip(places, _WIRING[request.sensor], strict=False)
    ]
    axis = "z" if outline.kind == "beam" else "x"
    channels: list[Entry] = [
        {**place, "sensor": name, "axis": axis} for name, place in reversed(places.items())
    ]
    rate = request.rate or _RATE
    return Draft(_name(request), outline, rate, request.frequency, channels, sensors, remarks)


def _from_recordings(request: Request) -> Draft:
    from agent.commands.init.recorded import draft_from

    start = Draft(_name(request), _outline(request), request.rate or 0, request.frequency, ())
    return draft_from(request.recordings, request.site.parent, start, request.storeys)
