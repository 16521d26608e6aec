import numpy as np

from estimators.modes.pairing import pair_recordings

CHAIN = np.array([1.0, 2.8, 4.1])


def pairs(pairing):
    return list(zip(pairing.before.tolist(), pairing.after.tolist(), strict=True))


def test_with_one_sensor_modes_pair_by_their_proportions_and_not_by_nearness():
    pairing = pair_recordings(CHAIN, CHAIN * 2.8 / 4.1, np.ones((3, 3)))
    assert (pairs(pairing), pairing.is_clear) == ([(0, 0), (1, 1), (2, 2)], True)


def test_close_modes_that_have_changed_places_pair_by_their_shapes():
    pairing = pair_recordings(np.array([2.0, 2.06]), np.array([1.95, 2.0]), 1 - np.eye(2))
    assert pairs(pairing) == [(0, 1), (1, 0)]


def test_a_lone_peak_between_two_like_modes_is_not_clearly_either():
    assert not pair_recordings(np.array([2.0, 3.0]), np.array([2.4]), np.ones((2, 1))).is_clear
