"""Weeks of hourly modes, with the monitor weighing them only now and then to save time."""

import numpy as np
import pytest

from estimators.damage.conditions import covariances
from estimators.damage.thresholds import HOUR, WEATHER, WEATHER_TIME
from estimators.damage.trend import Trend
from tests.support.seasons import WEEK, Gateway, Year


def test_a_small_loss_is_named_after_a_restart_once_the_structure_is_known():
    year = Year(0)
    gateway = Gateway(year)
    assert not list(gateway.live(year, range(2 * WEEK), every=WEEK))
    restarted, losses = Gateway(year, gateway.saved()), [0, 0, 0.05, 0, 0]
    _, finding = next(restarted.live(year, range(2 * WEEK, 3 * WEEK), losses, every=24))
    assert finding.subject.member == "k3"


def test_with_no_thermometer_a_thaw_is_no_change_and_each_mode_stays_expected():
    random, trend, news = np.random.default_rng(0), Trend(3), []
    for hour in range(0, 16 * 24, 6):
        frozen = np.interp(hour / 24, [8, 11], [1, 0]) * np.array([0.09, 0.12, 0.08])
        values = [2, 5, 9] * (1 + frozen) * random.normal(1, 0.002, 3)
        news += trend.add(hour * HOUR, values, np.nan)
    assert "change" not in [finding.kind for finding in news]
    assert np.exp(trend.expected().log_frequencies) == pytest.approx([2, 5, 9], rel=0.01)


def test_a_peak_taken_for_another_mode_is_no_change_even_in_the_first_row():
    random, trend, news = np.random.default_rng(0), Trend(2), []
    for hour in range(40):
        values = [2, 9 if hour % 17 == 0 else 5] * random.normal(1, 0.002, 2)
        news += trend.add(hour * HOUR, values, 10.0)
    assert "change" not in [finding.kind for finding in news]


def test_the_weather_of_two_stretches_is_that_of_their_instants_averaged():
    lengths, middles = np.array([24.0, 3.0]) * HOUR, np.array([12.0, 26.5]) * HOUR
    instants = middles[:, None] + lengths[:, None] * np.linspace(-0.499, 0.499, 500)
    lapses = np.abs(instants[:, None, :, None] - instants[None, :, None, :])
    summed = WEATHER**2 * np.exp(-lapses / WEATHER_TIME).mean(axis=(2, 3))
    conditions = Gateway(Year(0)).save()["observer/conditions/values"]
    mild = covariances(middles, lengths, np.array([conditions] * 2)).mild
    assert mild - mild[0, 1] == pytest.approx(summed - summed[0, 1], rel=0.01)
