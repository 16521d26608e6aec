"""Chooses the reader for a file, by how it starts and else by its name."""

import importlib
import re
import stat
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.formats.serial_monitor import open_serial_log
from agent.recordings.long_form import by_sensor
from agent.recordings.source import Source, library_errors
from agent.recordings.tables.lines import HEAD_LINES, read_lines
from agent.recordings.tables.table import TextTable
from agent.recordings.tables.wrapped import open_wrapped, unwrapped

_START_BYTES = 4096
_MOST_FILES = 10_000


@dataclass(frozen=True)
class Format:
    """A format other than plain text."""

    name: str
    reader: str  # `module.function`, imported when needed, as its library may be absent
    start: str | None  # a pattern for the first bytes
    suffixes: str = ""
    by_channel: bool = False  # whether a record comes as a file for each channel


_FORMATS = (
    Format("NPY", "matrices.open_npy", "\x93NUMPY"),
    Format("NPZ", "matrices.open_npz", None, ".npz"),
    Format("MAT", "hdf5.open_hdf5", r"MATLAB 7\.3 MAT-file"),
    Format("MAT", "matrices.open_mat", r"MATLAB \d\.\d MAT-file", ".mat"),
    Format("HDF5", "hdf5.open_hdf5", r"(.{512}|.{1024}|.{2048})?\x89HDF\r\n", ".h5 .hdf5"),
    Format("Parquet", "parquet.open_parquet", "PAR1", ".parquet"),
    Format("WAV", "wav.open_wav", "(RIF[FX]|RF64).{4}WAVE", ".wav"),
    Format("TDMS", "tdms.open_tdms", "TDSm", ".tdms"),
    Format("miniSEED", "miniseed.open_miniseed",
           r"[\d \0]{6}[DRQM][ \0].{12}([\x07\x08].|.[\x07\x08])[\0\1].*\0|MS\x03",
           ".mseed .miniseed .ms .msd", True),
    Format("UFF", "uff.open_uff", r" {4}-1 *\r?\n +(15|18|82|151|164|58b?|24\d\d)\s",
           ".uff .unv .uff58"),
    Format("xlsx", "workbook.open_xlsx", None, ".xlsx .xlsm"),
    Format("LVM", "labview.open_lvm", r"\W*LabVIEW Measurement"),
    Format("TOA5", "campbell.open_toa5", r"\W*TOA5\W"),
    Format("COSMOS", "cosmos.open_cosmos", r"(?i)[^\n]*\(Format v\d+\.\d+ with", "", True),
    Format("SMC", "smc.open_smc",
           r"\s*[0-5] +((UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT"
           r"|RESPONSE SPECTRA|UNKNOWN) *\r?\n",
           ".smc", True),
    Format("CSMIP", "csmip.open_csmip",
           r"(?i)\s*((un)?corrected accelerogram|response and fourier)|.*points of accel data eq",
           "", True),
    Format("K-NET", "knet.open_knet", r"Origin Time .*\nScale Factor", "", True),
    Format("ESM", "esm.open_esm", r"EVENT_NAME:.*\nSAMPLING_INTERVAL_S:", "", True),
    Format("SAC", "sac.open_sac",  # by its version, and its mark for what is not known
           r".{304}([\6\7]\0\0\0|\0\0\0[\6\7]).{0,320}(-12345|\xc7\xcf\xff\xff|\xff\xff\xcf\xc7)"
           r"|(?:[-+ .\deE]{60,80}\r?\n){14}(?=.*-12345)", ".sac", True),
    Format("EVT", "evt.open_evt", r"K[\0\1].{14}KMI", ".evt", True),
    Format("PEER", "peer.open_peer", r"(?i).{0,1000}(NPTS\s*=\s*\d+[\s,]*DT\s*=|\d\s+NPTS,\s*DT)",
           ".at2 .vt2 .dt2", True),
    Format("an archive", "bundles.open_bundle", r"PK\x03\x04|.{257}ustar", ".zip .tar .tgz"),
)  # fmt: skip
_BUNDLE = _FORMATS[-1]
_UNREAD = {
    "\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    '"TOB': "Campbell's binary format; convert it to TOA5",
    "{": "JSON; expected a table with a row for each sample",
    "<": "XML or HTML, which holds no samples. StationXML is read from beside its miniSEED file",
    "%PDF": "a PDF document",
    "CDF\x01": "classic netCDF; convert it to netCDF-4, which is HDF5",
    **dict.fromkeys(("BZh", "\xfd7zXZ", "7z\xbc\xaf", "Rar!", "\x28\xb5\x2f\xfd"),
                    "a compressed file that is not zip or gzip; unpack it"),
}  # fmt: skip


