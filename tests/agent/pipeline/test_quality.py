import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.commands.replay import run_replay
from agent.pipeline.pipeline import Pipeline
from tests.support import real_structures
from tests.support.cases import changed, with_channels
from tests.support.sensor_faults import (
    FAULTS,
    FIELD,
    NOISE,
    field,
    quality_of,
    screen,
    shake_table,
    shear_site,
    simulate,
    sound_case_records,
    sound_field_records,
    sound_measured_records,
    spoil,
    tall_building,
)

PAIR = with_channels(FIELD, [1, 5])
LATER, ALWAYS = slice(6000, None), slice(None)


def sound():
    return field(180, 0)


def named(alarms):
    return [(alarm.details["channel"], alarm.details["fault"]) for alarm in alarms]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_sensor_is_named_masked_and_let_back(fault):
    values = spoil(sound(), fault, 1, slice(6000, 12000))
    masked, (alarm,), warnings = screen(FIELD, values)
    kind, (first, *_) = FAULTS[fault][0], alarm.details.items()
    assert (alarm.kind, first, alarm.details["fault"]) == ("sensor", ("channel", "a3"), kind)
    # Two unrelated swings at the same lightly damped modes stay in step for a while.
    raised, since, back = (104, 86, 148) if fault == "moving on its own" else (80, 63, 140)
    assert 60 < alarm.time < raised
    assert 48 < alarm.details["since"] < min(alarm.time, since)
    assert any(kind in warning and "'a3'" in warning for warning in warnings)

    lost = np.isnan(masked)
    np.testing.assert_array_equal(masked[~lost], values[~lost])
    assert lost.sum() == lost[6000 : 100 * back, 1].sum()
    if kind == "clipped":
        assert (np.abs(values[lost]) > 0.98 * np.abs(values[6000:12000, 1]).max()).all()
    else:
        assert lost[round(100 * alarm.time) + 1 : 12000, 1].all()


@pytest.mark.parametrize("channel", range(3))
def test_a_sensor_mounted_in_reverse_is_named_and_let_back_once_turned(channel):
    masked, (alarm,), _ = screen(FIELD, spoil(sound(), "reversed", channel, slice(9000)))
    assert alarm.details == {"channel": f"a{2 * channel + 1}", "since": 0, "fault": "reversed"}
    assert "`scale: -1`" in alarm.message
    assert np.isnan(masked[2000:9000, channel]).all()
    assert np.isfinite(masked[11000:]).all()


@pytest.mark.parametrize("rows", [LATER, ALWAYS])
def test_of_two_channels_both_are_named_and_one_is_kept(rows):
    masked, (alarm,), _ = screen(PAIR, spoil(sound()[:, [0, 2]], "reversed", 1, rows))
    assert "'a1' or 'a5' is reversed" in alarm.message
    assert alarm.details["or_channel"] == "a5"
    assert np.isfinite(masked[:, 1]).all()


@pytest.mark.parametrize(("turned", "doubt"), [([1, 4], False), ([0, 1, 2], True)])
def test_several_reversed_sensors_are_outvoted_or_else_one_side_is_kept(turned, doubt):
    dofs = [1, 2, 3, 4, 5] + [5] * doubt
    site = changed(FIELD, channels=[{"name": f"c{n}", "dof": dof} for n, dof in enumerate(dofs)])
    values = simulate(site, 60, 0, noise=NOISE)
    values[:, turned] *= -1
    masked, alarms, _ = screen(site, values)
    assert np.flatnonzero(np.isnan(masked[-1])).tolist() == turned
    assert ("or_channel" in alarms[0].details) == doubt


def test_the_last_channel_is_not_masked_on_a_comparison():
    values = spoil(sound(), "6 times the noise", 2, LATER)
    values[12000:, :2] = np.nan
    masked, _, _ = screen(FIELD, values)
    assert np.isnan(masked[9000:12000, 2]).all()
    assert np.isfinite(masked[13000:, 2]).all()


def test_lost_samples_neither_raise_an_alarm_nor_hide_a_fault():
    values = spoil(sound(), "reversed", 0, slice(12000, None))
    values[LATER][np.random.default_rng(0).random((12000, 3)) < [0.02, 0.04, 0]] = np.nan
    assert named(screen(FIELD, values)[1]) == [("a1", "reversed")]


def test_a_sensor_far_noisier_than_stated_is_found_from_the_start():
    values = spoil(sound(), "100 times the noise", 0, ALWAYS)
    assert named(screen(FIELD, values)[1]) == [("a1", "noisy")]


def assert_all_pass(records):
    for name, site, values in records:
        masked, alarms, warnings = screen(site, values)
        assert alarms == [], name
        assert np.isnan(masked).sum() <= 3, name  # the shake table's files open with zeros
        assert not any("unit" in text or "follow" in text for text in warnings), name


def test_hard_conditions_raise_no_alarm():
    assert_all_pass(sound_field_records(180, 0))
    assert_all_pass(sound_case_records(0))


def test_measured_records_raise_no_alarm(data_dir):
    assert_all_pass(sound_measured_records())


@pytest.mark.parametrize("first_mode", [2.0, 3.7, 7.0])
def test_the_shake_tables_top_sensor_is_reversed(data_dir, first_mode):
    _, alarms, _ = screen(shear_site(3, first_mode, 120), shake_table())
    assert named(alarms) == [("a3", "reversed")]


