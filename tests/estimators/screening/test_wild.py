import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lsim

from estimators.screening.wild import WildValues

TIMES = np.arange(1200) / 100


def wild_in(values, cuts=(), codes_only=False, unit=1.0):
    values = values.reshape(len(values), -1)
    count = values.shape[1]
    finder = WildValues(np.full(count, codes_only), np.full(count, unit))
    parts = [finder.update(block) for block in np.split(values, cuts)]
    parts.append(finder.update(values[:0], final=True))
    passed, wild = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    np.testing.assert_array_equal(passed, values)
    return np.flatnonzero(wild.any(axis=1)).tolist()


def strain(amplitude=100.0):
    noise = np.random.default_rng(0).normal(0, 0.01 * amplitude, len(TIMES))
    return (amplitude * np.sin(2 * np.pi * 2.3 * TIMES) + noise).round(1)


@pytest.mark.parametrize("value", [7999, -999, -9999, 6999, 9.9e37, -32768, 4321.5])
@pytest.mark.parametrize("length", [1, 2, 3, 5, 20, 49, 50, 300])
def test_an_error_code_is_found_singly_and_in_runs(value, length):
    for first in (0, 611, len(TIMES) - length):
        if value == 4321.5 and first != 611 and not 1 < length < 50:
            continue  # with one side unseen, only a known code is sure
        values = strain()
        values[first : first + length] = value
        assert wild_in(values) == list(range(first, first + length))


def test_a_code_is_known_after_scaling_in_a_force_and_close_to_a_strong_signal():
    values = strain(600)
    values[[300, 303, 700, 701, 702]] = [-999, 7999, -999, -999, -999]
    assert wild_in(1e-6 * values, codes_only=True, unit=1e-6) == [300, 303, 700, 701, 702]


@pytest.mark.parametrize("length", [1, 2, 7, 30])
def test_a_run_of_garbage_is_found(length):
    values, random = strain(), np.random.default_rng(length)
    values[500 : 500 + length] = random.uniform(1e4, 1e5, length) * random.choice([-1, 1], length)
    values[503 + length] = np.nan
    assert wild_in(values) == list(range(500, 500 + length))


def test_counts_that_pass_through_the_codes_are_kept():
    random = np.random.default_rng(1)
    white = random.normal(0, [60, 700, 6000], (20_000, 3))
    slow = 999.2 * np.sin(np.arange(20_000) / 30)
    assert wild_in(np.column_stack([white, slow, np.clip(40 * slow, -32768, 32767)]).round()) == []


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-4, 1e-2])
@pytest.mark.parametrize("width", [1, 2, 4, 9])
@pytest.mark.parametrize(("frequency", "damping"), [(1, 0.01), (8, 0.05), (30, 0.2)])
def test_a_blow_at_the_sensor_is_kept(frequency, damping, width, noise):
    force, omega = np.zeros(len(TIMES)), 2 * np.pi * frequency
    force[600 : 600 + width] = np.sin(np.pi * np.arange(1, width + 1) / (width + 1))
    response = lsim(([1, 0, 0], [1, 2 * damping * omega, omega**2]), force, TIMES)[1]
    assert wild_in(response + np.random.default_rng(0).normal(0, noise, len(TIMES))) == []


@pytest.mark.parametrize("shape", [np.ones(20), np.hanning(8)[1:-1], np.ones(400)])
@pytest.mark.parametrize("quantum", [1e-3, 1])
def test_a_load_that_stands_on_a_gauge_or_passes_it_is_kept(shape, quantum):
    values = np.random.default_rng(0).normal(0, 0.3, len(TIMES))
    values[500 : 500 + len(shape)] += 200 * shape
    assert wild_in(quantum * np.round(values / quantum)) == []


def test_earthquakes_that_begin_at_once_after_quiet_or_after_each_other_are_kept(data_dir):
    paths = sorted(data_dir.glob("hotel/*.csv"))
    records = [np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:] for path in paths]
    assert wild_in(np.concatenate(records)) == []
    for level in (0, 1e-9, 1e-5):
        quiet = np.random.default_rng(0).normal(0, level, (200, 3))
        strong = [record[np.abs(record[:, 0]).argmax() :][:300] for record in records]
        assert wild_in(np.concatenate([part for each in strong for part in (quiet, each)])) == []


@settings(max_examples=60, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 599),
            st.sampled_from([1, 2, 4, 60]),
            st.sampled_from([np.nan, 0, -999, 5e3, 1e30]),
            st.integers(0, 1),
        )
    ),
    st.lists(st.integers(0, 400)),
)
def test_any_cut_gives_the_same_result(damage, cuts):
    values = np.column_stack([strain(), strain(0.1)])[:600]
    for first, length, value, channel in damage:
        values[first : first + length, channel] = value
    assert wild_in(values, sorted(cuts)) == wild_in(values)