def open_source(path: Path) -> Source:
    """Return the reader for the file, archive or folder at `path`. Raises InputError."""
    if found := format_of(path):
        source = _open_as(path, found)
        return by_sensor(source) if found.name in ("Parquet", "xlsx", "HDF5", "NPY") else source
    with closing(read_lines(path)) as blocks:
        head = next(blocks).lines[:HEAD_LINES]
    if special := open_serial_log(path, head) or open_wrapped(path, head):
        return by_sensor(special)
    table = TextTable(path)
    return unwrapped(table) if (source := by_sensor(table)) is table else source


def format_of(path: Path) -> Format | None:
    """Return the file's format, or None for plain text. Raises InputError."""
    if path.is_dir():
        return _BUNDLE
    start, name = _read_start(path), path.name.lower()
    # Without the marks of UTF-16 and of a byte order, any encoding looks like ASCII.
    text = start.replace("\0", "").lstrip("\xef\xbb\xbf\xff\xfe")
    by_start = [
        known
        for known in _FORMATS
        if known.start and any(re.match(known.start, view, re.DOTALL) for view in (start, text))
    ]
    by_name = [known for known in _FORMATS if path.suffix.lower() in known.suffixes.split()]
    if start.startswith("PK\x03\x04") or name.endswith(".tar.gz"):  # as xlsx and NPZ are, too
        return next(iter(by_name), _BUNDLE)
    if found := next(iter(by_start + by_name), None):
        return found
    if unread := next((words for mark, words in _UNREAD.items() if start.startswith(mark)), None):
        raise InputError(f"{path}: found {unread}")
    return None


def files_in(paths: Iterable[Path], faults: Faults) -> list[Path]:
    """Return `paths` with each folder of tables as its files. An agency's stays one record."""
    files, paths = [], list(paths)
    described = {path.parent for path in paths if _is_by_channel(path)}
    for path in paths:
        if path.suffix.lower() == ".xml" and path.parent in described:
            continue  # StationXML, which the reader of miniSEED finds by itself
        members = list(files_under(path)) if path.is_dir() else []
        if not members or any(map(_is_by_channel, members)):
            files.append(path)
            continue
        readable = [member for member in members if _opens(member)]
        if others := [member.name for member in members if member not in readable]:
            faults.note([f"These files in {path.name} hold no signals: {', '.join(others[:10])}."])
        files += readable or [path]
    return files


def files_under(folder: Path) -> Iterator[Path]:
    """Yield the files that are not hidden, with 2 before 10. Raises InputError."""
    files = []
    for path in folder.rglob("*"):
        if path.is_file() and not any(
            p.startswith((".", "__")) for p in path.relative_to(folder).parts
        ):
            files.append(path)
        if len(files) > _MOST_FILES:
            raise InputError(f"{folder}: found over {_MOST_FILES} files; expected one record")
    yield from sorted(files, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def _is_by_channel(path: Path) -> bool:
    try:
        found = format_of(path)
    except InputError:
        return False
    return found is not None and (found.by_channel or found is _BUNDLE)


def _opens(path: Path) -> bool:
    try:
        open_source(path)
    except InputError:
        return False
    return True


def _read_start(path: Path) -> str:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path}: found a pipe or device; expected a file")
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):  # which its reader reports
            start = zlib.decompressobj(wbits=31).decompress(start, _START_BYTES)
    return start.decode("latin-1")


def _open_as(path: Path, known: Format) -> Source:
    module, _, function = known.reader.partition(".")
    try:
        reader = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    except ImportError as error:
        extra = "obspy" if known.name == "EVT" else "'structwatch[formats]'"
        raise InputError(
            f"{path}: reading {known.name} needs the package {error.name}. "
            f"Install it with: pip install {extra}"
        ) from error
    with library_errors(path, known.name):
        source: Source = reader(path)
    return source
