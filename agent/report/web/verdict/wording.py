"""Numbers, times and lists as an engineer reads them."""

import math
from collections.abc import Sequence

from agent.pipeline.findings import join_words
from agent.pipeline.results import FatigueTotal

_SPANS = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60))
_LONGEST_LIFE = 1000 * _SPANS[0][1]
_NAMES_LISTED = 3


def word_duration(seconds: float, digits: int = 3) -> str:
    unit, length = next((span for span in _SPANS if seconds >= 2 * span[1]), ("s", 1))
    count = float(f"{seconds / length:.{digits}g}")
    return f"{count:,g} {unit}"


def word_time(seconds: float) -> str:
    """Say when something happened, from the first sample."""
    if seconds < 0:
        return "in an earlier run"
    return f"at {seconds:.1f} s" + (f" ({word_duration(seconds)})" if seconds >= 7200 else "")


def word_share(fraction: float) -> str:
    """A share that is small but not nothing must not read as 0."""
    return "under 0.1 %" if 0 < fraction < 1e-3 else f"{round(100 * fraction, 1):g} %"


def word_detectable(loss: float) -> str:
    """Rounded up, so that it never promises more than the monitor does."""
    steps = 10 if loss < 0.1 else 1
    return f"{math.ceil(round(100 * steps * loss, 6)) / steps:g} %"


def word_shift(fraction: float) -> str:
    return f"its frequencies moved by {100 * fraction:+.1f} % in the mean"


def word_count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def word_names(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_LISTED
    return join_words([*names[:_NAMES_LISTED], *[f"{more} more"] * (more > 0)])


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def word_damage(total: FatigueTotal) -> str:
    if not total.counted_seconds:
        return "unknown"
    return f"{'at least ' * total.is_lower_bound}{total.damage:.3g}"


def word_life(total: FatigueTotal) -> str:
    if total.remaining_life is None:
        return "cannot tell" if total.is_lower_bound or total.is_one_burst else "unknown"
    # No cycle has passed the curve's cut-off, which is no promise that none will.
    if math.isinf(total.remaining_life):
        return "no damaging cycle yet"
    return _word_span(total.remaining_life) if total.remaining_life else "used up"


def word_life_interval(total: FatigueTotal) -> str | None:
    low, high = total.remaining_life_low, total.remaining_life_high
    if low is None or high is None or math.isinf(low):
        return None
    ends = _word_span(low), _word_span(high)
    return ends[0] if ends[0] == ends[1] else " to ".join(ends)


def word_band(total: FatigueTotal) -> str:
    if total.band_low is None or total.band_high is None:
        return "not known yet"
    return f"{float(f'{total.band_low:.2g}'):g} to {total.band_high:g} Hz"


def _word_span(seconds: float) -> str:
    return "over 1,000 years" if seconds > _LONGEST_LIFE else word_duration(seconds, 2)
