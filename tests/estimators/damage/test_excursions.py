"""Readings that a load takes over, in frames of 15 s."""

import numpy as np
import pytest

from estimators.damage.baseline import Baseline
from estimators.damage.conditions import Conditions
from estimators.damage.excursions import Excursions
from estimators.modes.following import Reading

STD = 0.003


def counted(shifts):
    """`shifts` (frames, modes) are put on noisy readings. Returns the baseline."""
    modes = shifts.shape[1]
    baseline, each = Baseline(modes, 1), np.ones(modes)
    conditions = Conditions().update(15, np.nan, np.nan)
    for frame, logs in enumerate(shifts + np.random.default_rng(0).normal(0, STD, shifts.shape)):
        reading = Reading(logs, STD**2 * each, each[:, None], each, 0 * each, each)
        baseline.add(reading, 15 * frame, 15 * frame + 15, conditions, None)
    return baseline


def test_runs_of_one_mode_that_come_back_are_counted_and_left_out_of_its_mean():
    shifts = np.zeros((100, 3))
    shifts[20:24, 0], shifts[60:62, 0] = -0.1, 0.2
    baseline = counted(shifts)
    excursions = baseline.excursions
    assert excursions.count == pytest.approx([2, 0, 0], abs=0.02)
    assert excursions.frames_astray[0] == pytest.approx(6, abs=0.05)
    assert excursions.bounds(1).square[0] == pytest.approx((0.1**2 + 0.2**2) / 2, rel=0.1)
    logs, weights = np.array([(s.log_frequencies[0], s.weights[0, 0]) for s in baseline.recent]).T
    assert np.average(logs[:12], weights=weights[:12]) == pytest.approx(0, abs=STD / 2)


def test_one_frame_in_which_all_modes_stray_is_an_excursion():
    shifts = np.zeros((40, 2))
    shifts[20] = [-0.2, -0.4]
    assert counted(shifts).excursions.count == pytest.approx([1, 1], abs=0.01)


def test_noise_softening_of_all_modes_and_a_loss_in_stages_are_no_excursions():
    shifts = np.zeros((400, 3))
    shifts[100:104] = [-0.07, -0.06, -0.05]
    shifts[200:, 1] -= 0.05
    shifts[210:, 1] -= 0.05
    assert not counted(shifts).excursions.count.any()


def test_the_bound_is_the_surprise_of_so_long_a_run():
    excursions = Excursions.none(2)
    excursions.frames[:], excursions.count[0], excursions.frames_astray[0] = 100, 5, 8
    excursions.squares[0] = 5 * 0.1**2
    differences = np.array([-0.2, -0.2])
    variances = excursions.bounds(4).least_variances(differences)
    assert differences[0] ** 2 / variances[0] == pytest.approx(-2 * np.log(0.05 * 0.4**3) + 4)
    assert variances[1] == 0


def test_they_are_saved_and_an_older_state_has_none():
    shifts = np.zeros((40, 2))
    shifts[20:23, 0] = -0.1
    state = counted(shifts).save()
    assert Baseline.restored(state).excursions.count == pytest.approx([1, 0], abs=0.01)
    older = {key: value for key, value in state.items() if not key.startswith("excursions")}
    assert not Baseline.restored(older).excursions.count.any()
