"""The DKF on case A in blocks of 100, beside FilterPy's Kalman filter on the same structure."""

import time

import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.figures import Figure
from estimators.methods.registry import build_estimator
from estimators.models.statespace import Hold, discretise
from tests.support.five_storey import FORCE_VARIANCE, NOISE, RATE, plant, record

BLOCK = 100
ROUNDS = 5


def _our_rate(kind, samples):
    """Samples a second of processor time, from a new estimator, all its fitting included."""
    blocks = np.split(samples, len(samples) // BLOCK)
    began = time.process_time()
    estimator = build_estimator(kind, plant())
    for block in blocks:
        estimator.update(block)
    return len(samples) / (time.process_time() - began)


def _peer_rate(samples):
    """The peer has the ten states of the structure alone, and is told the true levels."""
    A, B, C, D = discretise(plant().continuous(), 1 / RATE, Hold.CONSTANT)
    peer = KalmanFilter(dim_x=len(A), dim_z=len(NOISE))
    force, feedthrough = B[:, :1], D[: len(NOISE), :1]
    peer.F, peer.H, peer.Q = A, C[: len(NOISE)], FORCE_VARIANCE * force @ force.T
    peer.R = np.diag(NOISE**2) + FORCE_VARIANCE * feedthrough @ feedthrough.T
    began = time.process_time()
    for sample in samples:
        peer.predict()
        peer.update(sample)
    return len(samples) / (time.process_time() - began)


def measure():
    samples = record(seconds=3600, seed=0).channels
    _our_rate("auto", samples[:10_000])  # compiles
    rates = np.array(
        [(_our_rate("dkf", samples), _peer_rate(samples[:20_000])) for _ in range(ROUNDS)]
    )
    ours, peer = np.median(rates, axis=0)
    yield Figure("`dkf`, one hour of case A", ours / 1e6, "million samples/s")
    yield Figure("FilterPy", peer / 1e6, "million samples/s")
    yield Figure("`dkf` over FilterPy", np.median(rates[:, 0] / rates[:, 1]), "times", at_least=100)
    yield Figure("`auto`, the same hour", _our_rate("auto", samples) / 1e6, "million samples/s")
