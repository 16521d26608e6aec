"""The joint filters on their cases, beside FilterPy on case B, and their growth with size. Our
times run from a new estimator's first sample, so they include the search for a start, which filters
the first seconds some twenty times. FilterPy makes one pass with half as many states. It is told
the noise and starts at the truth. The ratios to it are medians of seven rounds on the 30 s, and of
three on the 20 minutes. "One step" is the filter alone, the best of three. No run is left out.
"""

import time
import timeit
from functools import partial

import numpy as np

from agent.emulation.scenarios import reference_site
from agent.emulation.schema import EarthquakeSettings
from agent.pipeline.plant import build_plant
from benchmarks.bench._timing import time_blocks
from benchmarks.figures import Figure
from estimators.methods.joint import priors
from estimators.methods.joint.blocks import BlockFilter
from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import Method
from estimators.methods.joint.variances import Moments
from tests.support.accuracy import estimate_all
from tests.support.cases import case_world, changed, sample_with_noise
from tests.support.trials import Trial, case_a, case_b, case_e, case_f
from tests.support.two_storey import run_peer

OVER_FILTERPY = {"ekf": 20, "ukf": 30}
REAL_TIME = 20
ROUNDS = 3
QUAKES = [EarthquakeSettings(kind="earthquake", peak=1.471, duration=30, every=30)]


def _time(kind, trial, values=None):
    """Blocks of a tenth of a second, from a new estimator, its search for a start included."""
    rate = trial.site.sample_rate
    values = trial.sampled.values if values is None else values
    return time_blocks(trial.estimator(kind), values, rate, round(rate / 10))


def _peer_seconds(kind, trial):
    """A sample, for a filter of eight states that is told the noise and starts at the truth."""
    samples, noise = trial.sampled.values[:1500], np.array([c.noise for c in trial.site.channels])
    began = time.thread_time()
    run_peer(kind, samples, np.array([12, 10, 0.6, 0.5]), noise)
    return (time.thread_time() - began) / len(samples)


def _on_its_own_record():
    """Case B as the paper has it, where the search for a start is most of our work."""
    trial, ratios = case_b(0, record=None), []
    for _ in range(2 * ROUNDS + 1):
        estimator, began = trial.estimator("ekf"), time.thread_time()
        estimate_all(estimator, trial.sampled.values)
        ours = (time.thread_time() - began) / len(trial.sampled.values)
        ratios.append(_peer_seconds("ekf", trial) / ours)
    yield Figure(
        "B, `ekf` over FilterPy's, on its own 30 s", np.median(ratios), "times", at_least=10
    )


def _beside_filterpy(trial):
    for kind, target in OVER_FILTERPY.items():
        rounds = []
        for _ in range(ROUNDS):
            timing = time_blocks(trial.estimator(kind), trial.sampled.values, 100, 1000)
            rounds.append((timing.per_sample, _peer_seconds(kind, trial)))
        ours, peer = np.median(rounds, axis=0)
        name = f"B, `{kind}`"
        yield Figure(f"{name}, 20 minutes with the search for a start", 1e6 * ours, "µs a sample")
        yield Figure(f"{name}, FilterPy's", 1e6 * peer, "µs a sample")
        yield Figure(f"{name} over FilterPy's", peer / ours, "times", at_least=target)


def _chain(dofs):
    """Case B's load on `dofs` equal storeys with a first mode near 1 Hz, and five sensors."""
    structure = {
        "kind": "shear",
        "masses": [1.0] * dofs,
        "stiffnesses": [16.0 * dofs**2] * dofs,
        "damping": {"ratio": 0.02},
    }
    channels = [{"name": f"a{dof}", "dof": dof} for dof in range(dofs, 0, -dofs // 5)]
    site = changed(
        reference_site("two-storey"),
        structure=structure,
        channels=[*channels, {"name": "ag", "load": "quake"}],
        estimator={"track": ["stiffness"]},
    )
    return Trial(*sample_with_noise(site, case_world(site), 5, 0.02))


def _growth():
    """The step alone: one block with the variances first guessed, and no global iteration."""
    for dofs in (5, 10, 20, 50):
        trial = _chain(dofs)
        model = JointModel(build_plant(trial.site, [c.noise for c in trial.site.channels]))
        samples = np.ascontiguousarray(trial.sampled.values[-128:, model.order])
        moments = Moments.of(samples)
        for kind in OVER_FILTERPY:
            filter_ = BlockFilter(model, Method(unscented=kind == "ukf", iterations=1))
            variances = filter_.rules.first_guess(moments)
            known = priors.held_still(priors.parameter_prior(model, 0.1))
            block = filter_.block(
                priors.first_estimate(model, known, variances, moments), samples, 128, variances
            )
            seconds = min(
                timeit.repeat(
                    partial(filter_.run, block), timer=time.thread_time, number=1, repeat=3
                )
            )
            what = f"`{kind}`, one step with {dofs} dofs and as many stiffnesses"
            yield Figure(what, 1e6 * seconds / len(samples), "µs")


def measure():
    long_b = case_b(0, record=None, seconds=1200, loads=QUAKES)
    _time("ukf", long_b, long_b.sampled.values[:1000])  # compiles
    yield from _on_its_own_record()
    yield from _beside_filterpy(long_b)
    cases = [
        *((f"B, `{kind}`", kind, long_b) for kind in ("ekf", "iekf", "ukf", "iukf")),
        ("F, `iukf`", "iukf", case_f(0, record=None)),
        ("A, `dkf-ukf`", "dkf-ukf", case_a(0)),
        ("E, `gekf-ui`", "gekf-ui", case_e(0)),
        ("E for a minute, `gekf-ui`", "gekf-ui", case_e(0, seconds=60)),
    ]
    for name, kind, trial in cases:
        yield from _time(kind, trial).figures(name, at_least=REAL_TIME)
    yield from _growth()
