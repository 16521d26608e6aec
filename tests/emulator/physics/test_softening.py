import numpy as np
from scipy.special import exp1

from emulator.physics.softening import SoftenedStoreys, Softening


def recovery(times):
    storeys = SoftenedStoreys(Softening(loss=0.2, drift=1e-3, onset=1e-3, recovery=times), 3)
    storeys.update(np.array([0.9e-3, 2e-3, 4e-3]), 1)
    np.testing.assert_allclose(storeys.losses, [0, 0.1, 0.15])
    losses = []
    for _ in range(1000):
        storeys.update(np.zeros(3), 1)
        losses.append(storeys.losses[2])
    assert len(set(losses)) < 250, "each new value rebuilds the structure"
    return np.arange(1, 1001), np.array(losses)


def test_one_relaxation_time_recovers_exponentially():
    times, losses = recovery((60, 60))
    np.testing.assert_allclose(losses, 0.15 * np.exp(-times / 60), rtol=0.021, atol=1e-4)


def test_a_range_of_them_recovers_in_log_time():
    times, losses = recovery((1, 1000))
    expected = 0.15 * (exp1(times / 1000) - exp1(times)) / np.log(1000)
    np.testing.assert_allclose(losses, expected, rtol=0.025, atol=1e-4)
