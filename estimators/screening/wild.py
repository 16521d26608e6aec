"""Finds a logger's error codes, and runs of values that no structure gives.

A structure cannot leap away from its motion and back again without ringing on. So a run is wild
only if it is entered and left by a leap, and the motion after it is like that before. The onset of
an earthquake and a blow are entered by a leap, but never left by one.
"""

import numpy as np

from estimators.numerics.arrays import Flags, Floats

# What loggers write for "no reading", with either sign; and the ends of integer words.
_CODES = (99.9, 99.99, 127, 888, 999, 999.9, 999.99, 999.999, 6999, 7999, 8888, 9998, 9999, 9999.9,
          9999.99, 99999, 99999.9, 99999.99, 999999, 9999999, 99999999)  # fmt: skip
_RAILS = (32767, 32768, 65535, 2**23 - 1, 2**23, 2**31 - 1, 2**31, 2**32 - 1)
_MARKS = np.array(sorted([99, *_CODES, *_RAILS]), np.float64)
_NO_SIGNAL = 1e15  # in any unit, as are 9.9e37 and the largest float

_NEIGHBOURS, _FEWEST, _SURROUNDINGS = 8, 4, 32  # samples on each side of a run
_LONGEST_RUN = 50  # samples that are held back to see a run end
LONGEST_HOLD = _LONGEST_RUN + _SURROUNDINGS
# The leap that makes a run wild, over the neighbours' largest step. The less likely its values are
# to come about by chance, the less is needed.
_REPEATED_CODE, _CODE, _REPEATED = 0.5, 2.0, 10.0
# For any other run, over the neighbours' range; and for one shaped like a load that passes.
_ANY, _LOAD_LIKE = 30.0, 1000.0
_RINGS_ON = 4.0  # times the range before


