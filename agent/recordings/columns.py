"""Finds a column of a file by its name or number, and what turns it into SI units."""

import difflib
import math
import re
import unicodedata

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.source import Source, column_name
from agent.site.channels import Channel
from agent.site.units import quantity_in, si_factor, unit_at_end, without_unit

_NAMES_LISTED = 20
_NO_UNIT = re.compile(r"[-+]?[xyz]|[-\d]+", re.IGNORECASE)  # in brackets, but an axis or a number
_SAME_FACTOR = 0.025  # 9.8, 9.81 and 10 all stand for g
_BY_NUMBER = "give the channel its 'column' as a number, counting from 1"


def matching_columns(source: Source, wanted: str | int) -> list[int]:
    """Return the columns, from 0, with that number or name.

    An exact name goes first, then one with other case or spaces, then one with a unit added.
    """
    if isinstance(wanted, int):
        return [wanted - 1] if wanted <= len(source.columns) else []
    names = [column_name(source, index) for index in range(len(source.columns))]
    for spell in (str, _plain, lambda name: _plain(without_unit(name))):
        target = wanted if spell is str else _plain(wanted)
        if found := [index for index, name in enumerate(names) if spell(name) == target]:
            return found
    return []


def _plain(name: str) -> str:
    return re.sub(r"[\s_^]", "", unicodedata.normalize("NFKC", name).casefold())


def find_column(source: Source, wanted: str | int, subject: str, beside: int | None = None) -> int:
    """Return the one column, from 0, with that number or name. Raises InputError.

    It must be in the same part of the file as the column `beside`.
    """
    found = matching_columns(source, wanted)
    if beside is not None and found and (part := source.columns[beside].part):
        name = source.columns[found[0]].name
        found = [i for i, c in enumerate(source.columns) if (c.name, c.part) == (name, part)]
    if len(found) == 1 and source.columns[found[0]].label:
        name = column_name(source, found[0])
        raise InputError(f"{source.path}: {subject}: found labels in '{name}'; expected numbers")
    if len(found) == 1:
        return found[0]
    subject = f"{source.path}: {subject}"
    names = [column.name or "" for column in source.columns]
    if isinstance(wanted, int):
        raise InputError(f"{subject} asks for column {wanted}; the file has {len(names)}")
    if found:
        raise InputError(f"{subject}: found {len(found)} columns named '{wanted}'; {_BY_NUMBER}")
    if not any(names):
        problem = f"{subject}: found no header that names the {len(names)} columns; {_BY_NUMBER}."
        raise InputError(" ".join([problem, *source.notes]))
    nearest = max(
        names, key=lambda name: difflib.SequenceMatcher(None, wanted.lower(), name.lower()).ratio()
    )
    listed = ", ".join(names[:_NAMES_LISTED]) + ", …" * (len(names) > _NAMES_LISTED)
    hint = "" if wanted.isascii() or listed.isascii() else ". If those look garbled, save as UTF-8"
    raise InputError(
        f"{subject}: found no column '{wanted}' among {listed}. The nearest is '{nearest}'; the "
        f"channel's 'column' says which to read, by name or by number{hint}"
    )


def si_multiplier(
    source: Source, index: int, channel: Channel, quantity: str, faults: Faults
) -> float:
    """Return the factor from a column to SI units of `quantity`. Raises InputError."""
    name = column_name(source, index)
    subject = f"Column '{name}' of {source.path.name}"
    unit = source.columns[index].unit
    if (counted := _by_counts(source, index, channel, quantity, faults)) is not None:
        return counted
    if channel.unit is not None:
        factor = si_factor(channel.unit, quantity) or 1.0
        if unit and si_factor(unit, quantity) not in (None, factor):
            faults.remark(
                f"unit of {channel.name}",
                f"{subject} says it is in {unit}, but channel '{channel.name}' has the unit "
                f"{channel.unit}, which was used. One of the two is wrong.",
            )
        return channel.scale * factor
    unit = unit or _unit_by_name(name, subject, channel, quantity, faults)
    if unit is None or _NO_UNIT.fullmatch(unit):
        return channel.scale
    stated, scaled = si_factor(unit, quantity), abs(channel.scale) != 1
    if stated is None:
        if not scaled:
            _doubt_unit(source, subject, unit, channel, quantity, faults)
        return channel.scale
    if not scaled or stated == 1:
        return channel.scale * stated
    if math.isclose(abs(channel.scale), stated, rel_tol=_SAME_FACTOR):
        return channel.scale
    raise InputError(
        f"{source.path}: channel '{channel.name}': found a column in {unit} and a 'scale' of "
        f"{channel.scale:g}, which may or may not include that unit. Give the channel "
        f"'unit: {unit}' to apply both, or its SI unit to apply the scale alone"
    )


def _by_counts(
    source: Source, index: int, channel: Channel, quantity: str, faults: Faults
) -> float | None:
    """Return the factor if the reader applied a gain, and the channel's `scale` stands for it."""
    column = source.columns[index]
    stated = si_factor(column.unit or "", quantity)
    if not column.per_count or abs(channel.scale) == 1:
        return None
    if stated and math.isclose(abs(channel.scale), stated, rel_tol=_SAME_FACTOR) and stated != 1:
        return None
    per_count = channel.scale * (si_factor(channel.unit or "", quantity) or 1.0)
    own = column.per_count * (stated or 0.0)
    if not math.isclose(abs(per_count), abs(own), rel_tol=_SAME_FACTOR):
        faults.remark(
            f"unit of {channel.name}",
            f"The 'scale' of channel '{channel.name}' was applied to the counts of "
            f"{source.path.name}, in place of their stated gain of {column.per_count:.6g} "
            f"{column.unit} a count. Leave it out, or make it -1, to use that gain.",
        )
    return per_count / column.per_count


def _unit_by_name(
    name: str, subject: str, channel: Channel, quantity: str, faults: Faults
) -> str | None:
    """Return the unit that ends a column's name, with a warning: `a_g` may be the ground's."""
    unit = unit_at_end(name)
    if unit is None or si_factor(unit, quantity) in (None, 1) or abs(channel.scale) != 1:
        return None
    # `structwatch record` writes SI units under the channel's own name.
    own_name = channel.column is None and _plain(name) == _plain(channel.name)
    read = f"in SI units, though its name suggests {unit}" if own_name else f"in {unit} by its name"
    faults.remark(
        f"unit of {channel.name}",
        f"{subject} was read {read}. The 'unit' of channel '{channel.name}' settles it.",
    )
    return None if own_name else unit


def _doubt_unit(
    source: Source, subject: str, unit: str, channel: Channel, quantity: str, faults: Faults
) -> None:
    if other := quantity_in(unit):
        raise InputError(
            f"{source.path}: channel '{channel.name}': found a column in {unit}, a unit of "
            f"{other}; expected {quantity}. Check the channel's 'column' and 'quantity', or "
            "overrule the file with its 'unit'"
        )
    faults.remark(
        f"unit of {channel.name}",
        f"{subject} is in '{unit}' and was read as if in SI units, which is probably the wrong "
        f"unit. Give channel '{channel.name}' the 'scale' or 'unit' that converts it.",
    )
