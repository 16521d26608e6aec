"""Requests to a site's agent. Each is a file, so it also reaches an agent started later."""

from contextlib import suppress
from enum import Enum
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from agent.site.schema import Site


class Request(Enum):
    """What a person can ask of the agent; the values are the commands' names."""

    ACKNOWLEDGE = "acknowledge"
    BASELINE = "baseline"

    def outcome(self, watching: bool) -> str:
        """`watching` is whether the run looks for damage, and so has a baseline."""
        if self is Request.ACKNOWLEDGE:
            return "The damage alarms are acknowledged."
        return f"The damage alarms are cleared{', and a new baseline is being learnt' * watching}."

    def path(self, site: Site, emulated: bool = False) -> Path:
        return _kept_path(
            site.state_dir, f"{site.site}.{self.value}{'.emulated' * emulated}.request"
        )


@lru_cache
def _kept_path(folder: Path, name: str) -> Path:
    # pathlib interns each name. One that is made and dropped every few seconds has Python copy its
    # table of interned strings now and then, which leaves the process some 6 MB larger.
    return folder / name


class RequestFile(NamedTuple):
    """A request that waits."""

    request: Request
    path: Path
    stamp: int  # ns, the file's time, which tells this request from the next of its kind
    by: str = ""
    why: str = ""


def leave_request(path: Path, by: str, why: str) -> None:
    """Raises OSError."""
    lines = [" ".join(text.split()) for text in (by, why)]
    draft = path.with_name(f"{path.name}.part")
    draft.touch()
    with suppress(OSError):  # on a full disk an empty request still works
        draft.write_text("\n".join(lines), "utf-8", errors="replace")
    draft.chmod(0o644)  # the agent must be able to read what root has left
    draft.replace(path)


def waiting_requests(site: Site, emulated: bool) -> list[RequestFile]:
    """Return the requests to the real or the emulated run. Their files stay."""
    waiting = []
    for request in Request:
        path = request.path(site, emulated)
        with suppress(FileNotFoundError):
            stamp, text = path.stat().st_mtime_ns, ""
            with suppress(PermissionError):
                text = path.read_text("utf-8", errors="replace")
            by, _, why = text.partition("\n")
            waiting.append(RequestFile(request, path, stamp, by, why))
    return waiting
