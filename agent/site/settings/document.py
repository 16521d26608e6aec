"""A YAML file as plain data, with the line of every key."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from agent.errors import InputError
from agent.site.settings.section import Key

MAX_BYTES = 4_000_000
MAX_DEPTH = 20
MAX_VALUES = 500_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_INTEGER = re.compile(r"[-+]?\d[\d_]*")
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]+")
_DECIMAL = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


@dataclass(frozen=True)
class Document:
    """The contents of a YAML file."""

    path: Path
    data: Any
    lines: dict[Key, int]

    def locate(self, key: Key) -> str:
        """Word where `key` stands, or the nearest section that is there: `a.yaml:7: b[2].c`."""
        known = next(key[:n] for n in range(len(key), -1, -1) if key[:n] in self.lines)
        name = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in key)
        return f"{self.path}:{self.lines[known]}" + (f": {name.lstrip('.')}" if key else "")


def read_document(path: Path) -> Document:
    """Read a YAML file. Raises InputError."""
    try:
        text = _read_text(path)
        _check_size(path, text)
        root = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = " ".join(filter(None, [error.context, error.problem]))
        raise InputError(
            f"{path}:{line}: not valid YAML: {problem}. Indent with spaces and close each bracket"
        ) from error
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not a YAML text file: {error}") from error
    if root is None:
        raise InputError(f"{path}: the file is empty; expected keys and values")
    builder = _Builder(path)
    return Document(path, builder.build(root, ()), builder.lines)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES // 10**6} MB; expected a settings file")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Another code page does no harm in a comment; in a key or a value it is refused later.
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    # Text copied from a web page or a chat brings no-break spaces and a code fence.
    return re.sub(r"(?m)^```.*", "", unicodedata.normalize("NFC", text).replace("\xa0", " "))


def _check_size(path: Path, text: str) -> None:
    """Refuse deep nesting before the composer, which recurses, meets it."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, _LOADER)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(f"{path}:{line}: nested deeper than {MAX_DEPTH} levels")
        if count > MAX_VALUES:
            raise InputError(f"{path}: more than {MAX_VALUES} values")


def _scalar(node: yaml.ScalarNode) -> Any:
    """Type a value much as YAML 1.2 does: `9e6` is a number, `010` is ten and `no` is text."""
    text: str = node.value
    if node.style:
        return text
    if _INTEGER.fullmatch(text) and len(text) < 20:
        return int(text.replace("_", ""))
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    if _DECIMAL.fullmatch(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)


class _Builder:
    """Turns nodes into data, within limits: a few aliases can stand for billions of values."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._values = 0
        self.lines: dict[Key, int] = {}

    def build(self, node: yaml.Node, key: Key) -> Any:
        line = self.lines.setdefault(key, node.start_mark.line + 1)
        self._values += 1
        if len(key) > MAX_DEPTH:
            raise InputError(f"{self._path}:{line}: nested deeper than {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            raise InputError(f"{self._path}: more than {MAX_VALUES} values, aliases included")
        if isinstance(node, yaml.ScalarNode):
            self._check_text(node)
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node.value, spaced_only=True)
            return [self.build(item, (*key, index)) for index, item in enumerate(node.value)]
        return self._mapping(node, key)

    def _check_text(self, node: yaml.Node) -> None:
        place = f"{self._path}:{node.start_mark.line + 1}"
        if "\ufffd" in node.value:
            raise InputError(f"{place}: not UTF-8 text; save the file as UTF-8")
        if node.value.startswith(("“", "„", "‘", "«")):
            raise InputError(f'{place}: found the curly quote in {node.value[:40]}; expected "')

    def _check_commas(self, nodes: list[yaml.Node], spaced_only: bool) -> None:
        """Refuse `[1,5, 2,5]` and `[12,500, 8,000]`, which would be read as four numbers."""
        tight = [(a, b) for a, b in pairwise(nodes) if b.start_mark.index == a.end_mark.index + 1]
        if spaced_only and len(tight) == len(nodes) - 1:
            return
        for left, right in tight:
            if isinstance(left.value, str) and isinstance(right.value, str):
                number = f"{left.value},{right.value}"
                if re.fullmatch(r"-?\d{1,3},\d+([eE][-+]?\d+)?", number):
                    raise InputError(
                        f"{self._path}:{left.start_mark.line + 1}: found {number}; expected a "
                        "decimal point and no thousands marks, or a space after each comma"
                    )

    def _mapping(self, node: yaml.Node, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for (_, value), (following, _) in pairwise(node.value):
            self._check_commas([value, following], spaced_only=False)
        for name_node, value_node in node.value:
            name, line = name_node.value, name_node.start_mark.line + 1
            if not isinstance(name, str):
                raise InputError(f"{self._path}:{line}: found a list or mapping; expected a key")
            self._check_text(name_node)
            if name in mapping:
                raise InputError(
                    f"{self._path}:{line}: {name}: found this key twice; expected it once "
                    f"(it is also on line {self.lines[*key, name]})"
                )
            self.lines[*key, name] = line
            mapping[name] = self.build(value_node, (*key, name))
        merged = mapping.pop("<<", {})
        if not isinstance(merged, dict):
            raise InputError(f"{self._path}:{self.lines[*key, '<<']}: '<<' takes one mapping")
        return merged | mapping
