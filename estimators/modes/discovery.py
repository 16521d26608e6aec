"""Which modes can be followed from frame to frame, found with no model."""

from collections.abc import Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from estimators.modes.following import FOUND, ModeFollower, Reading
from estimators.modes.frames import LOWEST_BIN, Frame, common_peaks, whitened
from estimators.modes.history import History, Octave, drain
from estimators.modes.identify import Identified, identify
from estimators.modes.resonance import damping_costs
from estimators.modes.ssi import mac
from estimators.numerics.arrays import Flags, Floats

_MOST_MODES = 16
_DAMPINGS = 0.002 * 2 ** np.arange(0, 6.6, 0.5)
_USUAL_DAMPING = 0.02
_MOST_DAMPING = 0.11  # a broader peak cannot be told from the load's own spectrum
_PROMINENT = (0.4, 1.4)  # a peak's logarithm: the first, and the second over the root of the frames
_PROVED = 20.0  # log-likelihood over all frames, beyond what each needs
_TONE_CYCLES = 400  # in fewer, a lightly damped mode can ring as steadily as a machine
_ON_A_TONE = 0.01
_MOSTLY = 0.5  # of the frames must show a mode
_APART = 0.03  # the least distance between two modes of a like shape
_LIKE_SHAPE = 0.7
# A load's peak, such as walkers' or a rotor's, scatters far more than a mode can: the median of
# its squared steps over their variance passes this, where a mode's is 0.5 to 2.
_RESTLESS, _ENOUGH_FRAMES = 6.0, 12
# Each walker has their own pace, while a mode is read at one place in this share of the frames:
_PLACED = 1 / 3
_AGREEING, _UNSTEADY = 2.5, 0.01  # to within so many standard deviations, and this for the weather
# A walker's harmonics have less than this damping, and these ratios to within a fraction of a bin.
_SHARP, _ORDERS, _EXACT = 0.015, np.array([1.5, 2, 3]), 0.005
_MOST_FRAMES = 12  # that a damping is fitted to


class Discovery(NamedTuple):
    follower: ModeFollower  # as after the last frame
    readings: list[Reading]  # one for each frame


class _Candidate(NamedTuple):
    frequency: float  # Hz
    damping: float
    shape: Floats


def discover(frames: Sequence[Frame], earlier: ModeFollower) -> Discovery:
    """Return the modes that show in most of `frames`, the `earlier` ones among them."""
    return _follow(frames, earlier, _identify(frames, earlier.seconds))


def discover_more(frames: Sequence[Frame], known: ModeFollower) -> ModeFollower:
    """Return further modes that subspace identification proves, and that can be followed."""
    seconds = known.seconds
    identified = _identify(frames, seconds)
    old = _followed(known)
    new = [mode for mode in _proved(identified) if not _is_among(old, mode, seconds)]
    if not new:
        return _follower([], known)
    found = _follow(frames, known, identified).follower
    is_new = [
        _is_among(new, mode, seconds) and not _is_among(old, mode, seconds)
        for mode in _followed(found)
    ]
    return found.subset(np.array(is_new, dtype=np.bool_))


def _followed(modes: ModeFollower) -> list[_Candidate]:
    return list(map(_Candidate, modes.homes.tolist(), modes.dampings.tolist(), modes.shapes))


def _proved(identified: Identified) -> list[_Candidate]:
    return [_Candidate(m.frequency, m.damping, np.nan_to_num(m.shape)) for m in identified.modes]


def _follow(frames: Sequence[Frame], earlier: ModeFollower, identified: Identified) -> Discovery:
    seconds = earlier.seconds
    tones = [f for f in identified.harmonics if f * seconds * len(frames) > _TONE_CYCLES]
    # Subspace identification misses a mode that is shaken by a comb, or has rung for few cycles.
    least = _PROMINENT[0] + _PROMINENT[1] / np.sqrt(len(frames))
    peaks = [peak for peak in common_peaks(frames) if peak.prominence > least]
    others = _followed(earlier)
    others += [_Candidate(peak.cycles / seconds, _USUAL_DAMPING, peak.shape) for peak in peaks]
    chosen = _proved(identified)
    for candidate in others:
        on_tone = any(abs(candidate.frequency / tone - 1) < _ON_A_TONE for tone in tones)
        if not on_tone and not _is_among(chosen, candidate, seconds):
            chosen.append(candidate)
    chosen = [candidate for candidate in chosen if candidate.frequency * seconds >= LOWEST_BIN]
    follower = _follower(sorted(chosen[: 2 * _MOST_MODES], key=lambda c: c.frequency), earlier)

    # The band depends on the damping and on the neighbours, and they on the band.
    for least_share in (_MOSTLY / 2, _MOSTLY):
        readings = _read(frames, follower)[1]
        _refine(follower, frames, readings)
        follower = follower.subset(_worth_following(follower, readings, least_share))
    return Discovery(*_read(frames, follower))


def _identify(frames: Sequence[Frame], seconds: float) -> Identified:
    return identify(drain(_octaves(frames, seconds)))


def _octaves(frames: Sequence[Frame], seconds: float) -> list[Octave]:
    signals = np.concatenate([np.fft.irfft(whitened(frame), axis=0) for frame in frames])
    rate = len(signals) / len(frames) / seconds
    history = History(rate, signals.shape[1], min(len(signals), 2**14), LOWEST_BIN / seconds)
    history.add(signals)
    return history.octaves()


