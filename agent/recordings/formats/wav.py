"""WAV, through libsndfile. Samples stay on disk until they are read."""

import re
from pathlib import Path
from typing import Any

import soundfile

from agent.recordings.formats.arrays import ArraySource
from agent.recordings.source import Column, Source

# libsndfile reads what there is of a file that is cut short, and only logs it.
_CUT = re.compile(r"^data\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


class _Track:
    def __init__(self, path: Path, frames: int, channel: int) -> None:
        self._path, self._frames, self._channel = path, frames, channel

    def __len__(self) -> int:
        return self._frames

    def __getitem__(self, rows: slice) -> Any:
        with self._path.open("rb") as file:
            frames, _ = soundfile.read(file, start=rows.start, stop=rows.stop, always_2d=True)
        return frames[:, self._channel]


def open_wav(path: Path) -> Source:
    with path.open("rb") as file, soundfile.SoundFile(file) as sound:
        rate, frames, channels, log = (
            sound.samplerate,
            sound.frames,
            sound.channels,
            sound.extra_info,
        )
    notes = [
        f"The header of {path.name} says {cut[1]} bytes of samples, but it has {cut[2]}: the file "
        "may be cut short."
        for cut in _CUT.finditer(log)
    ]
    signals = [
        (Column(f"channel {n + 1}", "full scale", float(rate)), _Track(path, frames, n))
        for n in range(channels)
    ]
    return ArraySource(path, "WAV", signals, notes=notes)
