"""What might be a mode or a tone in one octave, by subspace identification and by its spectrum."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from estimators.modes.calming import calmed
from estimators.modes.fdd import Evidence, Spectrum
from estimators.modes.frames import Frame, whitened
from estimators.modes.history import Octave
from estimators.modes.ssi import Pole, stable_poles
from estimators.modes.whittle import Peak
from estimators.numerics.arrays import Complexes, Floats

FEWEST_SAMPLES = 100  # in an octave: 20 cycles of its lowest frequency
_MOST_COMPONENTS = 6
_OVERLAP = 1.04  # of neighbouring octaves
_CLEAN = 1.15  # times an octave's highest frequency: up to here its filter does little
_TRANSFER_PEAKS = 3  # in an octave
_CLEAR_RATIO, CLEAR_SCORE = 2.5, 4.5


@dataclass(frozen=True)
class Search:
    """An octave in its principal components, which are the strongest sums of its channels."""

    recorded: Spectrum  # with a taper
    calmed: Spectrum | None  # the same without its passing loads, if it has such
    driven: tuple[Complexes, Complexes] | None  # (bins, components) and the input's, with no taper
    to_channels: Floats  # (channels, components), NaN for a channel that was not usable
    is_calmed: bool = False  # which of the two is searched

    @property
    def spectrum(self) -> Spectrum:
        return self.calmed if self.is_calmed and self.calmed else self.recorded

    def peak(self, pole: Pole) -> Peak:
        centre = pole.frequency / self.spectrum.spacing
        return Peak(centre, pole.damping * centre)

    def in_components(self, shape: Complexes) -> Complexes:
        """Return the nearest to a `shape` (channels,), which may be another octave's."""
        known = np.isfinite(shape + self.to_channels[:, 0])
        scale = np.linalg.norm(self.to_channels[known], axis=1) + np.finfo(float).tiny
        nearest = np.linalg.lstsq(self.to_channels[known] / scale[:, None], shape[known] / scale)
        return np.asarray(nearest[0], np.complex128)

    def variance_in(self, first: float, last: float) -> float:
        """Return the recorded variance between two bins, summed over the channels."""
        rows = self.recorded.transform[max(round(first), 0) : round(last) + 1]
        back = np.nan_to_num(self.to_channels)
        return float(2 * np.sum((rows.conj().T @ rows).real * (back.T @ back)))


@dataclass(frozen=True)
class Candidate:
    """A pole, whose shape is in the components of its search."""

    search: Search
    pole: Pole
    evidence: Evidence
    is_clear: bool  # whether it stands out of the spectrum beyond chance
    from_ssi: bool

    @property
    def shape(self) -> Complexes:
        """(channels,)"""
        return self.search.to_channels @ self.pole.shape


class Searched(NamedTuple):
    """What an octave holds."""

    candidates: list[Candidate]
    stabilisation: Floats  # as `ssi.stable_poles` gives it
    variance: float  # summed over the channels


