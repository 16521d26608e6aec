"""Covariance-driven stochastic subspace identification, and the clustering of its poles."""

from dataclasses import dataclass

import numpy as np

from estimators.numerics.arrays import Complexes, Floats

_MOST_ORDER, _ORDERS = 48, 12
MOST_DAMPING = 0.15
_SAME_SHAPE = 0.9
_STABLE_SHARE = 0.5  # of the orders tried


@dataclass(frozen=True)
class Pole:
    """A decaying oscillation."""

    frequency: float  # Hz, undamped
    damping: float  # fraction of critical
    shape: Complexes  # (channels,)


def mac(first: Complexes | Floats, second: Complexes | Floats) -> float:
    """The modal assurance criterion where both shapes are known: 1 in proportion, 0 orthogonal."""
    known = np.isfinite(first + second)
    first, second = first[known], second[known]
    lengths = np.vdot(first, first).real * np.vdot(second, second).real
    return float(abs(np.vdot(first, second)) ** 2 / lengths) if lengths else 0.0


def real_shape(shape: Complexes) -> Floats:
    """Return the real shape that is nearest, keeping each value's size."""
    turned = shape * np.exp(-0.5j * np.angle(np.nansum(shape**2)))
    return np.asarray(np.copysign(np.abs(shape), turned.real))


def stable_poles(
    signals: Floats, inputs: Floats, rate: float, lags: int, lowest: float, highest: float
) -> tuple[list[Pole], Floats]:
    """Return the poles between two frequencies in Hz that come back at most model orders.

    `signals` is (samples, channels) and the measured `inputs` (samples, 0 or more), with zero mean.
    `lags` are the rows of past and of future. The second result is the stabilisation diagram: for
    each pole of each order, its frequency, the order, and 1 if it is one of the stable ones.
    """
    channels = signals.shape[1]
    observability = _observability(signals, inputs, lags)
    # With too few samples for its order, a model splits a mode in two.
    top = min(_MOST_ORDER, channels * (lags - 1), max(len(signals) // 25, 8))
    orders = np.unique(np.linspace(top / 4, top, _ORDERS).round().astype(int))
    # The leading columns' least squares is the leading block of the whole one's.
    q, r = np.linalg.qr(observability[:-channels, :top])
    shifted = q.T @ observability[channels:, :top]
    found = []
    for order in orders:
        transition = np.linalg.lstsq(r[:order, :order], shifted[:order, :order])[0]
        values, vectors = np.linalg.eig(transition)
        shapes = observability[:channels, :order] @ vectors
        for value, shape in zip(values, shapes.T, strict=True):
            if value.imag > 0:
                root = np.log(value) * rate / (2 * np.pi)
                damping = -root.real / abs(root)
                if lowest <= abs(root) <= highest and -0.005 < damping < MOST_DAMPING:
                    found.append((order, Pole(float(abs(root)), float(damping), shape)))
    poles, stable = _cluster(found, _STABLE_SHARE * len(orders), rate / len(signals))
    rows = [(pole.frequency, order, at in stable) for at, (order, pole) in enumerate(found)]
    return poles, np.array(rows, dtype=np.float64).reshape(-1, 3)


def _observability(signals: Floats, inputs: Floats, lags: int) -> Floats:
    """Return (lags × channels, states): the directions of the future that the past predicts best.

    Canonical correlations rank a weak mode by how clear it is, and not by how small. What the
    future inputs explain is first taken out of both, and with it the inputs' own spectrum.
    """
    both = np.hstack([signals, inputs])
    gram = _gram(both, 2 * lags)
    # Noise for signals that have none, sized on all rows, as some of them may be at rest.
    gram[np.diag_indices_from(gram)] += 1e-7 * np.tile((both**2).sum(axis=0), 2 * lags)
    half = lags * both.shape[1]
    rows = np.arange(2 * half)
    given = (rows >= half) & (rows % both.shape[1] >= signals.shape[1])
    cross = gram[given][:, ~given]
    gram = gram[~given][:, ~given] - cross.T @ np.linalg.solve(gram[given][:, given], cross)
    past, future = np.linalg.cholesky(gram[:half, :half]), np.linalg.cholesky(gram[half:, half:])
    whitened = np.linalg.solve(future, np.linalg.solve(past, gram[:half, half:]).T)
    directions, correlations, _ = np.linalg.svd(whitened, full_matrices=False)
    observability: Floats = future @ directions * np.sqrt(correlations)
    return observability


def _gram(signals: Floats, span: int) -> Floats:
    """Return the sum of x xᵀ over all runs x of `span` consecutive rows, flattened."""
    count, channels = signals.shape
    sums = np.array([signals[: count - lag].T @ signals[lag:] for lag in range(span)])
    both_ways = np.concatenate([sums[:0:-1].transpose(0, 2, 1), sums])
    blocks = both_ways[span - 1 - np.subtract.outer(np.arange(span), np.arange(span))]
    gram: Floats = blocks.transpose(0, 2, 1, 3).reshape(span * channels, -1)
    # Those sums also hold the runs that reach over an end, which would pass for damping.
    blank = np.zeros((span - 1, channels))
    for end in (np.vstack([blank, signals[: span - 1]]), np.vstack([signals[1 - span :], blank])):
        runs = np.array([end[first : first + span].ravel() for first in range(span - 1)])
        gram = gram - runs.T @ runs
    return gram


def _cluster(
    found: list[tuple[int, Pole]], least: float, resolution: float
) -> tuple[list[Pole], set[int]]:
    """Take out the densest group of like poles, for as long as one spans `least` orders.

    Return a pole for each group, and which of `found` are in one.
    """
    if not found:
        return [], set()
    orders = np.array([order for order, _ in found])
    frequencies = np.array([pole.frequency for _, pole in found])
    decays = np.array([pole.damping for _, pole in found]) * frequencies
    shapes = np.array([pole.shape / np.linalg.norm(pole.shape) for _, pole in found])
    # Distance in the complex plane tells a tone from a mode of the same frequency.
    roots = frequencies + 1j * decays
    reach = 0.35 * np.minimum.outer(decays, decays) + np.maximum(resolution / 2, 1e-3 * frequencies)
    likeness = np.abs(shapes.conj() @ shapes.T) ** 2
    alike = (np.abs(np.subtract.outer(roots, roots)) < reach) & (likeness > _SAME_SHAPE)
    by_order = np.equal.outer(orders, np.unique(orders)).astype(float)
    poles, stable = [], set()
    while (spans := (alike @ by_order > 0).sum(axis=1)).max() >= least:
        members = np.flatnonzero(alike[spans.argmax()])
        frequency = float(np.median(frequencies[members]))
        central = members[likeness[np.ix_(members, members)].sum(axis=1).argmax()]
        poles.append(
            Pole(frequency, float(np.median(decays[members])) / frequency, shapes[central])
        )
        alike[members] = alike[:, members] = False
        stable.update(members.tolist())
    return poles, stable
