import numpy as np
import pytest
from filterpy.kalman import KalmanFilter as PeerFilter

from estimators.kalman.filter import KalmanFilter, StridingFilter
from estimators.kalman.smoother import Prediction, Smoother
from estimators.kalman.system import NoisySystem
from estimators.models.loads import LoadModel
from estimators.numerics.work import complete
from tests.support.five_storey import NOISE, plant, record


@pytest.fixture(scope="module")
def system():
    """With a white and two coloured components."""
    model = LoadModel(plant())
    levels = np.zeros(model.level_count)
    levels[[0, 3, 7]] = 1e7, 1e2, 1e3
    levels[model.noise_levels], levels[model.drift_levels] = NOISE**2, 1e-4 * NOISE**2
    return NoisySystem(model, levels)


@pytest.fixture(scope="module")
def samples():
    channels = record(seconds=10, seed=1).channels
    channels[20:25] = channels[40, 1] = channels[60:90, 2] = channels[3000:3010, 0] = np.nan
    return channels


def start(system, kind=KalmanFilter):
    prior = system.prior(0 * system.levels)
    return kind(system, np.zeros(system.states), prior.copy(), np.zeros(3)), prior


def test_filter_equals_filterpy_with_the_noise_carried_in_the_state(system, samples):
    ours, prior = start(system)
    mean, std, _ = ours.run(samples)

    n, w = system.states, system.noise.shape[1]
    sensed, following, wanted = np.split(np.hstack([system.matrix, system.noise]), [3, 3 + n])
    peer = PeerFilter(dim_x=n + w, dim_z=3)
    peer.F, peer.Q = np.vstack([following, np.zeros((w, n + w))]), np.diag([0] * n + [1] * w)
    peer.P[:n, :n] = prior
    for row, sample in enumerate(samples):
        missing = np.isnan(sample)
        peer.update(
            np.nan_to_num(sample)[:, None], R=np.diag(1.0 * missing), H=sensed * ~missing[:, None]
        )
        peer_std = np.sqrt(np.diag(wanted @ peer.P @ wanted.T))
        # Exact at first; later to within what holding the settled gains costs.
        tolerance = 1e-5 if row < 500 else 2e-2
        assert (np.abs(mean[row] - wanted @ peer.x[:, 0]) < tolerance * peer_std).all()
        assert std[row] == pytest.approx(peer_std, rel=tolerance)
        peer.predict()
    assert ours.is_settled


@pytest.mark.parametrize("present", [slice(None), slice(None, None, 12)])
def test_holding_the_gains_changes_little_even_with_a_channel_that_flickers(
    system, samples, present
):
    thinned = samples.copy()
    thinned[:, 1], thinned[2000:2200] = np.nan, np.nan
    thinned[present, 1] = samples[present, 1]
    mean, std, _ = start(system)[0].run(thinned)
    held_mean, held_std, _ = start(system, StridingFilter)[0].run(thinned)
    assert (np.diff(held_std[:1000, 0]) == 0).mean() > 0.25
    assert (np.abs(held_mean - mean) < 0.1 * std).all()
    assert held_std == pytest.approx(std, rel=0.06)


@pytest.mark.parametrize("silent", [slice(0), slice(45, 82)])
def test_smoother_equals_conditioning_on_all_samples_at_once(system, samples, silent):
    prior, smoother = system.prior(0 * system.levels), Smoother(system, hop=16)
    window, count = samples[:100].copy(), 70
    window[silent] = np.nan
    before = Prediction(system, np.zeros(system.states), prior, np.zeros(3))
    mean, std = complete(smoother.smooth([complete(smoother.filter(before, window))], count))

    # Every channel and output as a weighted sum of independent unit variables.
    n, w = system.states, system.noise.shape[1]
    values, vectors = np.linalg.eigh(prior)
    state = np.hstack([vectors * np.sqrt(values.clip(0)), np.zeros((n, w * len(window)))])
    sensed, wanted = [], []
    for row in range(len(window)):
        rows = system.matrix @ state
        rows[:, n + row * w :][:, :w] += system.noise
        sensed.append(rows[:3])
        state = rows[3 : 3 + n]
        wanted.append(rows[3 + n :])
    valid = np.isfinite(window).ravel()
    sensed, wanted = np.vstack(sensed)[valid], np.vstack(wanted[:count])
    gain = wanted @ np.linalg.pinv(sensed)
    expected_std = np.linalg.norm(wanted - gain @ sensed, axis=1)
    assert (np.abs(mean.ravel() - gain @ window.ravel()[valid]) < 1e-3 * expected_std).all()
    # Exact at a block's ends and a gap's edges, and interpolated in between.
    expected_std, exact = expected_std.reshape(std.shape), [0, 15, 16, 19, 20, 24, 25, 40, 48, 63]
    assert std[exact] == pytest.approx(expected_std[exact], rel=1e-3)
    assert std == pytest.approx(expected_std, rel=0.05)
