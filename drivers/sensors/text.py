"""Lines of numbers on a serial port, from a user's own microcontroller."""

import math
import re
from collections.abc import Sequence
from functools import reduce
from operator import xor

import numpy as np

from drivers.arrays import Floats
from drivers.base import Signal, Spec
from drivers.errors import LinkError, UnsupportedError
from drivers.runs import Runs
from drivers.stream import SerialDriver

COUNTER = "counter"

_LONGEST_LINE = 1024
_CELL = re.compile(rb"[^\s,;]+")
_LABEL = re.compile(rb"[A-Za-z_]\w*\s*[:=]")
_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_OUT_OF_RANGE = re.compile(rb"[-+]?(ovf|inf|nan)", re.IGNORECASE)
_BOOT_TIME = 3.0  # s; opening the port resets most Arduinos


class LineParser:
    """Finds the lines of `columns` numbers in a byte stream, wherever the stream is cut."""

    def __init__(self, columns: int, checksum: bool) -> None:
        self.errors = 0  # lines that were no sample, since the first sample
        self.refused = b""  # the latest of them
        self.size = 0  # bytes of the latest sample's line
        self._columns, self._checksum = columns, checksum
        self._rest: bytes | None = None  # None until a line ends: its start may have been missed

    def feed(self, data: bytes) -> list[list[float]]:
        *lines, rest = re.split(rb"[\r\n]", (self._rest or b"") + data)
        if self._rest is None:
            if not lines:
                return []
            del lines[0]
        self._rest = rest[: _LONGEST_LINE + 1]
        rows = []
        for line in lines:
            if not line.strip() or line.startswith(b"#"):
                continue
            if (row := self._parse(line)) is None:
                self.errors += self.size > 0
                self.refused = line[:60]
            else:
                rows.append(row)
                self.size = len(line) + 1
        return rows

    def _parse(self, line: bytes) -> list[float] | None:
        if len(line) > _LONGEST_LINE:
            return None
        if self._checksum:
            line, _, stated = line.rpartition(b"*")
            if stated.strip().upper().zfill(2) != b"%02X" % reduce(xor, line, 0):
                return None
        row = []
        for cell in _CELL.findall(_LABEL.sub(b" ", line)):
            if not (_NUMBER.fullmatch(cell) or _OUT_OF_RANGE.fullmatch(cell)):
                return None
            value = math.nan if cell[-1:].isalpha() else float(cell)
            row.append(value if math.isfinite(value) else math.nan)
        return row if len(row) == self._columns else None


class TextLines(SerialDriver):
    def __init__(
        self, *, port: str, baud: int, rate: float, columns: Sequence[str], checksum: bool
    ) -> None:
        names = [name for name in columns if name != COUNTER]
        if not names or len(set(columns)) < len(columns):
            expected = f"a name of its own for each column, and one besides '{COUNTER}'"
            raise UnsupportedError("columns", ", ".join(columns) or "none", expected)
        if not 0.1 <= rate <= 2000:
            raise UnsupportedError("rate", f"{rate:g}", "0.1 to 2000 Hz")
        super().__init__(port, baud, rate, 4 * len(columns) + 3 * checksum)  # the shortest of use
        self._columns, self._checksum = len(columns), checksum
        self._counter = columns.index(COUNTER) if COUNTER in columns else None
        self._signals = [columns.index(name) for name in names]
        self.spec = Spec(
            place=port,
            signals=tuple(Signal(name, None) for name in names),
            rate=rate,
            delay=0.0,
            poll_interval=self.poll_interval,
            reports_loss=self._counter is not None,
            wake_time=_BOOT_TIME,
            may_rest=True,
        )

    def explain_silence(self) -> str:
        refused = self._lines.refused
        if self.hears_noise and refused.isascii() and refused.decode().isprintable() and refused:
            wanted = f"{self._columns} numbers{' and a checksum' * self._checksum}"
            return (
                f"lines arrive such as {refused.decode()!r}, not of {wanted}; check 'columns', "
                f"the baud ({self.baud}), and that no login console holds the port"
            )
        return super().explain_silence()

    def _restart_parser(self) -> None:
        self._lines, self._runs = LineParser(self._columns, self._checksum), Runs[Floats]()
        self._last_count: float | None = None

    def _set_up(self) -> None:
        """Nothing is ever sent."""

    def _parse(self, data: bytes) -> tuple[Floats, str | None, int]:
        errors_before = self._lines.errors
        rows = self._lines.feed(data)
        self.frame_size = self._lines.size
        values = np.array(rows).reshape(-1, self._columns)[:, self._signals]
        breaks = [] if self._counter is None else [self._breaks(row[self._counter]) for row in rows]
        return *self._runs.cut(values, breaks), self._lines.errors - errors_before

    def _breaks(self, count: float) -> bool:
        last, self._last_count = self._last_count, count
        if last is None or count == last + 1:
            return False
        if count > last + 1 or not math.isfinite(count + last):
            return True
        if count == 0 and _is_round(last + 1):
            return False
        if count == 0:
            raise LinkError("the counter began again: the board restarted; check its supply")
        return True


def _is_round(number: float) -> bool:
    """Whether a counter would wrap there: at a power of two or of ten."""
    return number >= 8 and (math.log2(number).is_integer() or math.log10(number).is_integer())
