"""Tells numbers that cannot be trusted as they are written."""

import re
from collections.abc import Sequence

from agent.recordings.tables.dialect import Dialect

_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
# The group is atomic as well, since Python before 3.11.5 keeps what a failed repeat has matched.
_DECIMALS = re.compile(r"(?>-?\d++(?:\.\d++)?(?:[eE][-+]?\d++)?(?:\n|\Z))*+")
_HUNDREDS = re.compile(r"[-+−]?\d{3}")
_DRESSED_SHARE = 0.02  # fewer are a logger's slips, and are masked
_FEW = 3


def find_unplain(dialect: Dialect, cells: Sequence[str]) -> int | None:
    """Return where a column shows thousands marks, units in its cells or signs such as (5)."""
    plain = _DECIMALS.fullmatch("\n".join(cells))
    dressed = [] if plain else [at for at, cell in enumerate(cells) if dialect.is_dressed(cell)]
    if len(dressed) >= max(_FEW, _DRESSED_SHARE * len(cells)):
        return dressed[0]
    # 1,234 beside 987 and never 0,987 or 1,23: the mark parts thousands.
    marked = [at for at, cell in enumerate(cells) if "," in cell or "." in cell]
    grouped = marked and all(_GROUPED.fullmatch(cells[at]) for at in marked)
    hundreds = set(filter(_HUNDREDS.fullmatch, cells))  # a single one may stand for no reading
    return marked[0] if grouped and len(hundreds) > 1 else None


def is_cut_short(last: str, before: Sequence[str]) -> bool:
    """Return whether the cell `last` has fewer digits than any of those `before` it."""
    decimals = any("." in cell or "," in cell for cell in before)

    def length(cell: str) -> int:
        return len(re.sub(r"^[^.,]*" if decimals else r"^[-+]", "", cell))

    return len(before) >= _FEW and length(last) < min(map(length, before))
