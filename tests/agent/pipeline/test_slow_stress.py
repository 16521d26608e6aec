"""The whole pipeline on bridges and towers that differ from their site files."""

import numpy as np
import pytest

from agent.api import Pipeline
from agent.report.web.verdict.findings import find_fatigue, find_life
from agent.site.schema import Site
from tests.support.cases import changed
from tests.support.slender import random_bridge, random_tower
from tests.support.stress import score, stress_of


@pytest.fixture(scope="module")
def bridge():
    return random_bridge(1, gauge=True, seconds=150)


@pytest.fixture(scope="module")
def tower():
    return random_tower(1, seconds=600)


def without_gauge(trial, kind="auto"):
    channels = [channel.model_dump(exclude_unset=True) for channel in trial.site.channels[:-1]]
    site = changed(trial.site, channels=channels, estimator={"kind": kind})
    return trial._replace(site=site, values=trial.values[:, :-1])


def test_a_bridge_s_fatigue_comes_from_accelerometers_and_a_gauge_improves_it(bridge):
    alone = score(without_gauge(bridge))
    assert alone.error < 0.35
    assert 0.75 < alone.fatigue < 1.33
    assert alone.covered > 0.85
    assert score(bridge._replace(site=changed(bridge.site, estimator={}))).error < min(
        alone.error, 0.2
    )


def test_a_tower_s_slow_stress_comes_from_its_tilt(tower):
    found = score(tower)
    assert found.error < 0.2
    assert 0.75 < found.fatigue < 1.33
    assert found.life_holds
    assert found.summary.fatigue["base"].band_low == 0


def test_fatigue_that_misses_the_traffic_is_a_lower_bound_with_no_life(bridge):
    found = score(without_gauge(bridge, kind="dkf"))
    total = found.summary.fatigue["mid1"]
    assert found.fatigue < 0.75
    assert total.is_lower_bound
    assert total.remaining_life is total.remaining_life_low is None
    assert "at least" in find_fatigue(found.summary).note
    assert find_life(found.summary).answer == "Cannot tell"


def test_sensors_that_read_gravity_show_that_a_modal_site_is_a_deck():
    modal = {"kind": "modal", "frequencies": [4], "damping": 0.02, "shapes": [[1]]}
    channels = [{"name": "a", "dof": 1}]
    site = Site.model_validate(
        {"site": "s", "sample_rate": 50, "structure": modal, "channels": channels}
    )
    noise = np.random.default_rng(0).normal(0, 1e-3, (300, 1))
    noise[:40] = np.nan
    for gravity, is_deck in ((0, False), (9.8, True), (-9.8, True)):
        pipeline = Pipeline(site)
        assert len(pipeline.process(noise + gravity)) + len(pipeline.finish()) == len(noise)
        assert pipeline.response.has_slow_part == is_deck


def test_the_cuts_do_not_matter(tower):
    site, values = changed(tower.site, estimator={}), tower.values[:2000]
    whole, cut = (stress_of(site, values, "base", block)[:2] for block in (3000, 77))
    assert np.allclose(whole, cut, rtol=1e-9, atol=1e-9, equal_nan=True)


def test_what_was_learnt_outlasts_a_restart_and_a_run_too_short_to_use_it(tower):
    first, second, third = (Pipeline(changed(tower.site, estimator={})) for _ in range(3))
    first.process(tower.values[:3000])
    second.restore(first.save())
    third.restore(second.save())
    third.process(tower.values[3000:3400])
    assert third.response.has_slow_part
    assert np.array_equal(third.save()["slow/variances"], first.save()["slow/variances"])
