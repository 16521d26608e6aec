import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.acquisition.resampler import Resampler

GRID = 1 + np.arange(200) / 100


def resample(signal, rate, droop=0.0):
    resampler, times = Resampler(rate, 100, 1, droop), np.arange(4 * rate) / (1.03 * rate)
    resampler.add(times, signal(times)[:, None], after_gap=False)
    return resampler.at(GRID)[:, 0]


@pytest.mark.parametrize("rate", [31.25, 100, 125, 250, 2000])
def test_gravity_comes_out_exactly_at_every_phase(rate):
    assert (resample(lambda times: np.full_like(times, 9.81), rate) == 9.81).all()


@pytest.mark.parametrize("rate", [62.5, 100, 125, 250, 2000])
@pytest.mark.parametrize("share", [0.01, 0.1, 0.25, 0.37])
def test_the_band_keeps_its_amplitude_and_phase(rate, share):
    def sine(times):
        return np.sin(2 * np.pi * share * min(rate, 100) * times)

    assert np.abs(resample(sine, rate) - sine(GRID)).max() < 2e-3


@pytest.mark.parametrize("rate", [62.5, 125])
@pytest.mark.parametrize("share", [0, 0.05, 0.15, 0.25])
def test_a_known_droop_is_made_up_for(rate, share):
    def wave(times):
        return np.cos(2 * np.pi * share * 1.03 * rate * times)

    gain = 10 ** (-1.83 * (share / 0.25) ** 2 / 20)
    assert np.abs(resample(lambda t: gain * wave(t), rate, 1.83) - wave(GRID)).max() < 4e-3


@pytest.mark.parametrize("frequency", [66, 81, 99, 120])
def test_what_would_alias_is_removed(frequency):
    assert np.abs(resample(lambda times: np.sin(2 * np.pi * frequency * times), 250)).max() < 1e-3


@given(st.sets(st.integers(1, 399), max_size=30))
def test_any_cut_gives_the_same_rows_and_the_same_mask(cuts):
    times = np.arange(400) / 97 + 0.5 * (np.arange(400) >= 200)
    values = np.random.default_rng(0).normal(size=(400, 2))
    values[90, 0] = np.nan

    def rows(cuts):
        resampler, grid, parts = Resampler(100, 100, 2), np.arange(500) / 100, []
        edges = sorted({0, 200, 400, *cuts})
        for start, end in itertools.pairwise(edges):
            resampler.add(times[start:end], values[start:end], after_gap=start == 200)
            ready, grid = np.split(grid, [np.searchsorted(grid, resampler.horizon)])
            parts += [resampler.at(ready)] if len(ready) else []
        return np.concatenate(parts)

    whole = rows([])
    np.testing.assert_array_equal(rows(cuts), whole)
    assert np.isnan(whole[198:263]).all()
    assert np.isfinite(whole[8:197, 1]).all()
    assert np.isfinite(whole[264:]).all()
    assert np.isnan(whole[86:100, 0]).all()
