"""Writes the three files of a result into a folder."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, Self

from agent.errors import CommandError, InputError
from agent.pipeline.results import Results, Summary
from agent.report.estimates import header_line, row_lines
from agent.report.events import RECORDS, EventFolder
from agent.report.report import Report
from agent.report.summary import summary_json
from agent.report.web.view import Extras
from agent.site.schema import Site
from estimators.methods.interface import Outputs
from estimators.numerics.arrays import Floats

ESTIMATES, SUMMARY, REPORT = FILES = ("estimates.csv", "summary.json", "report.html")
EVENTS = "events"


def check_folder(folder: Path, inputs: Sequence[Path] = ()) -> None:
    """Make `folder`. Raises InputError if that fails, or if a result would replace an input."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: cannot be made a folder: {error.strerror}") from error
    if (folder / EVENTS).is_file():
        raise InputError(f"--out {folder}: {EVENTS} is a file; choose another --out")
    for target in (*(folder / name for name in FILES), *(folder / EVENTS).glob(RECORDS)):
        if target.is_dir():
            raise InputError(f"--out {folder}: {target.name} is a folder; choose another --out")
        if target.exists() and any(target.samefile(path) for path in inputs):
            raise InputError(
                f"--out {folder}: this would overwrite the input {target}; choose another folder"
            )


def _open_draft(path: Path) -> BinaryIO:
    """Where it can, the file has no name until it is whole, so that not even a kill leaves it."""
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):  # not every file system has it
            return os.fdopen(os.open(path.parent, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return path.open("w+b")


def _name_draft(file: BinaryIO, path: Path) -> None:
    with file:
        file.flush()
        if not path.exists():
            try:
                # Only with a folder's descriptor does Python ask for the link to be followed.
                os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())
            except OSError:
                file.seek(0)
                with path.open("wb") as copy:
                    shutil.copyfileobj(file, copy)


def _sweep(folder: Path) -> None:
    """Remove the drafts of runs that were killed."""
    for name in (*FILES, EVENTS):
        for draft in folder.glob(f".{name}.*.part"):
            owner = draft.suffixes[-2][1:]
            if owner.isdigit() and not _is_running(int(owner)):
                shutil.rmtree(draft) if draft.is_dir() else draft.unlink(missing_ok=True)


def _is_running(process: int) -> bool:
    if os.name != "posix":  # where any signal would end it
        return True
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return process != os.getpid()


class OutputFolder:
    """A context manager. Earlier results in the folder stay whole until `finish` replaces them."""

    def __init__(
        self, folder: Path, site: Site, outputs: Outputs, with_truth: bool = False
    ) -> None:
        self._folder = folder
        self._site = site
        self._outputs = outputs
        self._report = Report(site, outputs, with_truth)
        self._drafts = {name: folder / f".{name}.{os.getpid()}.part" for name in FILES}
        self._event_drafts = folder / f".{EVENTS}.{os.getpid()}.part"
        self._events = EventFolder(self._event_drafts, site)

    def __enter__(self) -> Self:
        with self._writing():
            _sweep(self._folder)
            self._estimates = _open_draft(self._drafts[ESTIMATES])
            self._estimates.write(header_line(self._outputs))
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # a full disk, which has been reported
            self._estimates.close()
        for draft in self._drafts.values():
            draft.unlink(missing_ok=True)
        shutil.rmtree(self._event_drafts, ignore_errors=True)

    def add(self, results: Results, truth: Floats | None = None) -> None:
        """Take the next results, and the `truth` of `results.mean` where it is known."""
        if len(results):
            with self._writing():
                self._estimates.write(row_lines(results, self._site.sample_rate))
            self._report.add(results, truth)
        with self._writing():
            for excerpt in results.excerpts:
                self._events.add(excerpt)

    def finish(
        self,
        summary: Summary,
        origin: str,
        shown: Extras | None = None,
        extra: dict[str, object] | None = None,
    ) -> None:
        """Put the files in place.

        `origin` says where the samples came from. `shown` is added to the report, and `extra`
        to the keys of the summary.
        """
        summary = replace(summary, warnings=summary.warnings + self._events.warnings())
        with self._writing():
            report = self._report.html(summary, origin, shown)
            _name_draft(self._estimates, self._drafts[ESTIMATES])
            self._drafts[SUMMARY].write_bytes(summary_json(self._site, summary, extra or {}))
            self._drafts[REPORT].write_bytes(report)
            for name, draft in self._drafts.items():
                draft.replace(self._folder / name)
            for earlier in (self._folder / EVENTS).glob(RECORDS):
                earlier.unlink()
            for record in self._event_drafts.glob(RECORDS):
                (self._folder / EVENTS).mkdir(exist_ok=True)
                shutil.move(record, self._folder / EVENTS / record.name)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise CommandError(f"cannot write to {self._folder}: {error.strerror}") from error
