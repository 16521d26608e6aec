"""National Instruments' TDMS, through npTDMS. Samples stay on disk until they are read."""

import logging
import re
import struct
import weakref
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from agent.errors import InputError
from agent.recordings.formats.arrays import ArraySource, Samples
from agent.recordings.source import Column, Source
from agent.recordings.timing.times import rate_of

_LEAD_IN = struct.Struct("<4sI4xQQ")  # tag, flags, and the bytes of the segment and of its metadata
_BIG_ENDIAN = 1 << 6
_STEP = re.compile(rb"wf_increment\x0a\0\0\0(.{8})", re.DOTALL)

# It would print what the notes say, and with it whatever names the file holds.
log_manager.set_level(logging.CRITICAL)


class _Dates:
    """A channel of time stamps, as seconds since 1970."""

    def __init__(self, channel: Samples) -> None:
        self._channel = channel

    def __len__(self) -> int:
        return len(self._channel)

    def __getitem__(self, rows: slice) -> Any:
        return _seconds(self._channel[rows])


def open_tdms(path: Path) -> Source:
    file = TdmsFile.open(path)
    channels = [channel for group in file.groups() for channel in group.channels()]
    notes = _check_segments(path, {channel.properties.get("wf_increment") for channel in channels})
    channels = [channel for channel in channels if len(channel) and channel.dtype.kind in "fiuM"]
    uses = Counter(channel.name for channel in channels)
    signals = []
    for channel in channels:
        name = f"{channel.group_name}/{channel.name}" if uses[channel.name] > 1 else channel.name
        unit = channel.properties.get("unit_string") or None
        step, dated = channel.properties.get("wf_increment"), channel.dtype.kind == "M"
        # LabVIEW writes a step of 1 where it was told none.
        column = Column(name, unit, rate_of(step) if step != 1 else None, dated)
        signals.append((column, _Dates(channel) if dated else channel))
    stamps = (channel.properties.get("wf_start_time") for channel in channels)
    starts = [float(_seconds(stamp)) for stamp in stamps if isinstance(stamp, np.datetime64)]
    starts = [start for start in starts if start > 0]  # an unset one is in 1904
    spread = max(starts) - min(starts) if starts else 0.0
    note = (
        f"The channels of {path.name} start up to {spread:.3g} s apart and were read as starting "
        "together; a channel's 'lag' moves it."
    )
    notes += [note] * (spread > 1e-4)
    source = ArraySource(path, "TDMS", signals, min(starts, default=None), notes)
    weakref.finalize(source, file.close)
    return source


def _check_segments(path: Path, steps: set[float | None]) -> list[str]:
    """npTDMS passes over a broken end, and keeps only the last of a channel's `steps`."""
    size, at, stated = path.stat().st_size, 0, set()
    with path.open("rb") as file:
        while len(lead := file.read(_LEAD_IN.size)) == _LEAD_IN.size:
            tag, flags, length, described = _LEAD_IN.unpack(lead)
            if flags & _BIG_ENDIAN:
                length, described = struct.unpack(">QQ", lead[12:])
            if tag != b"TDSm" or at + _LEAD_IN.size + length > size:
                break
            found = _STEP.findall(file.read(min(described, length)))
            stated |= {struct.unpack("<d", step)[0] for step in found}
            at = file.seek(at + _LEAD_IN.size + length)
    if earlier := stated - steps - {1.0}:  # LabVIEW's step where it was told none
        raise InputError(
            f"{path}: found that the rate changes between segments, from steps of "
            f"{min(earlier):g} s; save each run as a file or group of its own"
        )
    cut = f"{path.name} is cut short or damaged after byte {at}, and was read as far as it goes."
    return [cut] * (at < size)


def _seconds(stamps: Any) -> Any:
    return (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")
