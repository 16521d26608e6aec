"""One resonance in one frame, on oscillators that SciPy simulates."""

import numpy as np
import pytest
import scipy.signal

from estimators.modes.following import FOUND
from estimators.modes.resonance import Band, fit_resonance, least_variance
from estimators.modes.tones import SILENCE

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
    assert not any(fit.gap for fit in fits)
    assert abs(errors(fits).mean()) < 0.25 * bound
    assert 0.9 * bound < errors(fits).std() < 1.5 * bound


def test_a_free_decay_gives_the_frequency():
    (frame,) = in_band(respond(np.eye(1, LENGTH + 40)[0])[40:])
    fit = fit_resonance(frame, None, BAND, DAMPING)
    assert fit.cycles == pytest.approx(CYCLES, rel=0.003)
    assert fit.evidence > 5 * FOUND


@pytest.mark.parametrize(("cycles", "wander"), [(79.6, 0), (76, 0.01), (86, 0.02)])
def test_a_machines_tone_of_twice_the_modes_amplitude_is_left_out(cycles, wander):
    motion = respond(np.random.default_rng(3).normal(size=40 * LENGTH))
    speeds = cycles / LENGTH * (1 + wander * np.sin(np.arange(len(motion)) / LENGTH))
    motion += 2 * 2**0.5 * motion.std() * np.sin(2 * np.pi * np.cumsum(speeds))
    fits, tone = [], SILENCE
    for frame in in_band(motion):
        fits.append(fit_resonance(frame, None, BAND, DAMPING, tone))
        tone = fits[-1].tone
    assert np.median([fit.tone.cycles for fit in fits]) == pytest.approx(cycles, abs=0.7)
    assert abs(np.median(errors(fits))) < 1.2 * np.sqrt(least_variance(CYCLES, DAMPING))


def test_a_peak_in_a_measured_input_is_neither_the_mode_nor_left_out():
    samples = np.arange(20 * LENGTH)
    load = np.random.default_rng(1).normal(size=len(samples))
    load += 3 * np.sin(2 * np.pi * 75.3 * samples / LENGTH)
    frames = list(zip(in_band(respond(load)), in_band(load), strict=True))
    unknown = [fit_resonance(motion, None, BAND, DAMPING) for motion, _ in frames]
    known = [fit_resonance(motion, given, BAND, DAMPING) for motion, given in frames]
    assert all(fit.gap for fit in unknown)
    assert not any(fit.gap for fit in known)
    assert np.abs(errors(known)).max() < 0.01


def test_noise_is_rarely_taken_for_a_resonance():
    noise = np.random.default_rng(2).normal(size=300 * LENGTH)
    found = [fit_resonance(frame, None, BAND, DAMPING).evidence > FOUND for frame in in_band(noise)]
    assert np.mean(found) < 0.02
