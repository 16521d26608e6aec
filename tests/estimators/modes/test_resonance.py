"""One resonance in one frame, on oscillators that SciPy simulates."""

import numpy as np
import pytest
import scipy.signal

from estimators.modes.following import FOUND
from estimators.modes.resonance import Band, fit_resonance, least_variance

LENGTH, CYCLES, DAMPING = 1024, 83.4, 0.02
BAND = Band(68, 100)


def respond(load):
    pole = np.exp(2 * np.pi * CYCLES / LENGTH * complex(-DAMPING, np.sqrt(1 - DAMPING**2)))
    return scipy.signal.lfilter([1, 0, -1], np.poly([pole, pole.conjugate()]).real, load)


def in_band(signal):
    return np.fft.rfft(signal.reshape(-1, LENGTH))[:, BAND.bins]


def errors(fits):
    return np.log([fit.cycles / CYCLES for fit in fits])


def test_under_random_load_it_is_unbiased_and_near_the_cramer_rao_bound():
    motion = respond(np.random.default_rng(0).normal(size=200 * LENGTH))
    fits = [fit_resonance(frame, None, BAND, DAMPING) for frame in in_band(motion)]
    bound = np.sqrt(least_variance(CYCLES, DAMPING))
    assert abs(errors(fits).mean()) < 0.25 * bound
    assert 0.9 * bound < errors(fits).std() < 1.5 * bound


def test_a_free_decay_gives_the_frequency():
    (frame,) = in_band(respond(np.eye(1, LENGTH + 40)[0])[40:])
    fit = fit_resonance(frame, None, BAND, DAMPING)
    assert fit.cycles == pytest.approx(CYCLES, rel=0.003)
    assert fit.evidence > 5 * FOUND


def test_a_peak_in_a_measured_input_is_not_taken_for_the_mode():
    samples = np.arange(20 * LENGTH)
    load = np.random.default_rng(1).normal(size=len(samples))
    load += 3 * np.sin(2 * np.pi * 75.3 * samples / LENGTH)
    frames = list(zip(in_band(respond(load)), in_band(load), strict=True))
    unknown = [fit_resonance(motion, None, BAND, DAMPING) for motion, _ in frames]
    known = [fit_resonance(motion, given, BAND, DAMPING) for motion, given in frames]
    assert errors(unknown).mean() < -0.05
    assert np.abs(errors(known)).max() < 0.01


def test_noise_is_rarely_taken_for_a_resonance():
    noise = np.random.default_rng(2).normal(size=300 * LENGTH)
    found = [fit_resonance(frame, None, BAND, DAMPING).evidence > FOUND for frame in in_band(noise)]
    assert np.mean(found) < 0.02
