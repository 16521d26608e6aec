from dataclasses import replace

import numpy as np
import pytest
import rainflow

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.world import build_world
from agent.pipeline import modes
from agent.pipeline.pipeline import Pipeline
from agent.site.schema import Site
from tests.support.accuracy import error


def case_a(**changes):
    return Site.model_validate(reference_site("five-storey").model_dump() | changes)


def miner(stress):
    return sum(count * size**3 for size, count in rainflow.count_cycles(stress)) / 10**12.164


def run(pipeline, values, block=997):
    pieces = [pipeline.process(values[at : at + block]) for at in range(0, len(values), block)]
    pieces.append(pipeline.finish())
    assert [piece.start for piece in pieces] == [0, *np.cumsum([len(p) for p in pieces[:-1]])]
    return np.concatenate([piece.mean for piece in pieces])


@pytest.fixture(scope="module")
def sampled():
    return sample(case_a(), build_world(case_a(), "five-storey", seed=5), 60)


@pytest.mark.parametrize("kind", ["auto", "dkf"])
def test_fatigue_is_near_the_true_one_and_equals_the_rainflow_package(sampled, kind):
    pipeline = Pipeline(case_a(estimator={"kind": kind}))
    stress = run(pipeline, sampled.values)[:, pipeline.outputs.names.index("stress_base")]
    damage = pipeline.summary().fatigue["base"].damage
    assert damage == pytest.approx(miner(stress), rel=1e-9)
    assert damage == pytest.approx(miner(4000 * sampled.truth.displacement[:, 0]), rel=0.1)


@pytest.mark.parametrize("kind", ["auto", "dkf"])
def test_bad_samples_are_masked_counted_and_kept_out_of_the_fatigue(sampled, kind):
    values = sampled.values.copy()
    values[5000], values[6000, 0], values[7000, 2], values[8000, 2] = np.nan, np.inf, 1e9, 500
    values[12000:, 1] = 3.0
    clean, dirty = (Pipeline(case_a(estimator={"kind": kind})) for _ in range(2))
    run(clean, sampled.values)
    assert np.isfinite(run(dirty, values)).all()

    summary = dirty.summary()
    assert summary.masked == {"a1": 2, "a4": 12001, "a5": 3}
    total = summary.fatigue["base"]
    assert total.damage == pytest.approx(clean.summary().fatigue["base"].damage, rel=0.03)
    assert total.missed_seconds == pytest.approx(1 / 400)
    (alarm,) = dirty.take_alarms()
    assert (alarm.kind, round(alarm.time)) == ("sensor", 31)
    assert alarm.details == {"channel": "a4", "since": 30, "fault": "stuck"}
    assert dirty.take_alarms() == []
    assert any("'a4'" in warning and "stuck" in warning for warning in summary.warnings)


def gauge_site(**changes):
    hotspot = {"name": "weld", "stress": {"gauge": 2e5}, "curve": {"log_a": 12.164, "m": 3}}
    channels = [{"name": "gauge", "quantity": "strain"}]
    return case_a(**{"channels": channels, "hotspots": [hotspot]} | changes)


STRAIN = np.random.default_rng(0).normal(0, 1e-4, (3000, 1))


def test_a_restart_carries_the_fatigue_on_with_its_residue():
    state = {}
    for piece in np.split(STRAIN, [1, 777, 2000]):
        pipeline = Pipeline(gauge_site())
        assert pipeline.restore(state) == []
        run(pipeline, piece)
        state = pipeline.save()
    total = pipeline.summary().fatigue["weld"]
    assert total.damage == pytest.approx(miner(2e5 * STRAIN[:, 0]), rel=1e-9)
    assert total.counted_seconds == pytest.approx(3000 / 400)


def test_a_changed_site_file_is_reported_and_drops_no_fatigue():
    first = Pipeline(gauge_site())
    run(first, STRAIN)
    without = Pipeline(gauge_site(hotspots=[], sample_rate=100))
    notes = without.restore(first.save())
    assert ["learnt anew" in notes[0], "'weld'" in notes[1]] == [True, True]
    back = Pipeline(gauge_site(sample_rate=100))
    back.restore(without.save())
    assert back.summary().fatigue["weld"] == replace(first.summary().fatigue["weld"], band_high=50)


DAMPINGS = [
    {"ratio": 0.02},
    {"ratios": [0.01, 0.04]},
    {"dashpots": [2e4, 1e3]},
    {"matrix": [[2e4, -5e3], [-5e3, 9e3]]},
    {"rayleigh": 0.03, "modes": [1, 2]},
]


@pytest.mark.parametrize("damping", DAMPINGS)
def test_every_damping_form_and_quantity_agrees_with_the_emulator(damping):
    structure = {
        "kind": "matrices",
        "mass": [[9e3, 1e3], [1e3, 6e3]],
        "stiffness": [[2e7, -8e6], [-8e6, 9e6]],
        "influence": [1, 0.6],
        "damping": damping,
    }
    channels = [
        {"name": "a", "dof": 2},
        {"name": "r", "dof": 1, "quantity": "relative_acceleration"},
        {"name": "v", "dof": 1, "quantity": "velocity"},
        {"name": "d", "dof": 2, "quantity": "displacement"},
        {"name": "e", "quantity": "strain", "gauge": {"u2": 0.01, "u1": -0.01}},
        {"name": "g", "load": "quake"},
        {"name": "t", "quantity": "temperature"},
    ]
    loads = [{"name": "wind", "dof": 2}, {"name": "quake", "ground": True}]
    site = case_a(structure=structure, channels=channels, loads=loads, sample_rate=200)
    exact = sample(site, build_world(site, "demo", seed=1), 20)
    noise = 1e-3 * exact.values.std(axis=0) * np.random.default_rng(0).normal(size=(4000, 7))
    mean = run(Pipeline(site), exact.values + noise)
    assert error(mean[:, :2], exact.truth.displacement, 200, after=2) < 0.01
    assert error(mean[:, 2:4], exact.truth.velocity, 200, after=2) < 0.01


def test_a_failure_to_identify_modes_at_the_end_costs_no_results(monkeypatch):
    def fail(*_arguments):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(modes, "identify", fail)
    site = case_a()
    pipeline = Pipeline(site)
    first = pipeline.process(sample(site, build_world(site, "five-storey"), 5).values)
    assert 0 < len(pipeline.finish()) == 5 * site.sample_rate - len(first)
    assert any("SVD did not converge" in warning for warning in pipeline.summary().warnings)
