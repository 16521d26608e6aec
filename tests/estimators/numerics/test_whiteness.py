import numpy as np
import pytest
from scipy import signal, stats

from estimators.numerics.whiteness import lagged_sums, portmanteau

LAGS = np.arange(1, 11)


def statistics(series):
    return portmanteau(lagged_sums(series, LAGS, len(series)))


def test_white_noise_of_any_envelope_and_with_gaps_gives_chi_squared():
    random = np.random.default_rng(0)
    series = random.standard_normal((2000, 400)) * np.repeat([1, 30], [1500, 500])[:, None]
    series[random.random(series.shape) < 0.1] = np.nan
    found, degrees = statistics(series)
    assert degrees == 400 * len(LAGS)
    assert stats.kstest(found, stats.chi2(len(LAGS)).cdf).pvalue > 0.01


def test_a_weak_correlation_gives_box_and_pierces_sum():
    series = signal.lfilter([1], [1, -0.1], np.random.default_rng(0).standard_normal(200_000))
    assert statistics(series[:, None])[0] == pytest.approx(len(series) * 0.1**2, rel=0.15)