def _follower(candidates: Sequence[_Candidate], like: ModeFollower) -> ModeFollower:
    shapes = np.array([c.shape / np.linalg.norm(c.shape) for c in candidates])
    return ModeFollower(
        like.seconds,
        np.array([candidate.frequency for candidate in candidates]),
        np.array([candidate.damping for candidate in candidates]).clip(*_DAMPINGS[[0, -1]]),
        shapes.reshape(len(candidates), like.shapes.shape[1]),
    )


def _read(frames: Sequence[Frame], start: ModeFollower) -> tuple[ModeFollower, list[Reading]]:
    follower = ModeFollower(start.seconds, start.homes, start.dampings, start.shapes)
    return follower, [follower.read(frame) for frame in frames]


def _worth_following(follower: ModeFollower, readings: Sequence[Reading], share: float) -> Flags:
    """Return the modes that are found in a `share` of the frames, keep still, and are distinct."""
    tracks = np.array([reading.log_frequencies for reading in readings]).T
    variances = np.array([reading.variances for reading in readings]).T
    found = np.isfinite(tracks)
    kept = found.sum(axis=1) >= share * max(found.any(axis=0).sum(), len(readings) / 2)
    kept &= np.nansum([r.evidence - FOUND for r in readings], axis=0) > share / _MOSTLY * _PROVED
    kept &= follower.dampings < _MOST_DAMPING
    for mode in np.flatnonzero(found.sum(axis=1) >= _ENOUGH_FRAMES):
        track, variance = tracks[mode, found[mode]], variances[mode, found[mode]]
        scatter = np.median(np.diff(track) ** 2 / (variance[1:] + variance[:-1]))
        kept[mode] &= scatter < _RESTLESS
        placed = _at_one_place(track, variance).sum()
        kept[mode] &= placed >= share / _MOSTLY * _PLACED * len(readings)
    kept &= ~_are_harmonics(tracks, variances, follower.dampings)
    order = np.argsort(-found.sum(axis=1), kind="stable")
    for first, second in combinations(order[kept[order]], 2):
        together = (np.abs(tracks[first] - tracks[second]) < _APART / 2).sum()
        alike = mac(follower.shapes[first], follower.shapes[second]) > _LIKE_SHAPE
        kept[second] &= not (kept[first] and alike and 3 * together >= found[second].sum())
    return np.asarray(kept & (np.cumsum(kept) <= _MOST_MODES))


def _are_harmonics(tracks: Floats, variances: Floats, dampings: Floats) -> Flags:
    """Return the sharp peaks that keep a whole ratio to another, and come and go or wander.

    Two modes may have such a ratio by chance, but they stay where they are.
    """
    found = np.isfinite(tracks)
    harmonic = np.zeros(len(tracks), np.bool_)
    for low, high in permutations(np.flatnonzero(dampings < _SHARP), 2):
        ratios = (tracks[high] - tracks[low])[found[low] & found[high]]
        if 2 * len(ratios) >= max(found[low].sum(), found[high].sum(), 4):
            exact = np.abs(ratios[:, None] - np.log(_ORDERS)) < _EXACT
            harmonic[[low, high]] |= 2 * exact.sum(axis=0).max() > len(ratios)
    for mode in np.flatnonzero(harmonic):
        placed = _at_one_place(tracks[mode, found[mode]], variances[mode, found[mode]])
        harmonic[mode] = placed.sum() < 2 * _PLACED * tracks.shape[1]
    return harmonic


def _at_one_place(track: Floats, variances: Floats) -> Flags:
    """Return the largest set of readings that agree, of a `track` of logarithms."""
    agree = (track - track[:, None]) ** 2 < _AGREEING**2 * variances + _UNSTEADY**2
    return np.asarray(agree[agree.sum(axis=1).argmax()])


def _is_among(known: Sequence[_Candidate], new: _Candidate, seconds: float) -> bool:
    resolution = max(_APART, 2 / (new.frequency * seconds))
    return any(
        abs(other.frequency / new.frequency - 1) < max(resolution, 2 * other.damping)
        and mac(other.shape, new.shape) > _LIKE_SHAPE
        for other in known
    )


def _refine(follower: ModeFollower, frames: Sequence[Frame], readings: Sequence[Reading]) -> None:
    """Set each mode's home, shape and damping to what its readings say."""
    for mode in range(len(follower.homes)):
        seen = [pair for pair in zip(frames, readings, strict=True) if pair[1].variances[mode] > 0]
        if not seen:
            continue
        track, variances = np.array(
            [(r.log_frequencies[mode], r.variances[mode]) for _, r in seen]
        ).T
        frequencies = np.exp(track)
        follower.homes[mode] = np.median(frequencies[_at_one_place(track, variances)])
        shapes = np.array([reading.shapes[mode] for _, reading in seen])
        if len(shapes := shapes[np.isfinite(shapes[:, 0])]):
            shape = np.median(shapes, axis=0)
            follower.shapes[mode] = shape / np.linalg.norm(shape)
        costs = np.log(_DAMPINGS / _USUAL_DAMPING) ** 2 / 2  # the prior: a factor of e either way
        every = -(-len(seen) // _MOST_FRAMES)
        for (frame, _), frequency in list(zip(seen, frequencies, strict=True))[::every]:
            if isolated := follower.isolate(frame, mode, frequency, follower.shapes[mode]):
                band, motion, excitation = isolated
                cycles = frequency * follower.seconds
                costs += damping_costs(motion, excitation, band, cycles, _DAMPINGS)
        chances = np.exp(costs.min() - costs)
        follower.dampings[mode] = np.exp(chances @ np.log(_DAMPINGS) / chances.sum())