@pytest.mark.parametrize(
    ("factor", "words"), [(9.81, "g and m/s²"), (0.01, "100 times less"), (1000, "mm and m")]
)
def test_a_wrong_unit_is_a_warning_and_masks_nothing(factor, words):
    _, alarms, (warning,) = screen(FIELD, sound() * [factor, 1, 1])
    assert alarms == []
    assert warning.startswith("Channel 'a1' may have the wrong unit")
    assert words in warning
    (warning,) = screen(PAIR, sound()[:, [0, 2]] * [1, factor])[2]
    assert "'a5' or 'a1'" in warning


def test_gravity_in_another_unit_is_a_warning():
    warnings = screen(FIELD, sound()[:500] + np.array([-1.0, 9.81, 981]))[2]
    assert [(w.split("'")[1], "gal" in w) for w in warnings] == [("a1", False), ("a5", True)]


@settings(max_examples=10, deadline=None)
@given(st.lists(st.integers(0, 9000), min_size=1))
def test_any_cut_gives_the_same_result(cuts):
    values = spoil(sound()[:9000], "clipped at 1.5 RMS", 0, slice(1500))
    values = spoil(values, "fallen off", 2, slice(4000, 6500))
    whole, pieces = screen(FIELD, values), screen(FIELD, values, sorted(cuts))
    np.testing.assert_array_equal(whole[0], pieces[0])
    assert whole[1:] == pieces[1:]
    assert named(whole[1]) == [("a1", "clipped"), ("a5", "loose")]


def test_healthy_samples_wait_for_the_next_one_only():
    quality = quality_of(FIELD)
    passed = [len(quality.update(block, final=False)[0]) for block in np.split(sound(), 180)]
    assert passed == [99] + [100] * 179


def test_a_restart_keeps_what_was_learnt_and_who_is_masked():
    def run(values, state):
        pipeline = Pipeline(FIELD)
        pipeline.restore(state)
        return pipeline, pipeline.process(values).measured

    before, loose = sound()[:4000], spoil(sound(), "gain of 0.3", 1, ALWAYS)
    assert run(loose[4000:7000], {})[0].take_alarms() == []
    second, _ = run(loose[4000:7000], run(before, {})[0].save())
    assert named(second.take_alarms()) == [("a3", "loose")]
    third, measured = run(loose[7000:9000], second.save())
    assert np.isnan(measured[:, 1]).all()
    assert any("'a3' seems loose" in warning for warning in third.summary().warnings)


@pytest.mark.parametrize("length", [2, 6, 30])
def test_a_run_of_error_codes_is_masked_whole_and_counted(length):
    values = sound().copy()
    values[3000 : 3000 + length, 1] = -999
    masked, alarms, (warning,) = screen(FIELD, values)
    assert np.argwhere(np.isnan(masked)).tolist() == [[3000 + n, 1] for n in range(length)]
    assert alarms == []
    assert f"{length} of 18000 samples were masked" in warning


@pytest.mark.parametrize(
    ("signs", "channel"), [([1, 1, 1], "base"), ([-1, -1, 1], "floor4"), ([-1, 1, -1], "roof")]
)
def test_of_a_base_and_two_floors_the_reversed_one_is_named_alone(data_dir, signs, channel):
    site, values = tall_building()
    _, (alarm,), warnings = screen(site, values * signs, cuts=[1234, 5000])
    assert alarm.details == {"channel": channel, "since": 0, "fault": "reversed"}
    assert "`scale: -1`" in alarm.message
    assert any(f"drew on channel '{channel}'" in warning for warning in warnings)


def test_a_reversed_base_stays_masked_over_a_restart_and_is_let_back_once_turned(data_dir):
    site, values = real_structures.hotel([1])
    site, values = changed(site, channels=site.channels[::2]), values[:, ::2]
    first, second = quality_of(site), quality_of(site)
    (alarm,) = screen(site, values * [-1, 1], quality=first)[1]
    assert "'ground' or 'a6' is reversed" in alarm.message
    second.restore(first.save())
    masked = screen(site, values, quality=second)[0]
    assert np.isnan(masked[:200, 0]).all()
    assert np.isfinite(masked[-200:]).all()


def test_a_sensor_on_another_floor_than_stated_is_withheld_and_not_called_faulty():
    quality = quality_of(FIELD)
    masked, alarms = quality.update(sound()[:, [2, 1, 2]] * [1.2, 1, 1], final=True)
    assert alarms == []
    assert np.isfinite(masked).all()
    assert quality.withheld[-1].tolist() == [True, False, False]
    assert "cannot follow channel 'a1'" in quality.warnings()[0]


@pytest.mark.parametrize("scale", [1, -1])
def test_a_replay_leaves_a_mistaken_channel_out_from_the_start(data_dir, tmp_path, scale):
    site = tall_building()[0].model_dump(mode="json", exclude_defaults=True) | {"sample_rate": 50}
    site["channels"][0]["scale"] = scale
    (tmp_path / "site.yaml").write_text(json.dumps(site))
    run_replay(tmp_path / "site.yaml", [data_dir / "berkeley/quake.csv"], tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    warnings = " ".join(summary["warnings"])
    assert "cannot follow channel 'floor4'" in warnings
    assert "drew on" not in warnings
    assert ("'base' is reversed" in warnings) == (scale == 1)
    masked = np.array([*summary["masked"].values()]) / summary["samples"]
    assert masked == pytest.approx([max(scale, 0), 0, 0], abs=0.01)
    rows = np.genfromtxt(tmp_path / "estimates.csv", delimiter=",", names=True)
    truth = np.loadtxt(data_dir / "berkeley/truth.csv", delimiter=",", skiprows=1)[::4, 2]
    error = rows["u13"] - truth[: len(rows)]
    assert error.std() < (0.5 if scale == 1 else 0.05) * truth.std()
