"""The work of `auto` and `dkf` is counted here, never timed."""

import numpy as np

from estimators.methods.registry import build_estimator
from estimators.noise.fit import LevelFitter
from tests.support.accuracy import error, estimate_all
from tests.support.five_storey import RATE, plant, record


def test_work_that_is_paced_comes_later_but_is_the_same_and_does_not_pile_up(monkeypatch):
    channels = record(30, seed=19, envelope=np.repeat([1, 8], 6000)).channels
    channels[3000:3030, 1] = np.nan
    blocks, lags = np.split(channels, 300), []
    for pace in (1e12, 1e7):  # the second is a third of what the smoother needs
        monkeypatch.setattr("estimators.methods.smoother.PACE", pace)
        estimator = build_estimator("auto", plant())
        pieces = [estimator.update(block) for block in blocks]
        given = np.cumsum([len(piece.mean) for piece in pieces])
        lags.append((40 * np.arange(1, 301) - given).max())
        found = estimator.outputs.join([*pieces, estimator.finish()])
        np.testing.assert_array_equal(
            found, estimate_all(build_estimator("auto", plant()), channels)
        )
    assert 2 * lags[0] < lags[1] < 6 * lags[0]


def test_dkf_renewed_slowly_has_no_lag_and_is_the_same_for_any_cut(monkeypatch):
    channels, displacement, _ = record(30, seed=19, envelope=np.repeat([1, 8], 6000))
    channels[3000:3030, 1] = np.nan
    at_once = estimate_all(build_estimator("dkf", plant()), channels)[0]
    monkeypatch.setattr("estimators.methods.dkf._A_TICK", 3e6)  # as for a far larger model
    estimator = build_estimator("dkf", plant())
    blocks = np.split(channels, np.sort(np.random.default_rng(0).integers(3000, 12000, 400)))
    pieces = [estimator.update(block) for block in blocks]
    assert [len(piece.mean) for piece in pieces] == list(map(len, blocks))
    found = estimator.outputs.join(pieces)
    np.testing.assert_array_equal(found, estimate_all(build_estimator("dkf", plant()), channels))
    assert 0.01 < (found.mean != at_once).any(axis=1).mean() < 0.3  # where the old one stood in
    assert error(found.mean[:, :5], displacement, RATE) < 0.3


def test_a_load_that_never_stops_changing_is_fitted_rarely(monkeypatch):
    fits, fit = [], LevelFitter.fit
    monkeypatch.setattr(LevelFitter, "fit", lambda *given: fits.append(1) or fit(*given))
    envelope = np.tile(np.repeat([1, 10], 800), 50)
    channels, displacement, _ = record(200, seed=23, envelope=envelope)
    mean, _ = estimate_all(build_estimator("auto", plant()), channels)
    assert len(fits) < 45  # of 100 changes
    assert error(mean[:, :5], displacement, RATE) < 0.2
