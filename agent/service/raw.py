"""The latest raw samples, in files of bounded size that `replay` reads."""

import shutil
import time
from collections import deque
from pathlib import Path

import numpy as np

from agent.report.estimates import table_lines
from agent.report.web.numbers import significant
from agent.site.schema import Site
from agent.store.kept import header
from estimators.numerics.arrays import Floats

DEFAULT_MEGABYTES = 500.0
SPARE_DISK_BYTES = 128_000_000  # more than the store spares, so that the ring gives way first
_MOST_VALUES_A_SECOND = 1000  # for a ring that nobody asked for; over 1 GB of writing a day
_FILE_SECONDS = 600.0
_FEWEST_FILES = 10
_STEP_SECONDS = 1.5  # of the clock, beyond which `replay` too takes it to have been set
_DIGITS = 9


def ring_bytes(site: Site) -> int:
    """Return the size of the site's ring; 0 if it has none."""
    if site.raw_megabytes is not None:
        return round(site.raw_megabytes * 1e6)
    heavy = site.sample_rate * len(site.channels) > _MOST_VALUES_A_SECOND
    return 0 if heavy or (site.publish and site.publish.metered) else round(DEFAULT_MEGABYTES * 1e6)


class RawRing:
    """Files are numbered as well as dated, so that their order outlasts a wrong clock."""

    def __init__(self, folder: Path, site: Site) -> None:
        self._folder, self._rate, self._header = folder, site.sample_rate, header(site)
        self._limit = ring_bytes(site)
        self._kept: deque[tuple[Path, int]] | None = None  # closed files and sizes, oldest first
        self._number = 0
        self._file: Path | None = None
        self._size = self._first_row = 0  # of the open file
        self._origin = -np.inf  # UTC of row 0

    def add(self, start: int, rows: Floats, origin: float) -> None:
        """Append (samples, channels) from row `start`; row 0 was at the UTC `origin`.

        Raises OSError.
        """
        if stepped := abs(origin - self._origin) > _STEP_SECONDS:
            self._origin = round(origin * self._rate) / self._rate
        times = self._origin + (start + np.arange(len(rows))) / self._rate
        text = table_lines(np.column_stack([times.round(6), significant(rows, _DIGITS)]))
        old = start - self._first_row >= _FILE_SECONDS * self._rate
        if self._file is None or stepped or old or self._size >= self._limit / _FEWEST_FILES:
            self._begin_file(start, float(times[0]))
            text = self._header + text
        try:
            self._append(text)
        except OSError:
            self._file, self._kept = None, None  # no row may follow half a line
            raise

    def _begin_file(self, start: int, utc: float) -> None:
        if self._kept is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            files = sorted(self._folder.glob(f"raw-{'[0-9]' * 8}-*.csv"))
            self._kept = deque((path, path.stat().st_size) for path in files)
            self._number = int(files[-1].name.split("-")[1]) if files else 0
        elif self._file:
            self._kept.append((self._file, self._size))
        self._number += 1
        date = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(utc))
        self._file = self._folder / f"raw-{self._number:08}-{date}.csv"
        self._size, self._first_row = 0, start

    def _append(self, text: bytes) -> None:
        assert self._kept is not None
        assert self._file is not None
        used = self._size + sum(size for _, size in self._kept)
        free = shutil.disk_usage(self._folder).free - SPARE_DISK_BYTES
        room = min(self._limit - used, free) - len(text)
        while room < 0 and self._kept:
            path, size = self._kept.popleft()
            path.unlink(missing_ok=True)
            room += size
        if room < 0:
            raise OSError("there is no room, on the disk or within `raw_megabytes`")
        with self._file.open("ab") as file:
            file.write(text)
        self._size += len(text)
