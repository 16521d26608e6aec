"""Which candidates are steady tones, as from a machine."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.modes.candidates import Candidate
from estimators.modes.ssi import Pole

_STEADY = 1.5  # kurtosis
# Pairs of damping and kurtosis below which a peak is a tone. In few cycles, a lightly damped mode
# may well ring steadily by chance.
_TONES = ((5e-4, math.inf), (1e-3, _STEADY), (4e-3, 1.15))
_SHORT_TONES, _FEW_CYCLES = ((1e-4, math.inf), (5e-4, 1.2), (2e-3, 1.05)), 400
_OVERTONES, _OVERTONE_DAMPING, _EXACTLY = (2, 3, 4, 5, 6), 7e-3, 2e-3
_ON_A_TONE = 0.01  # of its frequency


def find_tones(candidates: Sequence[Candidate]) -> list[Pole]:
    """Return each tone once."""
    clear = [c for c in candidates if c.is_clear and not c.search.is_calmed]
    clear.sort(key=lambda c: (c.evidence.filled, c.from_ssi, c.evidence.score), reverse=True)
    first = [c.pole.frequency for c in clear if _is_tone(c)]
    tones: list[Pole] = []
    for c in clear:
        if (_is_tone(c) or is_overtone(c.pole, first)) and not is_on_a_tone(c.pole, tones):
            tones.append(c.pole)
    return tones


def is_on_a_tone(pole: Pole, tones: Sequence[Pole]) -> bool:
    return any(
        abs(tone.frequency / pole.frequency - 1)
        < min(max(tone.damping, pole.damping, _EXACTLY), _ON_A_TONE)
        for tone in tones
    )


def is_overtone(pole: Pole, tones: list[float]) -> bool:
    """A machine's higher orders wander further than its first, and so look less like tones."""
    orders = np.outer(tones, _OVERTONES).ravel()
    if pole.damping < _OVERTONE_DAMPING / 2:  # tones also mix, at their sums and differences
        orders = np.append(orders, [np.add.outer(tones, tones), np.subtract.outer(tones, tones)])
    on_one = (np.abs(orders / pole.frequency - 1) < _EXACTLY).any()
    return bool(on_one and pole.damping < _OVERTONE_DAMPING)


def _is_tone(candidate: Candidate) -> bool:
    """A tone has no width, or if its speed wanders, too steady an envelope for that width."""
    evidence, damping = candidate.evidence, candidate.pole.damping
    if evidence.kurtosis < min(_STEADY, 2 - 3.6 / math.sqrt(evidence.bins)):
        return True
    rules = _TONES if evidence.cycles > _FEW_CYCLES else _SHORT_TONES
    return any(damping < most and evidence.kurtosis < steady for most, steady in rules)
