"""Writes a first site file, with its schema beside it."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from agent.commands.init.template import SCHEMA_FILE, Draft, Entry, site_text
from agent.errors import InputError, printable
from agent.site.json_schema import schema_text
from agent.site.matrices import MAX_DOFS
from agent.site.schema import load_site

_STOREYS, _RATE = 3, 100.0
_RANGES = {"storeys": (1, MAX_DOFS), "mass": (1e-6, 1e12), "frequency": (1e-3, 1e4),
           "rate": (1e-3, 1e5)}  # fmt: skip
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
    for flag, (low, high) in _RANGES.items():
        if (value := getattr(request, flag)) is not None and not low <= value <= high:
            raise InputError(f"--{flag}: found {value:g}; expected from {low:g} to {high:g}")
    text = site_text(_from_recordings(request) if request.recordings else _from_answers(request))
    _check(text)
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


def _check(text: str) -> None:
    with TemporaryDirectory() as folder:
        draft = Path(folder, "site.yaml")
        draft.write_text(text, "utf-8", errors="replace")
        try:
            load_site(draft)
        except InputError as error:
            cause = re.sub(rf"{re.escape(str(draft))}:\d+: ", "", str(error))
            raise InputError(f"these answers give no valid site file: {cause}") from error


def _name(request: Request) -> str:
    return request.name or re.sub(r"\W+", "-", request.site.stem)[:60].strip("-") or "site"


def _from_answers(request: Request) -> Draft:
    storeys = request.storeys or _STOREYS
    places = {"roof": storeys} | ({"low": storeys // 2} if storeys > 1 else {})
    sensors = [
        {"name": name, "driver": request.sensor, **wiring}
        for name, wiring in zip(places, _WIRING[request.sensor], strict=False)
    ]
    channels: list[Entry] = [
        {"name": f"a{dof}", "dof": dof, "sensor": name, "axis": "x"}
        for name, dof in reversed(places.items())
    ]
    rate = request.rate or _RATE
    return Draft(_name(request), storeys, rate, request.mass, request.frequency, channels, sensors)


def _from_recordings(request: Request) -> Draft:
    from agent.commands.init.recorded import guess_from

    guess = guess_from(request.recordings, request.site.parent, request.rate, request.storeys)
    return Draft(
        _name(request),
        guess.storeys,
        guess.rate,
        request.mass,
        request.frequency or guess.frequency,
        guess.channels,
        remarks=guess.remarks,
        measured=request.frequency is None,
    )
