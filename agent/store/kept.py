"""The records of events, which hold the channels as the pipeline saw them."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from agent.errors import InputError
from agent.site.schema import Site

_MARK = b"# structwatch event record in SI units"
_LONGEST_HEADER = 200_000  # bytes
# Only these say what a channel is. Its other keys say how to get it from a sensor or a logger.
_MEANING = {"name", "dof", "load", "quantity", "gauge", "noise"}


def header(site: Site) -> bytes:
    """Return a record's first two lines."""
    return header_of([channel.name for channel in site.channels])


def header_of(channels: Sequence[str]) -> bytes:
    names = ",".join(quote(name, safe="") for name in channels)
    return _MARK + f"\ntime,{names}\n".encode()


def site_to_read(site: Site, paths: Sequence[Path]) -> Site:
    """Return `site`, or for events' records, a twin whose channels read them as they stand."""
    headers = {path: _names(path) for path in paths}
    first = headers[paths[0]]
    if odd := next((path for path in paths if headers[path] != first), None):
        raise InputError(f"{odd}: found other columns than in {paths[0]}; replay each by itself")
    if first is None:
        return site
    channels = []
    for channel in site.channels:
        if (name := quote(channel.name, safe="")) not in first:
            raise InputError(
                f"{paths[0]}: found no channel '{channel.name}' among {', '.join(first)}; "
                "expected the site file that the event was recorded with"
            )
        keys = channel.model_dump(include=_MEANING) | {"column": first.index(name) + 2}
        channels.append(type(channel).model_validate(keys))
    return site.model_copy(update={"channels": channels})


def _names(path: Path) -> list[str] | None:
    """Return the channels' names, quoted, if `path` is an event's record."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if file.read(len(_MARK)) != _MARK:
                return None
            file.readline(_LONGEST_HEADER)
            return file.readline(_LONGEST_HEADER).decode(errors="replace").strip().split(",")[1:]
    except OSError:  # which its reader reports
        return None
