"""The smoother on made-up evidence, where the truth and its distribution are known."""

import numpy as np
import pytest
import scipy.signal

from estimators.damage import thresholds
from estimators.damage.innovations.change_points import ChangePointSmoother
from estimators.damage.innovations.evidence import SegmentEvidence
from estimators.damage.innovations.unknowns import ParameterVector
from estimators.damage.innovations.witness import predictable_share
from tests.support.five_storey import tracked_plant

HOP = 400  # one second


def explained(seconds, stiffness=lambda time: np.zeros(5), view=None):
    """Return the smoother, and its posterior, after evidence to 3 % in each second."""
    unknowns, random = ParameterVector(tracked_plant(), 0.1), np.random.default_rng(0)
    smoother = ChangePointSmoother(unknowns, HOP)
    view = np.eye(unknowns.count) / 0.03 if view is None else view
    for time in range(seconds):
        truth = np.r_[stiffness(time), np.zeros(unknowns.count - 5)]
        reading = view @ truth + random.normal(size=len(view))
        smoother.add(
            SegmentEvidence(time * HOP, (time + 1) * HOP, truth, view.T @ view, reading @ view)
        )
        if time % 20 == 19:
            posterior = smoother.smooth()
    return smoother, posterior


def drop(members, size, at):
    return lambda time: np.isin(np.arange(1, 6), members) * np.log(1 - size) * (time >= at)


def test_a_jump_is_placed_and_sized():
    (change,) = explained(600, drop([3], 0.1, at=300))[1].changes
    assert change.jump.direction == 2
    assert change.jump.at / HOP == pytest.approx(300, abs=8)
    assert change.sizes[2] == pytest.approx(np.log(0.9), abs=3 * change.stds[2])
    assert change.stds[2] < 0.005


def test_members_that_cannot_be_told_apart_share_the_chance():
    view = np.eye(13) / 0.03
    view[1, 2], view[2, 2] = view[1, 1], 0  # only the sum of k2 and k3 is seen
    (change,) = explained(400, drop([3], 0.15, at=300), view)[1].changes
    assert change.chances[[1, 2]] == pytest.approx([0.5, 0.5], abs=0.05)


def test_memory_is_bounded():
    smoother = explained(3000)[0]
    assert len(smoother.segments) <= 48
    assert smoother.segments[0].start > 0


@pytest.mark.parametrize("pole", [0.0, 0.5, 0.8])
def test_the_predictable_share_is_the_sum_of_squared_autocorrelations(pole):
    noise = np.random.default_rng(1).normal(size=(48_000, 3))
    share = predictable_share(scipy.signal.lfilter([1], [1, -pole], noise, axis=0), 4000, 30)
    assert share == pytest.approx(pole**2 / (1 - pole**2), rel=0.1, abs=0.01)
    assert (share < thresholds.WHITE) == (pole < 0.6)
