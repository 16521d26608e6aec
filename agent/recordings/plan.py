"""Works out which files and columns each channel of a site reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from glob import escape, glob
from pathlib import Path
from typing import Any

from agent.errors import InputError
from agent.recordings.columns import find_column, matching_columns, si_multiplier
from agent.recordings.faults import Faults
from agent.recordings.formats.registry import open_source
from agent.recordings.source import Source, column_name
from agent.recordings.stream import Piece, Stream
from agent.recordings.timing.clock import Stated, find_clock
from agent.recordings.timing.roles import clock_of, is_time, signal_columns, steady_step
from agent.site.channels import Channel
from agent.site.schema import Site


@dataclass(frozen=True)
class Feed:
    """A stream, and the place among the site's channels of each of its columns."""

    stream: Stream
    channels: list[int]
    parted: bool = False  # one of several in a file that times them all by the same clock


def plan_feeds(site: Site, paths: Sequence[Path], folder: Path, faults: Faults) -> list[Feed]:
    """Return a feed for each clock. A `file` that is none of `paths` starts at `folder`.

    Raises InputError.
    """
    _refuse_repeats(paths)
    files = _files_of_channels(site, paths, folder)
    if unused := [path.name for path in paths if not any(path in own for own in files)]:
        if len(unused) == len(paths):
            raise InputError(
                f"found that no channel reads {', '.join(unused[:10])}, as each has another 'file'"
            )
        faults.remark("unused", f"No channel reads {', '.join(unused)}; see the key 'file'.")
    feeds = []
    for own in dict.fromkeys(files):
        places = [place for place, others in enumerate(files) if others == own]
        feeds += _plan_pieces(site, places, own, faults)
    return feeds


def _refuse_repeats(paths: Sequence[Path]) -> None:
    seen = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path}: found this file twice; expected each piece once")
        seen.add(path.resolve())


def _files_of_channels(site: Site, paths: Sequence[Path], folder: Path) -> list[tuple[Path, ...]]:
    named = {c.name: _named_files(c.name, c.file, paths, folder) for c in site.channels if c.file}
    claimed = {path for own in named.values() for path in own}
    rest = tuple(path for path in paths if path not in claimed) or tuple(paths)
    others = [channel for channel in site.channels if not channel.file]
    if others and not rest:
        raise InputError(f"channel '{others[0].name}': found no FILE to read, and no key 'file'")
    found = _holders(others, rest) if others and len(rest) > 1 else {}
    return [named.get(channel.name) or found.get(channel.name, rest) for channel in site.channels]


def _named_files(name: str, file: str, paths: Sequence[Path], folder: Path) -> tuple[Path, ...]:
    """Match `file` with the ends of `paths`, as it stands and then as a pattern."""
    wanted = Path(file.replace("\\", "/")).expanduser()
    beside = folder / wanted
    for pattern in (escape(str(wanted)), str(wanted)):
        if found := tuple(path for path in paths if path.absolute().match(pattern)):
            return found
    if same := tuple(path for path in paths if path.resolve() == beside.resolve()):
        return same
    if beside.exists():
        return (beside,)
    if found := tuple(p for p in paths if fnmatchcase(p.name.lower(), wanted.name.lower())):
        return found
    if matches := sorted(glob(str(wanted), root_dir=folder)):  # noqa: PTH207 (it may be absolute)
        return tuple(folder / match for match in matches)
    given = ", ".join(path.name for path in paths[:10]) or "none"
    raise InputError(
        f"channel '{name}': found no file '{file}' among those given ({given}), nor at {beside}"
    )


def _holders(channels: Sequence[Channel], paths: Sequence[Path]) -> dict[str, tuple[Path, ...]]:
    """Return the files of each channel, if they are one a sensor and not pieces of one table."""
    holders: dict[str, tuple[Path, ...]] = {channel.name: () for channel in channels}
    for path in paths:
        source = open_source(path)
        for channel in channels:
            if matching_columns(source, channel.column or channel.name):
                holders[channel.name] += (path,)
    for name, own in holders.items():
        holders[name] = own or tuple(path for path in paths if path.stem.lower() == name.lower())
    groups = set(holders.values())
    apart = sum(map(len, groups)) == len({path for own in groups for path in own})
    return holders if len(groups) > 1 and all(groups) and apart else {}


