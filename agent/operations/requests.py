"""Requests to a site's agent. Each is an empty file, so it also reaches an agent started later."""

from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from agent.site.schema import Site


class Request(Enum):
    """What a person can ask of the agent; the values are the commands' names."""

    ACKNOWLEDGE = "acknowledge"
    BASELINE = "baseline"

    def path(self, site: Site, emulated: bool = False) -> Path:
        return site.state_dir / f"{site.site}.{self.value}{'.emulated' * emulated}.request"


class RequestFile(NamedTuple):
    """A request that waits."""

    request: Request
    path: Path
    stamp: int  # ns, the file's time, which tells this request from the next of its kind


def waiting_requests(site: Site, emulated: bool) -> list[RequestFile]:
    """Return the requests to the real or the emulated run. Their files stay."""
    waiting = []
    for request in Request:
        path = request.path(site, emulated)
        with suppress(FileNotFoundError):
            waiting.append(RequestFile(request, path, path.stat().st_mtime_ns))
    return waiting
