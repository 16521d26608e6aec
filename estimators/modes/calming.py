"""A record without its passing loads.

A walker or a lorry is strong, but only for a while and at some frequencies. Wind and distant
traffic ring the modes all the time. So each frequency is turned down whenever it is far above its
quiet level.
"""

import numpy as np
import scipy.fft

from estimators.numerics.arrays import Complexes, Floats

_FRAME, _HOPS = 256, 4  # samples, which in an octave are 50 to 100 cycles; and steps in one frame
_FEWEST_FRAMES = 10
_QUIET = 0.2  # the quantile over time from which a frequency's level is sought
_LOUD = 4.0  # times that level, which steady vibration passes 2 % of the time
_WORTHWHILE = 0.5  # of the power must go


def calmed(signals: Floats, lowest: float, highest: float) -> Floats | None:
    """Return (samples, channels) calmed, or None if it is too short, or steady as it is.

    That is judged between two frequencies, in cycles a sample.
    """
    count, hop = len(signals), _FRAME // _HOPS
    if count < _FEWEST_FRAMES * _FRAME:
        return None
    window = np.hanning(_FRAME + 1)[:-1]

    def transform(signal: Floats) -> Complexes:
        """Return (frames, bins). For all channels at once, that would take several MB."""
        padded = np.pad(signal.astype(np.float32), (_FRAME, _FRAME + -count % hop))
        frames = np.lib.stride_tricks.sliding_window_view(padded, _FRAME)[::hop]
        return np.asarray(scipy.fft.rfft(frames * window.astype(np.float32)))

    power = np.full((-(-count // hop) + _HOPS + 1, _FRAME // 2 + 1), 1e-300)
    for signal in signals.T:
        power += np.abs(transform(signal)) ** 2
    whole = power[_HOPS : -_HOPS - 1]
    level = np.quantile(whole, _QUIET, axis=0) / -np.log1p(-_QUIET)
    for _ in range(3):
        level = whole.mean(axis=0, where=whole < _LOUD * level)
    gains = np.divide(level, power, out=np.ones_like(power), where=power > _LOUD * level)
    band = slice(int(lowest * _FRAME), int(highest * _FRAME))
    if (gains * power)[:, band].sum() > (1 - _WORTHWHILE) * power[:, band].sum():
        return None
    factors = np.sqrt(gains).astype(np.float32)
    joined = np.zeros((signals.shape[1], len(gains) + _HOPS - 1, hop))
    for signal, sums in zip(signals.T, joined, strict=True):
        pieces = scipy.fft.irfft(transform(signal) * factors).reshape(-1, _HOPS, hop)
        pieces *= window.reshape(_HOPS, hop) / (window @ window / hop)
        for part in range(_HOPS):
            sums[part : part + len(pieces)] += pieces[:, part]
    return joined.reshape(len(joined), -1)[:, _FRAME : _FRAME + count].T
