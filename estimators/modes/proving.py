"""Which candidates are resonances: each is fitted beside those that are proved already."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.modes import bands
from estimators.modes.ambient import prove_ambient
from estimators.modes.bands import Proof
from estimators.modes.candidates import CLEAR_SCORE, Candidate, Search
from estimators.modes.driven import explained, prove_driven
from estimators.modes.harmonics import is_on_a_tone
from estimators.modes.levelling import fit_levelled
from estimators.modes.ssi import MOST_DAMPING, Pole, mac, real_shape
from estimators.modes.whittle import Peak
from estimators.numerics.arrays import Complexes

_WORTH_FITTING = 1.5  # a pole's power over that of its flanks
_MOST_FITTED = 100
_PROMINENT = 2.5
# Log-likelihoods: enough beside other grounds; under a steady load; for a subspace pole under
# bursts; and for any peak.
_LIKELY, _PROVED, _STRONG, _CERTAIN = 7.0, 15.0, 30.0, 50.0
_STEADY = 3.0  # the envelope's kurtosis
_DOMINANT = 0.1  # of the record's variance
_FOLLOWS = 0.5  # of a peak's power must follow the measured input, for that to be used
# A peak that is this damped, where its subspace pole has under that share of it, is several modes.
_BROAD, _MERGED = 0.03, 0.6
_LIGHT = 3e-3  # damping below which a line of the load is far commoner than a mode
_CALMING = 0.2  # the error that it makes in the damping's logarithm
_UNRESOLVED = 2.0  # bins of half-width
_SAME_SHAPE = 0.8


@dataclass(frozen=True)
class Resonance:
    """A candidate that stood the fit."""

    origin: Candidate
    pole: Pole  # as fitted, in the components of the origin's search
    proof: Proof
    is_dominant: bool
    is_doubtful: bool
    neighbours: int  # that were known at the fit

    @property
    def shape(self) -> Complexes:
        """(channels,)"""
        return self.origin.search.to_channels @ self.pole.shape


def prove_all(
    candidates: Sequence[Candidate], tones: Sequence[Pole], variance: float
) -> list[Resonance]:
    """Return the resonances in ascending order. `variance` is the sum of the record's channels'."""
    worth = [c for c in candidates if c.evidence.ratio > _WORTH_FITTING or c.search.driven]
    worth.sort(key=lambda c: (c.search.is_calmed, c.from_ssi and c.is_clear, c.evidence.score))
    kept: list[Resonance] = []
    for c in worth[::-1][:_MOST_FITTED]:
        if not any(_explains(known, c.pole, c.shape, c.from_ssi) for known in kept):
            kept += _prove(c, c.pole, kept, tones, variance)
    # Again, the weakest first, where a neighbour has been found since.
    for old in sorted(kept, key=lambda resonance: resonance.proof.evidence):
        rest = [resonance for resonance in kept if resonance is not old]
        if len(_neighbours(old.origin.search, old.pole, rest)) != old.neighbours:
            kept = rest + _prove(old.origin, old.pole, rest, tones, variance)
    kept = [_levelled(each, [other for other in kept if other is not each]) for each in kept]
    return sorted(kept, key=lambda resonance: resonance.pole.frequency)


def _prove(
    origin: Candidate,
    start: Pole,
    others: Sequence[Resonance],
    tones: Sequence[Pole],
    variance: float,
) -> list[Resonance]:
    """Return the resonance that the fit comes to from `start`, if it is one and is new."""
    search = origin.search
    if not (proof := _fit(search, start, others, tones)):
        return []
    (centre, width), own = proof.peak, search.peak(origin.pole)
    is_own = origin.from_ssi and abs(own.centre - centre) < max(width, own.width, 1)
    is_dominant = search.variance_in(centre - 3 * width, centre + 3 * width) > _DOMINANT * variance
    shape = start.shape if is_own else search.spectrum.shape_at(round(centre), max(width, 1.5))
    pole = Pole(centre * search.spectrum.spacing, width / centre, shape)
    is_sure: bool | None
    if proof.shape is not None:
        pole, is_sure = replace(pole, shape=proof.shape), proof.evidence > _PROVED or is_dominant
    elif (is_sure := _is_sure(origin, pole, proof, is_own, is_dominant)) is None:
        return []
    elif search.is_calmed:
        proof = replace(proof, stds=np.hypot(proof.stds, [_CALMING * pole.damping / 3, _CALMING]))
    elif is_own and width < _UNRESOLVED and own.width > width * math.exp(-2 * proof.stds[1]):
        pole = origin.pole  # a taper widens a narrow peak, which subspace identification does not
    is_line = pole.damping < _LIGHT and not (is_own and origin.is_clear)
    is_tone = is_on_a_tone(pole, tones) and (proof.shape is None or width < _UNRESOLVED)
    neighbours = len(_neighbours(search, pole, others))
    found = Resonance(origin, pole, proof, is_dominant, not is_sure, neighbours)
    is_known = any(_explains(known, pole, found.shape, is_own) for known in others)
    return [] if is_line or is_tone or is_known else [found]


def _is_sure(
    origin: Candidate, pole: Pole, proof: Proof, is_own: bool, is_dominant: bool
) -> bool | None:
    """Whether a peak under an unknown load is a mode, or only may be; None if it is not one.

    `is_own` says that the fit stayed at the pole that subspace identification found.
    """
    search = origin.search
    is_alone = is_own and origin.pole.damping > _MERGED * pole.damping
    if pole.damping > _BROAD and not (is_alone or is_dominant):
        return None
    least, seen = min(proof.evidence, proof.skirts), search.spectrum.evidence(pole)
    is_clear = seen.score > CLEAR_SCORE
    if search.is_calmed:
        needed = _CERTAIN
    else:
        is_steady = is_clear and seen.kurtosis < _STEADY
        needed = _PROVED if is_steady else _STRONG if is_own else _CERTAIN
    is_stable = is_own and origin.is_clear and not search.is_calmed
    is_backed = least > _LIKELY and proof.evidence > _PROVED
    is_tall = origin.evidence.score > 2 * CLEAR_SCORE
    is_likely = (is_dominant and is_clear) or (is_stable and (is_backed or is_tall))
    if least > needed or (is_likely and is_backed and proof.evidence > _STRONG):
        return True
    return False if is_likely else None


def _fit(
    search: Search, start: Pole, others: Sequence[Resonance], tones: Sequence[Pole]
) -> Proof | None:
    """Fit to the measured input if the motion follows that, and else to an unknown load."""
    near, peak = [search.peak(other.pole) for other in others], search.peak(start)

    def ambient(peak: Peak) -> Proof | None:
        motion = search.spectrum.transform @ _isolating(search, start, others)
        proof = prove_ambient(motion, peak, near, [search.peak(tone) for tone in tones])
        if proof and search.driven:  # a peak that the input has too is not the structure's
            centre, width = np.array([round(proof.peak.centre)]), max(proof.peak.width, 1.5)
            own = bands.prominence(np.abs(search.driven[1]) ** 2, centre, width)[0]
            proof = replace(proof, prominence=proof.prominence / max(own, 1))
        return proof if _stands(proof, _LIKELY) else None

    driven, weights = search.driven, real_shape(start.shape)
    if not driven or explained(driven[0] @ weights, driven[1], peak) < _FOLLOWS:
        return None if is_on_a_tone(start, tones) else ambient(peak)
    proof = prove_driven(driven[0], weights, driven[1], peak, near)
    # A mode that softens as it swings leaves a large misfit, but its peak speaks for it too.
    if proof and _stands(proof, 0) and proof.evidence < _PROVED:
        also = ambient(proof.peak)
        if also and abs(also.peak.centre - proof.peak.centre) < proof.peak.width + 1:
            proof = replace(proof, evidence=max(proof.evidence, min(also.evidence, also.skirts)))
    return proof if _stands(proof, _LIKELY) else None


def _levelled(resonance: Resonance, others: Sequence[Resonance]) -> Resonance:
    """Return it as fitted under levelled bursts, if that agrees and is about as sure."""
    search, pole, proof = resonance.origin.search, resonance.pole, resonance.proof
    motion = search.recorded.transform @ _isolating(search, pole, others)
    near = [search.peak(other.pole) for other in others]
    if proof.shape is not None or not (found := fit_levelled(motion, proof.peak, near)):
        return resonance
    (centre, width), stds = found
    agrees = abs(centre - proof.peak.centre) < proof.peak.width and width < MOST_DAMPING * centre
    if not agrees or stds[0] > 2 * proof.stds[0]:
        return resonance
    pole = Pole(centre * search.spectrum.spacing, width / centre, pole.shape)
    return replace(resonance, pole=pole, proof=replace(proof, stds=stds))


def _stands(proof: Proof | None, least: float) -> bool:
    if proof is None or proof.peak.width > MOST_DAMPING * proof.peak.centre:
        return False
    return proof.evidence > least and proof.prominence > _PROMINENT


def _neighbours(search: Search, pole: Pole, others: Sequence[Resonance]) -> list[Resonance]:
    bins = bands.bins_about(search.peak(pole), len(search.spectrum.transform))
    return [other for other in others if bands.within_reach([search.peak(other.pole)], bins)]


def _isolating(search: Search, pole: Pole, others: Sequence[Resonance]) -> Complexes:
    """Return weights on the components that keep `pole`, and hold down near modes unlike it."""
    cross = np.eye(len(pole.shape), dtype=np.complex128)
    for other in _neighbours(search, pole, others):
        shape = search.in_components(other.shape)
        if 0 < mac(shape, pole.shape) < _SAME_SHAPE:
            cross += 100 * np.outer(shape, shape.conj()) / np.vdot(shape, shape)
    return np.asarray(np.linalg.solve(cross, pole.shape).conj(), np.complex128)


def _explains(known: Resonance, pole: Pole, shape: Complexes, from_ssi: bool) -> bool:
    """Whether `pole` is `known` found again. Only SSI can tell two shapes in one peak."""
    apart = abs(known.pole.frequency / pole.frequency - 1)
    overlap = apart < max(known.pole.damping + pole.damping, 5e-3)
    return overlap and (not from_ssi or mac(known.shape, shape) > _SAME_SHAPE)