def _plan_pieces(
    site: Site, places: list[int], paths: Sequence[Path], faults: Faults
) -> list[Feed]:
    """Return the feeds of the channels at `places`: more than one if their clocks differ."""
    pieces: dict[tuple[int, ...], list[Piece]] = {}
    for path in paths:
        source = open_source(path)
        faults.note(source.notes)
        columns = {place: _column_of(source, site, places, place, faults) for place in places}
        source.check(list(columns.values()))
        _doubt_repeats(source, site, columns, len(paths), faults)
        if not pieces:
            pieces = {group: [] for group in _by_clock(source, columns)}
        for group, found in pieces.items():
            found.append(_piece(source, site, {place: columns[place] for place in group}, faults))
    parted = any(column.part for column in source.columns)
    return [_feed(site, list(group), found, parted) for group, found in pieces.items()]


def _feed(site: Site, places: list[int], pieces: list[Piece], parted: bool) -> Feed:
    if all(piece.clock.by_calendar for piece in pieces):  # a shell puts 10.csv before 2.csv
        pieces = sorted(pieces, key=lambda piece: piece.clock.start or 0.0)
    slow = all(site.channels[place].quantity == "temperature" for place in places)
    return Feed(Stream(pieces, site.sample_rate, slow), places, parted)


def _column_of(source: Source, site: Site, places: list[int], place: int, faults: Faults) -> int:
    channel = site.channels[place]
    subject = f"channel '{channel.name}'"
    if channel.column is None and len(places) == 1 and not matching_columns(source, channel.name):
        signals = signal_columns(source)
        if len(signals) == 1:
            if source.columns[signals[0]].name and not channel.file:
                faults.remark(
                    f"column of {channel.name}",
                    f"Channel '{channel.name}' reads '{column_name(source, signals[0])}', the "
                    f"only signal in {source.path.name}. Its 'column' would confirm that.",
                )
            return signals[0]
    index = find_column(source, channel.column or channel.name, subject)
    if is_time(source, index) and (steady_step(source, index) or source.columns[index].dated):
        raise InputError(
            f"{source.path}: {subject} asks for column {index + 1}, which is the time; "
            "expected a signal"
        )
    return index


def _doubt_repeats(
    source: Source, site: Site, columns: dict[int, int], files: int, faults: Faults
) -> None:
    readers: dict[int, Channel] = {}
    for place, column in columns.items():
        channel = site.channels[place]
        first = readers.setdefault(column, channel)
        if first is channel:
            continue
        both = f"'{first.name}' and '{channel.name}' both read '{column_name(source, column)}'"
        if files > 1:
            raise InputError(
                f"channels {both} of the same {files} files. If those are one a sensor, give "
                "each channel its 'file'"
            )
        faults.remark("same column", f"Channels {both} of {source.path.name}.")


def _by_clock(source: Source, columns: dict[int, int]) -> list[tuple[int, ...]]:
    groups: dict[tuple[Any, ...], tuple[int, ...]] = {}
    for place, column in columns.items():
        key = clock_of(source, column)
        groups[key] = (*groups.get(key, ()), place)
    return list(groups.values())


def _piece(source: Source, site: Site, columns: dict[int, int], faults: Faults) -> Piece:
    channels, indexes = [site.channels[place] for place in columns], list(columns.values())
    factors = [
        si_multiplier(source, index, channel, site.quantity_of(channel), faults)
        for channel, index in zip(channels, indexes, strict=True)
    ]
    named, unit, rate = (
        _agreed(source, channels, key) for key in ("time_column", "time_unit", "file_rate")
    )
    time = None if named is None else find_column(source, named, "'time_column'", indexes[0])
    clock = find_clock(source, indexes, site.sample_rate, faults, Stated(time, unit, rate))
    source.check([] if clock.column is None else [clock.column])
    forces = [site.quantity_of(channel) == "force" for channel in channels]
    return Piece(source.path, source.size, indexes, factors, clock, forces)


def _agreed(source: Source, channels: Sequence[Channel], key: str) -> Any:
    """Return what the channels of a file state for `key`, which one may do for all."""
    values = {getattr(channel, key) for channel in channels} - {None}
    if len(values) > 1:
        found = " and ".join(sorted(map(str, values)))
        raise InputError(f"{source.path}: found the '{key}' {found} in its channels; expected one")
    return next(iter(values), None)
