"""A zip, a tar or a folder, as agencies deliver a record: its files' signals side by side."""

import re
import shutil
import tarfile
import weakref
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path, PurePosixPath
from tempfile import mkdtemp
from typing import IO

from agent.errors import InputError
from agent.recordings.formats.arrays import ArraySource
from agent.recordings.formats.registry import files_under, format_of, open_source
from agent.recordings.parts import Parts
from agent.recordings.source import Column, Source, column_name
from agent.recordings.timing.roles import signal_columns
from agent.site.units import quantity_in

_MOST_BYTES, _MOST_FILES, _DEEPEST = 4_000_000_000, 2000, 3
_VOLUME = re.compile(r"\.(?:v([0-2])c?|raw)$", re.IGNORECASE)
_LISTED = 10


def open_bundle(path: Path) -> Source:
    """Each of its clocks opens it anew, so the last one opened is kept."""
    files = list(files_under(path)) if path.is_dir() else [path]
    stamps = tuple((file, file.stat().st_mtime_ns, file.stat().st_size) for file in files)
    return copy(_open(path, stamps))


@lru_cache(maxsize=2)
def _open(path: Path, stamps: tuple[tuple[Path, int, int], ...]) -> Source:
    scratch = Path(mkdtemp(prefix="structwatch-"))
    try:
        files = list(_Unpacker(path, scratch).unpacked([file for file, *_ in stamps]))
        members, left_out = _read_members(files)
        if not members:
            causes = "; ".join(left_out[:3]) or "it is empty"
            raise InputError(f"{path}: found no file with signals in it: {causes}")
        source = _joined(path, members, left_out, sum(size for *_, size in stamps))
    except BaseException:
        shutil.rmtree(scratch)
        raise
    weakref.finalize(source.labels, shutil.rmtree, scratch, True)  # which its copies share
    return source


class _Unpacker:
    """Writes each member under its last name only, in a folder of its own making."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._path, self._scratch = path, scratch
        self._bytes = self._files = self._archives = 0

    def unpacked(self, files: Sequence[Path], depth: int = 0) -> Iterator[Path]:
        for file in files:
            if depth < _DEEPEST and _is_archive(file):
                self._archives += 1
                folder = self._scratch / str(self._archives)
                for name, member in _members(file):
                    self._write(folder, PurePosixPath(name.replace("\\", "/")), member)
                yield from self.unpacked(list(files_under(folder)), depth + 1)
            else:
                yield file

    def _write(self, folder: Path, name: PurePosixPath, member: IO[bytes]) -> None:
        if any(part.startswith((".", "__")) and part not in (".", "..") for part in name.parts):
            return
        target = folder / re.sub(r"\W", "_", str(name.parent))[-100:].lstrip("_") / name.name[-200:]
        target.parent.mkdir(parents=True, exist_ok=True)
        self._files += 1
        with target.open("wb") as file:
            while chunk := member.read(1 << 20):
                self._bytes += file.write(chunk)
                if self._bytes > _MOST_BYTES or self._files > _MOST_FILES:
                    raise InputError(
                        f"{self._path}: found over {_MOST_BYTES // 10**9} GB or {_MOST_FILES} "
                        "files in it; unpack it, and give the files of one record"
                    )


def _is_archive(file: Path) -> bool:
    return _format_name(file) == "an archive"


def _format_name(file: Path) -> str | None:
    try:
        found = format_of(file)
    except InputError:
        return None
    return found.name if found else None


def _members(file: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with file.open("rb") as start:
        zipped = start.read(2) == b"PK"
    if zipped and not zipfile.is_zipfile(file):
        raise InputError(f"{file}: found a zip archive that is cut short; fetch it again")
    if zipped:
        with zipfile.ZipFile(file) as archive:
            for entry in archive.infolist():
                if not entry.is_dir():
                    with archive.open(entry) as member:
                        yield entry.filename, member
    else:
        with tarfile.open(file) as tar:
            for item in tar:
                if item.isreg() and (content := tar.extractfile(item)):
                    yield item.name, content


def _read_members(files: list[Path]) -> tuple[list[Source], list[str]]:
    """Return the sources, and the names of the other files with the reason."""
    members, left_out = [], []
    seismic = [file for file in files if _format_name(file) == "miniSEED"]
    descriptions = [file for file in files if seismic and file.suffix.lower() == ".xml"]
    if seismic:
        from agent.recordings.formats.miniseed import open_miniseed

        members.append(open_miniseed(*seismic, descriptions=descriptions))
    volumes = [(_VOLUME.sub("", file.name).lower(), _volume(file)) for file in files]
    for file, (stem, volume) in zip(files, volumes, strict=True):
        if file in seismic or file in descriptions:
            continue
        if volume is not None and any(s == stem and (v or 0) > volume for s, v in volumes):
            left_out.append(f"{file.name} (a corrected copy was read)")
            continue
        try:
            if _is_archive(file):
                raise InputError("packed too deep")
            source = open_source(file)
        except InputError as error:
            cause = str(error).removeprefix(str(file)).lstrip(": ").partition(";")[0][:100]
            left_out.append(f"{file.name} ({cause})")
        else:
            members.append(source)
    return _accelerograms(members, left_out), left_out


def _volume(file: Path) -> int | None:
    return int(match[1] or 1) if (match := _VOLUME.search(file.name)) else None


def _accelerograms(members: list[Source], left_out: list[str]) -> list[Source]:
    """Beside an agency's accelerograms lie their integrals, and tables of notes and spectra."""

    def is_record(member: Source, quantities: tuple[str | None, ...]) -> bool:
        found = format_of(member.path)
        units = (quantity_in(column.unit or "") for column in member.columns)
        return bool(found and found.by_channel) and any(unit in quantities for unit in units)

    kept = [member for member in members if is_record(member, ("acceleration", None))]
    kept += [
        member for member in members if kept and member.format == "miniSEED" and member not in kept
    ]
    left_out += [f"{m.path.name} (no accelerogram)" for m in members if kept and m not in kept]
    return kept or members


def _joined(path: Path, members: list[Source], left_out: list[str], size: int) -> Source:
    notes = [note for member in members for note in member.notes]
    if left_out:
        more = f", and {len(left_out) - _LISTED} more" * (len(left_out) > _LISTED)
        notes.append(f"Left out of {path.name}: {', '.join(left_out[:_LISTED])}{more}.")
    uses = Counter(column.name for member in members for column in member.columns)
    for member in members:
        signals = signal_columns(member)
        member.columns = [
            _renamed(member, index, len(signals))
            if index in signals and (uses[c.name] > 1 or not c.name)
            else c
            for index, c in enumerate(member.columns)
        ]
    format = " and ".join(dict.fromkeys(member.format for member in members))
    arrays = [member for member in members if isinstance(member, ArraySource)]
    if len(arrays) < len(members) or any(len(signal_columns(m)) < len(m.columns) for m in members):
        return Parts(path, format, members, size, notes)
    # Channels that start together then have one clock, as those of one file do.
    timed = [
        (replace(column, start=start, part=repr(start)), samples)
        for member in arrays
        for column, samples in member.signals
        for start in [member.start if column.start is None else column.start]
    ]
    source = ArraySource(path, format, timed, notes=notes)
    source.size = size
    return source


def _renamed(member: Source, index: int, signals: int) -> Column:
    name = member.path.name if signals == 1 else f"{member.path.stem} {column_name(member, index)}"
    return replace(member.columns[index], name=name)
