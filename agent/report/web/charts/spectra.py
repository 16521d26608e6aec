"""The channels' spectra by Welch's method, for a stream whose length is not known beforehand."""

import numpy as np

from agent.report.web.charts.units import channel_scale
from agent.report.web.numbers import significant
from agent.report.web.view import Chart, Series, Trace
from agent.site.schema import Site
from estimators.numerics.arrays import Floats
from estimators.numerics.spectra import hann

_LENGTHS = (256, 1024, 4096, 16384)  # of a segment
_ENOUGH_SEGMENTS = 6
_LEAST_VALID = 0.9  # share of a segment's samples
_BANDS = 600  # evenly spaced on the logarithmic axis


class _Average:
    """The power of half-overlapping segments of one length."""

    def __init__(self, length: int, channels: int, fading: float) -> None:
        self.length, self.segments, self._fading = length, 0, fading
        self._window = hann(length)[:, None]
        self._buffer, self._filled = np.empty((length, channels)), 0
        self._power = np.zeros((length // 2 + 1, channels))
        self._weight = np.zeros(channels)

    def add(self, values: Floats) -> None:
        while len(values):
            piece, values = np.split(values, [self.length - self._filled])
            self._buffer[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            if self._filled == self.length:
                self._take_segment()
                self._filled = self.length // 2
                self._buffer[: self._filled] = self._buffer[self._filled :]

    def _take_segment(self) -> None:
        valid = np.isfinite(self._buffer)
        valid &= valid.mean(axis=0) >= _LEAST_VALID
        window, values = self._window * valid, np.where(valid, self._buffer, 0.0)
        mean = (window * values).sum(axis=0) / window.sum(axis=0).clip(1)
        power = np.abs(np.fft.rfft(window * (values - mean), axis=0)) ** 2
        self._power = self._fading * self._power + power
        self._weight = self._fading * self._weight + (window**2).sum(axis=0)
        self.segments += 1

    def density(self, rate: float) -> tuple[Floats, Floats]:
        """Return frequencies and one-sided amplitude densities, (frequencies, channels)."""
        # The first two lines have lost the mean, and the last has no mirror image.
        edges = np.unique(np.geomspace(2, self.length // 2, _BANDS).astype(int))
        peaks = np.maximum.reduceat(self._power[:-1], edges[:-1])
        weight = np.where(self._weight > 0, self._weight, np.nan)
        centres = (edges[:-1] + edges[1:] - 1) / 2
        return centres * rate / self.length, np.sqrt(2 * peaks / (weight * rate))


class Welch:
    """Gives the longest segments of which there are enough. Thinning keeps the peaks."""

    def __init__(self, rate: float, channels: int, fading: float = 1.0) -> None:
        """With each segment, those before it count `fading` times as much."""
        self._rate = rate
        self._averages = [_Average(length, channels, fading) for length in _LENGTHS]

    def add(self, measured: Floats) -> None:
        """Take the next (samples, channels) in SI units, NaN where masked."""
        for average in self._averages:
            average.add(measured)
        while self._averages[1:] and self._averages[1].segments >= _ENOUGH_SEGMENTS:
            del self._averages[0]

    def density(self) -> tuple[Floats, Floats]:
        """Return frequencies in Hz and one-sided amplitude densities, (frequencies, channels)."""
        return self._averages[0].density(self._rate)


class Spectra(Welch):
    """The spectra of a site's channels."""

    def __init__(self, site: Site, fading: float = 1.0) -> None:
        super().__init__(site.sample_rate, len(site.channels), fading)
        self._site = site

    def charts(self) -> list[Chart]:
        frequencies, densities = self.density()
        series = []
        for channel, density in zip(self._site.channels, densities.T, strict=True):
            if channel.quantity != "temperature":
                scale = channel_scale(self._site, channel)
                trace = Trace(significant(frequencies, 4), significant(scale.factor * density, 3))
                series.append(Series(channel.name, f"Amplitude ({scale.unit}/√Hz)", trace))
        return [Chart("Spectrum", series, series[0].name, "measured", "spectrum")] if series else []
