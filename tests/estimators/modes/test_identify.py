import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from estimators.modes.history import History
from estimators.modes.ssi import mac
from tests.support import loading
from tests.support.vibration import RATE, chain, identified, shake, tone


def frequencies(found):
    return [mode.frequency for mode in found.modes]


@pytest.mark.parametrize(("seed", "damping"), [(0, 0.005), (1, 0.01), (2, 0.02)])
def test_a_chain_gives_its_true_modes_and_nothing_else(seed, damping):
    structure = chain(seed, damping=damping)
    found = identified(shake(structure, 600, seed) + 9.81)
    assert frequencies(found) == pytest.approx(structure.frequencies, rel=0.01)
    assert [mode.damping for mode in found.modes] == pytest.approx([damping] * 5, rel=0.4)
    assert min(map(mac, (mode.shape for mode in found.modes), structure.shapes.T)) > 0.98
    assert found.harmonics == []


@pytest.mark.parametrize("wander", [0, 0.003])
def test_a_machine_is_a_harmonic_and_no_mode(wander):
    structure = chain(3, floors=3)
    found = identified(tone(tone(shake(structure, 400, 3), 2.3, 0), 12.5, 1, wander=wander))
    assert frequencies(found) == pytest.approx(structure.frequencies, rel=0.01)
    assert found.harmonics == pytest.approx([2.3, 12.5], rel=0.005)


def test_two_modes_two_per_cent_apart_are_told_by_their_shapes():
    along, across = (
        shake(chain(4, 1, 0.02, first), 900, 4 + i) for i, first in enumerate([2, 2.04])
    )
    found = identified(np.hstack([along + 0.4 * across, across - 0.4 * along]))
    assert frequencies(found) == pytest.approx([2, 2.04], rel=0.008)


def test_a_free_decay_with_no_noise_gives_its_frequency_and_damping():
    time = np.arange(3000) / RATE - 3
    found = identified(
        (np.exp(-0.01 * 10 * np.pi * time) * np.sin(10 * np.pi * time) * (time > 0))[:, None]
    )
    assert [(m.frequency, m.damping) for m in found.modes] == [pytest.approx((5, 0.01), rel=0.02)]


def test_the_deviations_are_the_scatter_between_records():
    structure = chain(0, floors=2)
    modes = np.array([identified(shake(structure, 100, seed)).modes for seed in range(12)])
    for name, true in (("frequency", structure.frequencies), ("damping", structure.damping)):
        values, stds = (np.vectorize(getattr)(modes, key) for key in (name, f"{name}_std"))
        assert 0.7 < np.sqrt(np.mean(((values - true) / stds) ** 2)) < 1.4


@pytest.mark.parametrize("load", [loading.walkers, loading.traffic])
def test_passing_loads_hide_no_mode_and_make_none(load):
    for seed in (100, 101):
        record = load(seed)
        found = identified(record.values, record.rate)
        assert frequencies(found) == pytest.approx(record.frequencies, rel=0.02)
        assert found.modes[0].damping == pytest.approx(record.damping, rel=0.5)


@pytest.mark.parametrize(("sign", "lag"), [(1, 0), (-1, 0), (1, 3)])
def test_a_measured_base_makes_an_earthquake_enough_even_reversed_or_late(sign, lag):
    record = loading.earthquake(100)
    values = np.column_stack([record.values[:, :-1], sign * np.roll(record.values[:, -1], lag)])
    found = identified(values, has_input=True)
    assert frequencies(found)[:2] == pytest.approx(record.frequencies[:2], rel=0.005)
    assert found.modes[0].damping == pytest.approx(record.damping, rel=0.1)
    assert len(found.modes[0].shape) == 2


@pytest.mark.parametrize("size", [0, 1])
def test_a_base_that_is_still_leaves_the_modes_that_the_wind_shows(size):
    structure = chain(1, floors=3)
    values = shake(structure, 200, 1)
    base = size * np.random.default_rng(8).normal(size=len(values))
    found = identified(np.column_stack([values, base]), has_input=True)
    assert frequencies(found) == pytest.approx(structure.frequencies, rel=0.01)
    assert not found.follows_input


def test_the_grounds_own_peak_is_no_mode():
    ground = shake(chain(2, floors=1), 200, 2, noise=0)
    values = ground + 0.01 * np.random.default_rng(9).normal(size=(len(ground), 2))
    assert len(identified(values).modes) == 1
    assert identified(values, has_input=True).modes == []


@pytest.mark.parametrize("memory", [0, 0.9, 1])
def test_noise_of_any_colour_has_no_modes(memory):
    noise = signal.lfilter([1], [1, -memory], np.random.default_rng(5).normal(size=(20_000, 3)), 0)
    found = identified(noise)
    assert (found.modes, found.harmonics) == ([], [])


def test_gaps_and_dead_constant_or_repeated_channels_do_no_harm():
    structure = chain(6, floors=3)
    values = shake(structure, 400, 6)
    values[::97], values[9000:11_000] = np.nan, np.nan
    odd = [np.full(len(values), np.nan), np.ones(len(values)), 1e6 * values[:, 0]]
    found = identified(np.column_stack([values, *odd]))
    assert frequencies(found) == pytest.approx(structure.frequencies, rel=0.01)
    assert np.isnan(found.modes[0].shape).tolist() == [False] * 3 + [True, True, False]


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_nothing_gives_nothing(value):
    assert identified(np.full((2000, 2), value)).modes == []


def test_history_is_bounded_and_the_same_for_any_blocks():
    values = np.random.default_rng(7).normal(size=(20_000, 2))
    whole, pieces = History(RATE, 2, 1000, lowest=2), History(RATE, 2, 1000, lowest=2)
    whole.add(values)
    for block in np.array_split(values, 311):
        pieces.add(block)
    assert [len(octave.samples) for octave in whole.octaves()] == [1000] * 5
    for ours, theirs in zip(whole.octaves(), pieces.octaves(), strict=True):
        np.testing.assert_array_equal(ours.samples, theirs.samples)


@pytest.mark.filterwarnings("error")
@settings(max_examples=40, deadline=None)
@given(
    st.lists(
        st.sampled_from(["ramp", "sine", "spike", "step", "flip", "noise"]), min_size=1, max_size=4
    ),
    st.sampled_from([100, 101, 333, 2700]),
    st.sampled_from([0, 0.01, 0.5, 0.999]),
    st.sampled_from([1e-12, 1, 1e12]),
    st.booleans(),
)
def test_signals_that_are_no_vibration_raise_nothing(kinds, count, where, size, has_input):
    rows, at = np.arange(count), int(where * count)
    signals = {
        "ramp": rows,
        "sine": np.sin(np.pi / 4 * rows),
        "spike": rows == at,
        "step": rows > at,
        "flip": rows % 2,
        "noise": np.where(rows < at, np.nan, np.random.default_rng(0).normal(size=count)),
    }
    values = size * np.column_stack([signals[kind] for kind in kinds]).astype(float)
    found = identified(values, has_input=has_input and len(kinds) > 1)
    assert all(0 < mode.frequency < 50 and 0 < mode.damping < 1 for mode in found.modes)
