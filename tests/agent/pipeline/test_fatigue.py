import numpy as np
import pytest
import rainflow
from pydantic import ValidationError

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from tests.support.cases import changed
from tests.support.recordings import make_site

CURVE = {"log_a": 12, "m": 3}
EPOCH = 1.8e9
# Ranges of 100 MPa at 10 Hz, which do a damage of 1e-5 a second. No sample is at a peak.
SINE = 50 * np.sin(2 * np.pi * np.arange(10_000) / 10)


def run(stress, state=None, utc=None, block=997, **settings):
    hotspot = {"name": "weld", "stress": {"gauge": 2e5}, "curve": CURVE} | settings
    site = make_site(channels=[{"name": "gauge", "quantity": "strain"}], hotspots=[hotspot])
    pipeline = Pipeline(site)
    pipeline.restore(state or {})
    if utc:
        pipeline.begin(utc)
    for first in range(0, len(stress), block):
        pipeline.process(stress[first : first + block, None] / 2e5)
    pipeline.finish()
    return pipeline


def total(pipeline):
    return pipeline.summary().fatigue["weld"]


def test_a_sine_gives_the_closed_form():
    found = total(run(SINE, initial_damage=0.5))
    assert found.damage == pytest.approx(1e-3 * np.cos(np.pi / 10) ** 3, rel=0.002)
    assert found.corrected_damage == pytest.approx(1e-3, rel=0.005)
    assert found.remaining_life == pytest.approx(0.499 / 1e-5, rel=0.005)
    assert found.remaining_life_low < found.remaining_life < found.remaining_life_high < 52_000
    assert found.equivalent_range == pytest.approx(100 * (1000 / 2e6) ** (1 / 3), rel=0.002)
    assert found.equivalent_range_1hz == pytest.approx(100 * 10 ** (1 / 3), rel=0.015)
    assert (found.band_low, found.band_high) == (0, 50)


def test_gaps_and_stops_are_uncovered_time_that_uses_life_too():
    first = run(np.where(np.arange(10_000) < 5000, SINE, np.nan), utc=EPOCH)
    found = total(run(SINE, first.save(), utc=EPOCH + 500))
    assert (found.missed_seconds, found.stopped_seconds) == pytest.approx((50, 400))
    assert found.uncovered_share == pytest.approx(0.75)
    assert found.used_life == pytest.approx(600e-5, rel=0.01)


def test_the_alarm_comes_once_whatever_the_blocks_and_again_for_a_new_level():
    first, other = (run(SINE, block=block, alarm_at=4.2e-4) for block in (997, 10_000))
    assert total(first) == total(other)
    (alarm,) = first.take_alarms()
    assert (alarm.kind, alarm.time, alarm.details["hotspot"]) == ("fatigue", 45, "weld")
    assert other.take_alarms() == [alarm]
    assert run(SINE, first.save(), alarm_at=4.2e-4).take_alarms() == []
    assert len(run(SINE, first.save(), alarm_at=1.9e-3).take_alarms()) == 1


def bursts(*starts):
    """100 s of `SINE`, at a hundredth of its size but for 3 s from each of `starts` in s."""
    since = np.arange(10_000)[:, None] / 100 - starts
    return SINE * np.where(((since >= 0) & (since < 3)).any(axis=1), 1, 0.01)


@pytest.mark.parametrize("start", [0, 33, 97])
def test_no_life_is_extrapolated_from_one_burst_even_in_a_later_run(start):
    first = run(bursts(start))
    for found in (total(first), total(run(np.tile(0.01 * SINE, 5), first.save()))):
        assert found.is_one_burst
        assert found.remaining_life is found.remaining_life_low is None
        assert found.used_life == pytest.approx(3e-5, rel=0.05)


def test_a_few_bursts_leave_the_life_wide_open_and_one_may_use_it_up():
    found = total(run(bursts(11, 46, 81)))
    assert found.remaining_life == pytest.approx(100 / 9e-5, rel=0.05)
    assert found.remaining_life_high > 10 * found.remaining_life_low
    assert total(run(bursts(33), initial_damage=0.99999)).remaining_life == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"mean_stress": {"compression": 0.6}},
        {"mean_stress": {"permanent": 50}},
        {"mean_stress": {"permanent": 600, "ultimate_strength": 510}},
        {"gamma_mf": 0.74},
    ],
)
def test_settings_that_would_flatter_or_do_nothing_are_refused(settings):
    with pytest.raises(ValidationError):
        run(SINE, **settings)


def test_a_gauge_on_another_storey_supplies_the_slow_wind(tmp_path):
    wind = tmp_path / "wind.yaml"
    wind.write_text("loads: [{kind: wind, load: wind, rms: 2e4, mean: 3e4, time_scale: 20}]")
    hotspot = {"name": "weld", "stress": {"u1": 4000}, "curve": CURVE}
    blind = changed(reference_site("field"), hotspots=[hotspot], loads=[{"name": "wind", "dof": 5}])
    gauge = {"name": "e", "quantity": "strain", "gauge": {"u3": 0.02, "u2": -0.02}, "noise": 2e-6}
    gauged = changed(blind, channels=[*blind.channels, gauge])
    sampled = sample(gauged, build_world(gauged, wind, seed=1), 120)
    true = 4000 * sampled.truth.displacement[:, 0]
    errors, totals = [], []
    for site in (blind, gauged):
        pipeline = Pipeline(site)
        pieces = pipeline.process(sampled.values[:, : len(site.channels)]), pipeline.finish()
        stress = np.vstack([p.mean for p in pieces])[:, pipeline.outputs.combination_columns.start]
        errors.append(np.linalg.norm(stress - true) / np.linalg.norm(true))
        totals.append(total(pipeline))
    assert errors[1] < 0.02 < 0.3 < errors[0]
    assert totals[1].band_low == 0 < totals[0].band_low < 1
    damage = sum(n * size**3 / 1e12 for size, n in rainflow.count_cycles(true))
    assert totals[1].damage == pytest.approx(damage, rel=0.02)
