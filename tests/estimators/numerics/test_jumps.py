"""The test beside a plain Kalman filter of three constants that are each read with unit noise."""

import numpy as np
import pytest

from estimators.numerics.jumps import JumpTest

READINGS = 1e4  # of each constant in a block


def first_jump(truth, seed=0):
    random, test = np.random.default_rng(seed), JumpTest(np.eye(3), threshold=30)
    mean, P = np.zeros(3), 0.01 * np.eye(3)
    for block, values in enumerate(truth):
        innovation = values + random.normal(0, READINGS**-0.5, 3) - mean
        information = np.linalg.inv(P + np.eye(3) / READINGS)
        sums = test.after(information @ innovation, information, P)
        if jump := test.jump(sums):
            return block, jump
        test.keep(sums)
        mean, P = mean + P @ information @ innovation, P - P @ information @ P
    return None, None


def test_nothing_is_found_while_nothing_changes():
    assert first_jump(np.full((2000, 3), 0.05)) == (None, None)


@pytest.mark.parametrize(("size", "within"), [(0.2, 1), (0.01, 100)])
def test_a_jump_is_found_named_and_sized_even_when_no_one_block_shows_it(size, within):
    truth = np.zeros((500, 3))
    truth[256:, 1] = -size
    block, jump = first_jump(truth)
    assert 256 <= block < 256 + within
    assert jump.suspicion[1] == 1
    assert jump.suspicion[[0, 2]].max() < 0.1
    assert size / 2 < jump.sizes[1] < 2 * size