class WildValues:
    """Holds samples back only after a leap. The result does not depend on how the stream is cut."""

    def __init__(self, codes_only: Flags, units: Floats | None = None) -> None:
        """Both are (channels,). A force can leap, so it is searched for `codes_only`. `units` is
        what one of the logger's own units has become in the samples."""
        count = len(codes_only)
        self._codes_only = codes_only
        self._units = np.ones(count) if units is None else np.abs(units)
        self._before = np.full((_SURROUNDINGS, count), np.nan)  # each channel's last good values
        self._quantum = np.full(count, np.inf)  # the smallest step among good values
        self._masking = np.full(count, np.nan)  # the value of a wild run that goes on
        self._held = np.empty((0, count))
        self._wild = np.empty((0, count), np.bool_)
        self._judged = np.zeros(count, np.int64)  # of the held rows

    @property
    def held(self) -> int:
        """The number of rows that wait for later ones."""
        return len(self._held)

    def update(self, values: Floats, final: bool = False) -> tuple[Floats, Flags]:
        """Take (samples, channels). Return the rows judged so far, and which values are wild."""
        wild = np.zeros(values.shape, np.bool_)
        if self.held:
            values, wild = np.concatenate([self._held, values]), np.concatenate([self._wild, wild])
        with np.errstate(invalid="ignore", over="ignore"):
            for channel in self._pass_plain_channels(values):
                self._search(channel, values[:, channel], wild[:, channel], final)
        ready = int(self._judged.min())
        self._held, self._wild = values[ready:].copy(), wild[ready:].copy()
        self._judged -= ready
        return values[:ready], wild[:ready]

    def _pass_plain_channels(self, values: Floats) -> list[int]:
        """Pass at once the channels with nothing odd in them, and return the others."""
        if self.held or len(values) > 4096:  # a long block is quicker channel by channel
            return list(range(values.shape[1]))
        joined = np.concatenate([self._before, values])
        steps = np.abs(np.diff(joined, axis=0))
        suspects = self._suspects(slice(None), values, steps[_SURROUNDINGS - 1 - _FEWEST :])
        odd = suspects.any(axis=0) | ~np.isnan(self._masking)
        odd |= ~(np.abs(joined) < _NO_SIGNAL).all(axis=0)
        self._before[:, ~odd] = joined[-_SURROUNDINGS:, ~odd]
        self._quantum[~odd] = np.minimum(self._quantum, _smallest(steps))[~odd]
        self._judged[~odd] = len(values)
        return np.flatnonzero(odd).tolist()

    def _search(self, channel: int, column: Floats, wild: Flags, final: bool) -> None:
        """Judge one channel as far as the samples at hand allow. Missing ones are passed over."""
        first = int(self._judged[channel])
        values = np.ascontiguousarray(column[first:])
        rows = np.arange(first, len(column))
        if not (usable := np.abs(values) < _NO_SIGNAL).all():
            wild[first:] = ~usable & np.isfinite(values)
            rows, values = rows[usable], values[usable]
        steps = np.abs(np.diff(np.append(self._before[-1 - _FEWEST :, channel], values)))
        suspect = self._suspects(channel, values, steps)
        suspects = np.flatnonzero(suspect)
        self._judged[channel] = len(column)
        # The steps of a wild run hide a leap just after it, so there each sample is looked at.
        at, wary = 0, _FEWEST + 1
        while at < len(values):
            if values[at] == self._masking[channel]:
                others = values[at : at + 1024] != values[at]
                length = int(others.argmax()) if others.any() else len(others)
            elif wary <= 0 and not suspect[at]:
                following = np.searchsorted(suspects, at)
                stop = int(suspects[following]) if following < len(suspects) else len(values)
                self._accept(channel, values[at:stop])
                at = stop
                continue
            else:
                ahead = slice(at, int(np.searchsorted(rows, rows[at] + LONGEST_HOLD)))
                complete = final or rows[at] + LONGEST_HOLD <= len(column)
                found = self._wild_run(channel, values[ahead], complete)
                if found is None:
                    self._judged[channel] = rows[at]
                    return
                length = found
            if length:
                wild[rows[at : at + length]] = True
                at, wary = at + length, _FEWEST + 1
                self._masking[channel] = values[at - 1]
            else:
                self._accept(channel, values[at : at + 1])
                at, wary = at + 1, wary - 1

    def _suspects(self, channels: int | slice, values: Floats, steps: Floats) -> Flags:
        """Flag where a wild run may begin, with no more care than that none is missed.

        `steps` are those onto `values`, after the four before them.
        """
        pairs = np.maximum(steps[1:], steps[:-1])
        usual, onto = np.maximum(pairs[2:-1], pairs[:-3]), steps[_FEWEST:]
        suspects: Flags = ~(onto <= _REPEATED * usual) & ~self._codes_only[channels]
        if suspects.any():  # a coarse sensor at rest would seem to leap at every step
            quantum = self._quantum[channels]
            small = (onto <= _REPEATED * np.minimum(quantum, _smallest(steps))) & (quantum < np.inf)
            suspects &= ~small | np.isnan(usual)
        abrupt = ~(onto <= _CODE * usual)
        abrupt[:-1] |= (onto[1:] == 0) & (onto[:-1] > 0)
        abrupt[-1:] = True
        places = np.nonzero(abrupt)
        units = np.broadcast_to(self._units[channels], values.shape)
        suspects[places] |= _are_marks(values[places] / units[places])
        return suspects

    def _accept(self, channel: int, values: Floats) -> None:
        joined = np.append(self._before[:, channel], values)
        steps = np.abs(np.diff(joined[_SURROUNDINGS - 1 :]))
        self._quantum[channel] = min(self._quantum[channel], _smallest(steps))
        self._before[:, channel], self._masking[channel] = joined[-_SURROUNDINGS:], np.nan

    def _wild_run(self, channel: int, ahead: Floats, complete: bool) -> int | None:
        """Return how many of the values `ahead` are wild, or None if it takes more to tell."""
        before = self._before[:, channel]
        before = before[~np.isnan(before)]
        quantum = self._quantum[channel] if self._quantum[channel] < np.inf else 0.0
        marks = _are_marks(ahead / self._units[channel])
        if marks[0] and not (
            self._codes_only[channel] and _is_small(ahead[0] / self._units[channel])
        ):
            rail = round(abs(ahead[0]) / self._units[channel]) in _RAILS
            found = _run_of_codes(before[-_NEIGHBOURS:], ahead, marks, quantum, rail, complete)
            if found != 0:
                return found
        if self._codes_only[channel]:
            return 0
        if len(before) > _FEWEST:
            usual = max(_largest_step(before[-_NEIGHBOURS:]), quantum)
            if abs(ahead[0] - before[-1]) <= _REPEATED * usual:
                return 0
        if len(ahead) < 2 and not complete:
            return None
        found = _run_of_repeats(before[-_NEIGHBOURS:], ahead, complete)
        return _run_of_any(before, ahead, quantum, complete) if found == 0 else found


def _are_marks(values: Floats) -> Flags:
    size = np.abs(values)
    marks: Flags = size > _MARKS[0] - 1
    if marks.any():
        large = size[marks]
        nearest = _MARKS[np.searchsorted(_MARKS[:-1], large * (1 - 1e-7))]
        marks[marks] = np.abs(large - nearest) <= 1e-7 * nearest  # they may have been 32-bit floats
    return marks


