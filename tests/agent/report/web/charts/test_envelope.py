import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from agent.report.web.charts.envelope import Envelope


def thin(signal, cuts, points):
    envelope = Envelope(1, points)
    for block in np.split(signal[:, None], cuts):
        envelope.add(block, abs(block))
    return envelope.trace(0, sample_rate=1.0)


def test_a_short_signal_is_kept_whole():
    signal = np.random.default_rng(0).normal(size=100)
    trace = thin(signal, [33], points=100)
    assert not trace.thinned
    np.testing.assert_array_equal(trace.value, signal)


@given(st.integers(1, 3000), st.lists(st.integers(0, 3000), max_size=6))
def test_thinning_keeps_the_peaks_at_their_times_for_any_cut(length, cuts):
    signal = np.random.default_rng(length).normal(size=length)
    trace = thin(signal, sorted(cuts), points=40)
    assert len(trace.x) <= 40
    assert np.all(np.diff(trace.x) >= 0)
    assert {signal.argmin(), signal.argmax()} <= set(trace.x)
    assert trace.std.max() == abs(signal).max()
    np.testing.assert_array_equal(trace.value, signal[trace.x.astype(int)])
    np.testing.assert_array_equal(trace.x, thin(signal, [], points=40).x)


def test_a_long_gap_stays_a_gap():
    signal = np.ones(1000)
    signal[300:700] = np.nan
    trace = thin(signal, [], points=40)
    assert 0 < np.isnan(trace.value).sum() < len(trace.value) / 2
