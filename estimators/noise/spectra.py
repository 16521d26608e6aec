"""Cross-spectra of the channels in frequency bands: as measured, and as each level would give.

A lightly damped peak is far narrower than a short segment can resolve. So the model's spectra are
blurred exactly as the window blurs the measured one, and the two compare without bias.

Spectra are kept packed, in half the memory: a Hermitian matrix as its real plus its imaginary part.
Packing keeps the diagonal, and the inner product of two matrices.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from estimators.models.loads import TONE_WIDTH, LoadModel
from estimators.models.statespace import Hold, state_response
from estimators.numerics.arrays import Complexes, Floats
from estimators.numerics.spectra import FIRST_BIN, HIGHEST_FREQUENCY, hann_transform
from estimators.numerics.work import Work, complete

_BAND_GROWTH, _GROWTH_ABOVE_MODES = 1.15, 1.5
# No colour fits a real load to better than some per cent, however long it is watched. The cap
# keeps the many bins far above the modes from outvoting the few that matter.
_MOST_AVERAGES = 200.0
_VALUES_AT_ONCE = 100_000


def unpack(packed: Floats) -> Complexes:
    """Return the Hermitian matrices (..., channels, channels) that `packed` stands for."""
    return np.asarray(packed * (0.5 + 0.5j) + packed.mT * (0.5 - 0.5j), dtype=np.complex128)


class ModelSpectra:
    """The spectrum that one unit of each level gives, on a grid fine enough for every peak."""

    def __init__(self, model: LoadModel) -> None:
        self.model = model
        tones = np.exp(np.array(model.tones) * complex(-TONE_WIDTH, 1))
        poles = np.concatenate([np.linalg.eigvals(model.sampled[Hold.CONSTANT].A), tones])
        self.edges = _cell_edges(poles.astype(np.complex128), model.first_mode)  # rad a sample
        self._angles = (self.edges[1:] + self.edges[:-1]) / 2
        self._variances: Floats | None = None

    @property
    def variances(self) -> Floats:
        """(levels, channels): the variance that one unit of each level gives each channel."""
        if self._variances is None:
            complete(self.weigh(*np.empty((2, 0, len(self._angles)))))
        assert self._variances is not None
        return self._variances

    def weigh(self, weights: Floats, mirrored: Floats) -> Work[Floats]:
        """Sum the grid's cells with (bands, cells) weights for positive and negative frequencies.

        Returns packed spectra (bands, levels, channels, channels).
        """
        model, channels = self.model, self.model.channels
        # One more band, of all frequencies, gives the variances on the way.
        even = np.vstack([weights + mirrored, np.diff(self.edges) / np.pi])
        odd = np.vstack([weights - mirrored, np.zeros_like(self._angles)])
        sums = np.zeros((len(even), model.level_count, channels, channels))
        powers = [component.colour.spectrum(self._angles) for component in model.components]
        for cells, indices, shape in self._shapes():
            real, imaginary = shape.real.copy(), shape.imag.copy()
            for index in indices:
                packed = (even[:, cells] * powers[index][cells]) @ real
                packed += (odd[:, cells] * powers[index][cells]) @ imaginary
                sums[:, index] += packed.reshape(-1, channels, channels)
            yield shape.size * (
                3.0 * len(indices) * len(even) + 16 * len(model.sampled[Hold.CONSTANT].A)
            )
        levels, each = np.arange(model.level_count), np.arange(channels)
        sums[:, levels[model.noise_levels], each, each] = even.sum(axis=1, keepdims=True)
        walk = even @ (2 * np.sin(self._angles[:, None] / 2)) ** -2
        sums[:, levels[model.drift_levels], model.drifting, model.drifting] = walk
        if self._variances is None:
            self._variances = sums[-1].diagonal(axis1=1, axis2=2).copy()
        return sums[:-1]

    def _shapes(self) -> Iterator[tuple[slice, list[int], Complexes]]:
        """Yield some cells, components that differ only in colour, and their spectra if white.

        These are (cells, channels²). For all cells at once they would take tens of MB.
        """
        model = self.model
        A, _, C, _ = model.sampled[Hold.CONSTANT]
        alike = defaultdict(list)
        for index, component in enumerate(model.components):
            alike[component.source, component.hold].append(index)
        at_once = max(1, _VALUES_AT_ONCE // (model.channels * max(len(A), model.channels)))
        for first in range(0, len(self._angles), at_once):
            cells = slice(first, first + at_once)
            from_states = state_response(A, C[: model.channels], self._angles[cells])
            for (_, hold), indices in alike.items():
                _, B, _, D = model.sampled[hold]
                directions = model.components[indices[0]].directions
                response = np.tensordot(from_states, B @ directions, axes=1)
                response += D[: model.channels] @ directions
                yield cells, indices, (response @ response.conj().mT).reshape(len(response), -1)


def _cell_edges(poles: Complexes, first_mode: float) -> Floats:
    """Cut 0 to π into cells that narrow towards zero frequency and towards each pole."""
    poles = poles[(poles.imag > 0) & (np.abs(poles) > 0.5)]
    offsets = np.sinh(np.linspace(-5, 5, 41))
    around_poles = np.angle(poles)[:, None] + (1 - np.abs(poles))[:, None] * offsets
    edges = np.concatenate(
        [
            np.geomspace(first_mode * 1e-6, first_mode / 200, 40),
            np.exp(np.arange(np.log(first_mode / 200), np.log(np.pi), 0.02)),
            around_poles.ravel(),
        ]
    )
    return np.unique(np.concatenate([[0, np.pi], edges.clip(0, np.pi)]))


class Bands:
    """The frequency bands of segments of one length."""

    def __init__(self, last_mode: float, length: int) -> None:
        """Bands widen faster above the model's `last_mode`, which is in rad a sample."""
        self.length = length
        edges = [FIRST_BIN]
        while edges[-1] < (top := int(HIGHEST_FREQUENCY * length)):
            above_modes = 2 * np.pi * edges[-1] / length > 2 * last_mode
            growth = _GROWTH_ABOVE_MODES if above_modes else _BAND_GROWTH
            edges.append(min(max(edges[-1] + 1, round(edges[-1] * growth)), top))
        self._edges = np.array(edges)
        self.widths = np.diff(self._edges)  # bins
        self.centres = (self._edges[:-1] + (self.widths - 1) / 2) / length  # cycles a sample

    def expected(self, spectra: ModelSpectra) -> Work[Floats]:
        """Return (bands, levels, channels, channels): the mean of `measure` for a unit level."""
        return spectra.weigh(*self._weights(spectra.edges * self.length / (2 * np.pi)))

    def measure(self, samples: Floats) -> Work[tuple[Floats, Floats]]:
        """Average over half-overlapping segments of (samples, channels), the last at the end.

        Returns packed spectra (bands, channels, channels), in which white noise of variance 1
        reads 1, and how many independent values each is worth (bands,).
        """
        channels = samples.shape[1]
        starts = range(len(samples) - self.length, -1, -self.length // 2)
        sums = np.zeros((len(self.widths), channels, channels), dtype=np.complex128)
        transform = np.empty((channels, self.length // 2 + 1), dtype=np.complex128)
        for start in starts:
            for channel, column in enumerate(samples[start : start + self.length].T):
                transform[channel] = hann_transform(column)  # one by one, to bound the memory
            for band, (first, width) in enumerate(zip(self._edges, self.widths, strict=False)):
                values = transform[:, first : first + width]
                sums[band] += values @ values.conj().T
            yield transform.size * (500.0 + 8 * channels)
        spectra = (sums.real + sums.imag) / (self.widths[:, None, None] * len(starts))
        # Under a Hann window, two neighbouring bins are worth one.
        averages = self.widths * len(starts) / 2
        return spectra, averages / (1 + averages / _MOST_AVERAGES)

    def _weights(self, cell_edges: Floats) -> tuple[Floats, Floats]:
        """Return each cell's share in each band, and its mirror image's; edges are in bins."""
        # The Hann window's power about a bin, summed from the far tail inwards, so that the
        # faint leakage of a strong peak is not lost in rounding.
        step = 1 / 16
        offsets = np.arange(-64 + step / 2, 64, step)
        leakage = (np.sinc(offsets) / (1 - offsets**2)) ** 2
        leakage /= leakage.sum()
        # The share of the power that falls beyond a distance, then that summed over all bins
        # further off: a band is the difference of two such half-lines.
        beyond = np.cumsum(leakage[::-1])[::-1]
        half_line = np.cumsum(beyond.reshape(-1, 16)[::-1], axis=0)[::-1].ravel()
        distances = offsets - step / 2

        def tail(distance: Floats) -> Floats:
            inside = np.maximum(distances[0] - distance, 0)
            return np.asarray(np.interp(distance, distances, half_line, right=0) + inside)

        first, last = self._edges[:-1, None], self._edges[1:, None] - 1
        shares = []
        for edges in (cell_edges, -cell_edges):
            below = tail(first - edges) - tail(last + 1 - edges)
            above = tail(edges - last) - tail(edges - first + 1)
            is_below = (edges[1:] + edges[:-1]) < (first + last)
            share = np.where(is_below, np.diff(below), np.diff(above))
            shares.append(np.abs(share) / self.widths[:, None])
        return shares[0], shares[1]
