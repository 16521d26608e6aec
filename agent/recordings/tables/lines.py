"""A text file as blocks of lines, whatever its encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Sequence
from functools import cached_property
from pathlib import Path

from agent.errors import InputError

MAX_LINE = 1 << 17  # characters
IGNORED = "#"  # stands in for a line that is no row, so that the others keep their numbers
_BLOCK, _FIRST_BLOCK = 1 << 20, 1 << 17  # characters
HEAD_LINES = 2000  # by which a table is judged
_CELL_LINES = 5  # the most that one quoted cell may span
_OPEN_QUOTE = re.compile(r'(^|[,;\t] ?)"[^"]*$')
_NOT_TEXT = dict.fromkeys([*range(9), *range(14, 26), *range(28, 32), 127])
_ODD = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f\x7f\ufffd]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Lines:
    """Consecutive lines, without their ends. Most blocks are parsed whole, and never split."""

    def __init__(
        self,
        lines: str | list[str],
        position: int = 0,
        last: bool = False,
        open_ended: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        self._given = lines
        self.position = position  # bytes of the file that have been read
        self.last = last
        self.open_ended = open_ended  # whether the file stops with no line end
        self.notes = notes  # on what a reader made of the lines

    @cached_property
    def lines(self) -> list[str]:
        return self._given.split("\n") if isinstance(self._given, str) else self._given

    @cached_property
    def text(self) -> str:
        return self._given if isinstance(self._given, str) else "\n".join(self._given)

    @cached_property
    def count(self) -> int:
        return self.text.count("\n") + 1 if isinstance(self._given, str) else len(self._given)

    def changed(self, lines: list[str], notes: Sequence[str] = ()) -> "Lines":
        """Return other `lines` in the same place in the file."""
        return Lines(lines, self.position, self.last, self.open_ended, [*self.notes, *notes])


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits and separators are the same in every code page, and ², µ and ° in the Western ones.
codecs.register_error("windows-1252", _as_windows_1252)


def read_lines(path: Path) -> Generator[Lines, None, None]:
    """Yield at least one block. The file may be compressed with gzip. Raises InputError."""
    try:
        with path.open("rb") as file:
            packed = file.peek().startswith(b"\x1f\x8b")
            raw = io.BufferedReader(gzip.GzipFile(fileobj=file)) if packed else file
            encoding = _encoding(raw.peek(256)[:256])
            errors = "windows-1252" if encoding == "utf-8-sig" else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as text:
                block, first = _read_head(path, text), True
                while more := text.read(_BLOCK):
                    whole, end, rest = block.rpartition("\n")
                    _check_length(path, rest)
                    if end:
                        yield Lines(_tidied(path, whole), max(file.tell() - _BLOCK, 0))
                    block, first = rest + more, False
                # A logger that loses power leaves zeros, and DOS left Ctrl-Z.
                block = block.rstrip("\0\x1a")
                if not first and (cut := block.rfind("\n", 0, -_FIRST_BLOCK)) > 0:
                    # Only the end need be split into lines, to look for a footer.
                    yield Lines(_tidied(path, block[:cut]), file.tell())
                    block = block[cut + 1 :]
                lines = _tidied(path, block.removesuffix("\n"))
                yield Lines(lines, file.tell(), last=True, open_ended=not block.endswith("\n"))
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from error


def _encoding(start: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 > 3 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _read_head(path: Path, text: io.TextIOWrapper) -> str:
    """Return enough to judge a table by. Raises InputError unless it is text."""
    head = text.read(min(_FIRST_BLOCK, _BLOCK))
    while head.count("\n") <= HEAD_LINES and len(head) < _BLOCK and (more := text.read(len(head))):
        head += more
    # Zeros in bulk are a logger's padding. A text header may come before binary samples.
    start = re.sub("\0{16,}", "", head[:_FIRST_BLOCK]) if "\0" in head else head[:_FIRST_BLOCK]
    odd = (
        len(start) - len(start.translate(_NOT_TEXT))
        if start.isascii()
        else len(_ODD.findall(start))
    )
    if odd > len(start) / 32 or (head and not start):
        raise InputError(
            f"{path}: found binary data in no format that is known; expected a text table, or "
            "one of the formats that `structwatch inspect --help` lists"
        )
    return head


def _check_length(path: Path, line: str) -> None:
    if len(line) > MAX_LINE:
        raise InputError(
            f"{path}: found a line of more than {MAX_LINE} characters; "
            "expected a table with a row for each sample"
        )


def _tidied(path: Path, block: str) -> str | list[str]:
    block = block.replace("\ufeff", "")
    half = MAX_LINE // 2
    if any(block.find("\n", at, at + half) < 0 for at in range(0, len(block) - half, half)):
        _check_length(path, max(block.split("\n"), key=len))
    return _join_quoted(block.split("\n")) if '"' in block else block


def _join_quoted(lines: list[str]) -> list[str]:
    """Put back on one line each row that has a line break inside a quoted cell."""
    odd = [at for at, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    while len(odd) > 1:
        end, start = odd.pop(), odd[-1]
        if end - start < _CELL_LINES and _OPEN_QUOTE.search(lines[start]):
            lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [IGNORED] * (end - start)
            odd.pop()
    return lines
