from dataclasses import replace

import numpy as np

from agent.pipeline.pipeline import Pipeline
from estimators.damage.monitor import Monitor
from estimators.methods.shape_error import ShapeError
from estimators.modes.tying import scaled
from tests.support.gateway import cheap_site, periodic_sway


def _deviations(site, values, cuts):
    pipeline = Pipeline(site)
    results = [*map(pipeline.process, np.split(values, cuts)), pipeline.finish()]
    return np.concatenate([each.std for each in results])[:, 0]


def test_deviations_are_widened_for_just_as_long_as_the_shapes_are_wrong(tmp_path, monkeypatch):
    def response_plant(monitor, sample):
        plant = monitor._plant
        loose = replace(scaled(plant, np.full(3, 0.02)), has_wrong_shapes=True)
        return loose if 200 < sample < 400 else plant

    def update(monitor, _samples):
        monitor.revision += 1

    monkeypatch.setattr(Monitor, "response_plant", response_plant)
    monkeypatch.setattr(Monitor, "update", update)
    site = cheap_site(tmp_path, estimator={"track": ["stiffness"]})
    values = periodic_sway(site)[:640] + np.random.default_rng(0).normal(0, 1e-3, (640, 2))
    values[:5] = np.nan
    whole = _deviations(site, values, [])
    np.testing.assert_allclose(_deviations(site, values, [3, 250, 300, 470, 471]), whole)

    monkeypatch.setattr(ShapeError, "widen", lambda _, estimates: estimates)
    wider = np.flatnonzero(whole > _deviations(site, values, []))
    # The model changes by hops of 32 samples, and the first row has no past to be judged by.
    assert wider.tolist() == list(range(193, 384))