def _is_small(code: float) -> bool:
    """Whether the peak of a blow might well come out at this value."""
    return abs(code) < 900


def _repeats_tell(length: int, before: Floats, after: Floats) -> bool:
    """Whether `length` equal values are unlikely, to judge by how often the neighbours repeat."""
    steps = np.append(np.diff(before), np.diff(after))
    share = np.count_nonzero(steps == 0) / max(len(steps), 1)
    return bool(share < 0.3 and share ** (length - 1) < 0.01)


def _smallest(steps: Floats) -> Floats:
    least: Floats = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    return least


def _largest_step(values: Floats) -> float:
    return float(np.abs(values[1:] - values[:-1]).max(initial=0.0))


def _leading(flags: Flags) -> int:
    """Return how many are set before the first that is not, up to the longest run."""
    return int(np.append(flags[:_LONGEST_RUN], False).argmin())


def _leap(value: float, before: Floats, after: Floats) -> float:
    """Return the smaller of the steps onto `value` and off it."""
    return min((abs(value - side) for side in (*before[-1:], *after[:1])), default=np.inf)


def _run_of_codes(
    before: Floats, ahead: Floats, marks: Flags, quantum: float, rail: bool, complete: bool
) -> int | None:
    code = float(ahead[0])
    usual = max(_largest_step(before), quantum)
    if len(before) and abs(code - before[-1]) <= _REPEATED_CODE * usual:
        return 0
    length = _leading(ahead == code)
    after = ahead[length:][~marks[length:]][:_NEIGHBOURS]
    if len(after) < _NEIGHBOURS and not complete:
        return None
    usual = max(usual, _largest_step(after))
    # A clipped signal also rests on a rail, and a coarse one on any value.
    telling = length > 2 and not rail and _repeats_tell(length, before, after)
    if usual == 0 and _leap(code, before, after) < 0.1 * abs(code):
        return 0  # the first step of a signal at rest
    if len(before) + len(after) == 0:
        return length * (length == _LONGEST_RUN)
    return length * (_leap(code, before, after) > (_REPEATED_CODE if telling else _CODE) * usual)


def _run_of_repeats(before: Floats, ahead: Floats, complete: bool) -> int | None:
    length = _leading(ahead == ahead[0])
    if length < 2:
        return 0
    after = ahead[length:][ahead[length:] != ahead[0]][:_NEIGHBOURS]
    if len(after) < _NEIGHBOURS and not complete:
        return None
    if len(before) <= _FEWEST and len(after) < _NEIGHBOURS:
        return 0
    usual = max(_largest_step(before), _largest_step(after))
    # Where the neighbours repeat too, equal values are no sign: a load may stand on a gauge.
    telling = _repeats_tell(length, before, after)
    needed = _LOAD_LIKE if not telling else _REPEATED if len(before) > _FEWEST else _ANY
    return length * (_leap(ahead[0], before, after) > needed * usual > 0)


def _run_of_any(before: Floats, ahead: Floats, quantum: float, complete: bool) -> int | None:
    if len(before) <= _FEWEST:
        return 0
    spread = max(float(np.ptp(before[-_NEIGHBOURS:])), quantum)
    away = ahead - before[-1]
    far = np.abs(away) > _ANY * spread
    length = _leading(far)
    if length in (0, _LONGEST_RUN):
        return 0
    if len(ahead) < length + _SURROUNDINGS and not complete:
        return None
    # Other wild values may follow, but then most values must still be near.
    near = ~far[length:][:_SURROUNDINGS]
    after = ahead[length:][:_SURROUNDINGS][near]
    if len(after) <= max(_FEWEST, len(near) // 2):
        return 0
    usual = max(float(np.ptp(before)), quantum)
    spread = max(spread, float(np.ptp(np.append(before[-1], after[:_NEIGHBOURS]))))
    needed = _LOAD_LIKE if _is_load_like(away[:length], spread) else _ANY
    calm = (
        np.ptp(after) <= _RINGS_ON * usual or np.abs(away[:length]).min() > _LOAD_LIKE**2 * spread
    )
    return length * bool(calm and np.abs(away[:length]).min() > needed * spread > 0)


def _is_load_like(run: Floats, spread: float) -> bool:
    """Whether `run` stands level, or rises and falls once, as under an axle."""
    if len(run) < 3:
        return False
    size = np.abs(run)
    travel = np.abs(np.diff(run, prepend=0.0, append=0.0)).sum()
    arch = travel < 2.1 * size.max() and max(size[0], size[-1]) < 0.75 * size.max()
    return bool(arch or _largest_step(run) < _RINGS_ON * spread)
