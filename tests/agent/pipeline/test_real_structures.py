"""Findings on measured records, whose structures are not of their models' form."""

import numpy as np
import pytest
from scipy import signal

from tests.support import real_structures as measured
from tests.support.real_structures import kinds, replay
from tests.support.stress import stress_of

pytestmark = pytest.mark.usefixtures("data_dir")


@pytest.mark.parametrize("name", ["steel_frame", "six_storey"])
def test_an_unchanged_frame_is_a_wrong_model_and_no_finding(name):
    summary = replay(getattr(measured, name)())[0]
    assert kinds(summary, "damage", "change", "sensor") == []
    assert summary.verdict == "no change"
    assert set(summary.detectable) == set(summary.parameters)
    first, *_, last = summary.watched_modes
    assert (first.model_mode, first.explained, last.explained) == (1, True, False)
    assert any("explains the measured modes at" in warning for warning in summary.warnings)
    assert not any(abs(tone / first.frequency - 1) < 0.05 for tone in summary.harmonics)


def test_a_frame_rebuilt_with_softer_storeys_has_changed():
    summary, series = replay(measured.model_frames("flexible_northridge"))
    (change,) = kinds(summary, "damage", "change")
    assert 105 < change.time < 135
    assert summary.verdict == "changed"
    losses = [1 - values[-1] / values[12_000] for values in series.values()]
    assert losses == pytest.approx([0.78, 0.77, 0.80], abs=0.1)


def test_a_support_that_moves_in_steps_is_a_change():
    summary = replay(measured.moving_support())[0]
    assert kinds(summary, "change")
    left = np.array([parameter.value for parameter in summary.parameters.values()])
    assert left == pytest.approx([(26.13 / 42) ** 2, (160.3 / 268.6) ** 2], abs=0.1)
    assert summary.harmonics == []


def test_a_gauge_s_strain_is_found_while_the_roller_rests_and_a_warning_given_as_it_moves():
    record, gauge = measured.moving_support_strain()
    stress, _, summary = stress_of(record.site, record.values, "gauge")
    band = signal.butter(4, [15, 400], "bandpass", fs=1000, output="sos")
    errors = signal.sosfiltfilt(band, np.nan_to_num(stress) - gauge)
    at_rest = slice(10_000, 11_500)
    assert errors[at_rest].std() < 0.2 * gauge[at_rest].std()
    assert any("does not explain" in warning for warning in summary.warnings)
