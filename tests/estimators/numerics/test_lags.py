import numpy as np
import pytest

from estimators.numerics.lags import find_lag
from tests.support.lagged import shaken_frame

TIMES = np.arange(4000) / 100


@pytest.fixture(scope="module")
def frame():
    return shaken_frame(40)


def noisy(signal, seed):
    return signal + 0.02 * signal.std() * np.random.default_rng(seed).normal(size=len(signal))


@pytest.mark.parametrize("samples", [0, 1.3, -3.3, 412.5])
@pytest.mark.parametrize(("reference", "sign"), [(0, 1), (1, 1), (2, -1)])
def test_a_lag_is_found_between_any_two_levels(frame, samples, reference, sign):
    late = 9.8 + sign * frame(TIMES - samples / 100)[:, 3]
    late[1000:1020] = np.nan
    lag = find_lag(noisy(frame(TIMES)[:, reference], 1), late)
    assert lag.samples == pytest.approx(samples, abs=0.25)
    assert lag.matters == (samples != 0)


def test_a_velocity_is_a_quarter_turn_from_an_acceleration(frame):
    turned = noisy(frame(TIMES - 0.02, nu=1)[:, 3], 2)
    lag = find_lag(noisy(frame(TIMES)[:, 1], 1), turned, quadrature=True)
    assert lag.samples == pytest.approx(2, abs=0.15)


def test_signals_that_cannot_tell_give_none(frame):
    roof, tone = frame(TIMES)[:, 3], np.sin(2 * np.pi * 7 * TIMES)
    assert find_lag(roof, shaken_frame(40, seed=1)(TIMES)[:, 3]) is None
    assert find_lag(noisy(tone, 1), noisy(np.roll(tone, 3), 2)) is None
    assert find_lag(roof, np.ones(4000)) is None
    assert find_lag(roof, np.full(4000, np.nan)) is None
    assert find_lag(roof[:100], roof[:100]) is None
