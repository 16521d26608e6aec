"""The gain of each channel, from the FDSN StationXML that comes with miniSEED."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

from agent.errors import InputError
from agent.recordings.formats.arrays import check_fits_memory


@dataclass(frozen=True)
class Gain:
    """The sensitivity of one channel, between two dates in s since 1970."""

    codes: tuple[str, ...]  # network, station, location and channel
    since: float
    until: float
    per_count: float  # in `unit`
    unit: str
    path: Path


def read_gains(paths: Iterable[Path]) -> list[Gain]:
    """Return the gains in those of `paths` that are StationXML. Raises InputError."""
    gains: list[Gain] = []
    for path in paths:
        with path.open("rb") as file:
            if b"FDSNStationXML" not in file.read(4096):
                continue
        check_fits_memory(path)
        try:
            gains += _gains_in(path, ElementTree.parse(path).getroot())
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(f"{path}: cannot be read as StationXML: {error}") from error
    return gains


def _gains_in(path: Path, root: ElementTree.Element) -> Iterator[Gain]:
    for network in root.iterfind("{*}Network"):
        for station in network.iterfind("{*}Station"):
            for channel in station.iterfind("{*}Channel"):
                overall = "{*}Response/{*}InstrumentSensitivity/"
                counts = float(channel.findtext(overall + "{*}Value") or 0)
                unit = (channel.findtext(overall + "{*}InputUnits/{*}Name") or "").strip()
                location = channel.get("locationCode", "").strip(" -")
                codes = (
                    network.get("code", ""),
                    station.get("code", ""),
                    location,
                    channel.get("code", ""),
                )
                since = _seconds(channel.get("startDate", "1900-01-01"))
                until = _seconds(channel.get("endDate", "2900-01-01"))
                if counts and unit:
                    yield Gain(
                        codes, since, until, 1 / counts, unit.lower().replace("**", ""), path
                    )


def _seconds(text: str) -> float:
    date = datetime.fromisoformat(text)
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