def search_octave(octave: Octave, has_input: bool) -> Searched | None:
    """Return None for an octave that is too short, or has no channel that varies."""
    channels = octave.samples.shape[1] - has_input
    signals, usable = _fill_gaps(octave.samples[:, :channels])
    if len(signals) < FEWEST_SAMPLES or not len(usable):
        return None
    inputs = np.empty((len(signals), 0))
    if has_input:
        inputs = _fill_gaps(octave.samples[:, channels:])[0]
    length = scipy.fft.prev_fast_len(len(signals), real=True)
    taper = _taper(length)
    spacing, band = octave.rate / length, (octave.lowest / _OVERLAP, octave.highest * _OVERLAP)

    def transform(values: Floats) -> Complexes:
        # Not SciPy's, which keeps a plan for each length: megabytes, while a history fills.
        whole = np.fft.rfft(values, axis=0, norm="forward")
        return np.array(whole[: int(_CLEAN * octave.highest / spacing)], np.complex128)

    tapered = transform(signals[:length] * taper)
    count = min(len(usable), _MOST_COMPONENTS, len(signals) // 80)
    into, back = _components(tapered[int(band[0] / spacing) : int(band[1] / spacing)], count)
    to_channels = np.full((channels, into.shape[1]), np.nan)
    to_channels[usable], signals, tapered = back, signals @ into, tapered @ into
    recorded = Spectrum(np.asarray(tapered, np.complex128), spacing)
    search, calm = Search(recorded, None, None, to_channels), None
    if inputs.shape[1]:
        driven = transform(signals[:length]), transform(inputs[:length, 0])
        search = replace(search, driven=driven)
    elif (calm := calmed(signals, band[0] / octave.rate, band[1] / octave.rate)) is not None:
        search = replace(search, calmed=Spectrum(transform(calm[:length] * taper), spacing))
    candidates, diagram = _candidates(search, signals, inputs, octave.rate, band)
    if calm is not None:
        search = replace(search, is_calmed=True)
        more, diagram = _candidates(search, calm, inputs, octave.rate, band)
        candidates += more
    variance = search.variance_in(octave.lowest / spacing, octave.highest / spacing)
    return Searched(candidates, diagram, variance)


def _taper(length: int) -> Floats:
    """Return (length, 1): a window that rises over the first twentieth, and falls over the last."""
    from_ends = np.minimum(np.arange(length), np.arange(length)[::-1])[:, None] + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(20 * from_ends / length, 1)) ** 2)


def _candidates(
    search: Search, signals: Floats, inputs: Floats, rate: float, band: tuple[float, float]
) -> tuple[list[Candidate], Floats]:
    """Return those in a `band` in Hz, and the stabilisation diagram."""
    spectrum, width = search.spectrum, signals.shape[1] + inputs.shape[1]
    lags = int(np.clip(len(signals) / (10 * width), 6, max(16, 48 // width)))
    poles, diagram = stable_poles(signals, inputs, rate, lags, *band)
    candidates = []
    for pole in poles:
        evidence = spectrum.evidence(pole)
        is_clear = evidence.ratio > _CLEAR_RATIO and evidence.score > CLEAR_SCORE
        candidates.append(Candidate(search, pole, evidence, is_clear, from_ssi=True))
    peaks = spectrum.peaks(*band)
    if search.driven:  # the input's own spectrum may hide a peak of the transfer
        frame = Frame(*search.driven, heard=np.ones(signals.shape[1], np.bool_))
        flat = Spectrum(whitened(frame), spectrum.spacing)
        peaks = [peak for peak in peaks if peak[2]]
        peaks += [(pole, seen, False) for pole, seen, _ in flat.peaks(*band)[:_TRANSFER_PEAKS]]
    return candidates + [Candidate(search, *peak, from_ssi=False) for peak in peaks], diagram


def _fill_gaps(samples: NDArray[np.float32]) -> tuple[Floats, list[int]]:
    """Return the channels that are mostly there and vary, about their means, and which they are."""
    valid = np.isfinite(samples)
    counts = valid.sum(axis=0)
    usable = [
        channel
        for channel, count in enumerate(counts)
        if count > 0.8 * counts.max()
        and np.nanmin(column := samples[:, channel]) < np.nanmax(column)
    ]
    signals = samples[:, usable].astype(np.float64)
    signals -= np.nanmean(signals, axis=0)
    return np.nan_to_num(signals, copy=False), usable


def _components(band: Complexes, count: int) -> tuple[Floats, Floats]:
    """Return two (channels, components): to the strongest sums of channels in `band`, and back."""
    cross = (band.conj().T @ band).real
    scale = np.sqrt(np.diag(cross)) + np.finfo(float).tiny
    powers, directions = np.linalg.eigh(cross / scale / scale[:, None])
    # A channel that is a sum of others adds nothing but rounding.
    directions = directions[:, powers >= 1e-9 * powers[-1]][:, -count:]
    return directions / scale[:, None], directions * scale[:, None]
