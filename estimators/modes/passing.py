"""Tells the peaks of passing loads, such as walkers' paces, from the modes that they drive."""

from collections.abc import Sequence

from estimators.modes import bands
from estimators.modes.proving import Resonance
from estimators.modes.ssi import mac
from estimators.modes.whittle import Peak

_STILL_THERE = 2.5  # a peak's power over its flanks', in the calmed record
_RESTLESS = 1.5
_PACE_SPREAD = 0.025  # of the frequency: the least half-width on which restlessness is judged
# Evidence for each bin of half-width. A pure resonance has about 25, and a band of paces under 5.
_POOR_CURVE, _GOOD_CURVE = 3.0, 15.0
_NARROWER_THAN_PACES = 0.02  # damping
_SAME_SHAPE, _ORDERS_OF_PACE = 0.9, 3.5


def of_the_load(resonances: Sequence[Resonance]) -> list[bool]:
    """Return which of `resonances` are the load's.

    A peak is suspected if it passes, and its curve is not plainly a resonance's. The load's peaks
    take the shape of the mode that they drive, so of near peaks of one shape only the best is kept.
    """
    suspected = [_curve(each) < _GOOD_CURVE and _is_passing(each) for each in resonances]

    def beats(other: Resonance, is_suspected: bool, own: Resonance) -> bool:
        ratio = other.pole.frequency / own.pole.frequency
        if max(ratio, 1 / ratio) > _ORDERS_OF_PACE or mac(other.shape, own.shape) < _SAME_SHAPE:
            return False
        if not is_suspected and _curve(other) > _curve(own):
            return True
        if _amplifies(own) != _amplifies(other):
            return _amplifies(other)
        return other.proof.evidence > own.proof.evidence

    def is_beaten(own: Resonance) -> bool:
        is_poor = _curve(own) < _POOR_CURVE and not _amplifies(own)
        others = zip(resonances, suspected, strict=True)
        return is_poor or any(beats(*other, own) for other in others)

    return [is_so and is_beaten(own) for own, is_so in zip(resonances, suspected, strict=True)]


def _curve(resonance: Resonance) -> float:
    return resonance.proof.evidence / resonance.proof.peak.width


def _amplifies(resonance: Resonance) -> bool:
    return resonance.is_dominant and resonance.pole.damping < _NARROWER_THAN_PACES


def _is_passing(resonance: Resonance) -> bool:
    """Whether it is gone in the quiet times, or stands among lines that come and go."""
    search, (centre, width) = resonance.origin.search, resonance.proof.peak
    if resonance.proof.shape is not None:  # the measured input explains it
        return False
    if search.calmed and search.calmed.evidence(resonance.pole).ratio < _STILL_THERE:
        return True
    motion = search.recorded.transform @ resonance.pole.shape.conj()
    return bands.restlessness(motion, Peak(centre, max(width, _PACE_SPREAD * centre))) > _RESTLESS
