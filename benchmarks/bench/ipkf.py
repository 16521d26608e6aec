"""`ipkf` on case C with 16 sensors, beside the textbook step batched in NumPy; and its growth."""

import time

import numpy as np

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.pipeline.plant import build_plant
from benchmarks.bench._timing import Timing, time_blocks
from benchmarks.figures import Figure
from estimators.methods.options import Options
from estimators.methods.published.ipkf import filter_states
from estimators.methods.published.model import Covariances, Gaussian, Model
from estimators.methods.registry import build_estimator
from tests.support.cases import case_world
from tests.support.chains import SPRING, chain, shake

ROUNDS = 5
BLOCK = 50
TEXTBOOK_STEPS = 5


def _time_ours(plant, samples):
    """From a new estimator to its last row, so that the start, the quake and the damage count."""
    estimator = build_estimator("ipkf", plant)
    blocks = time_blocks(estimator, samples, plant.sample_rate, BLOCK).blocks
    began = time.thread_time()
    estimator.finish()
    blocks[-1] += time.thread_time() - began
    return blocks


def _time_textbook(plant, samples):
    """Seconds a step of the published form's Kalman filters.

    They are told the covariances. Its resampling and its force filters are not counted.
    """
    count, model = Options().particles, Model(plant)
    noise, size = np.diag([channel.noise**2 for channel in plant.channels]), model.states
    covariances = Covariances(np.eye(1), np.eye(size // 2 + 1), 0.0, None, noise)
    states = Gaussian(np.zeros((count, size)), np.tile(1e-6 * np.eye(size), (count, 1, 1)))
    theta = np.random.default_rng(0).lognormal(0, 0.05, (count, len(plant.parameters)))
    seconds = []
    for row in samples[:TEXTBOOK_STEPS]:
        began = time.thread_time()
        states, _, _ = filter_states(model.at(theta), states, row, covariances)
        seconds.append(time.thread_time() - began)
    return np.median(seconds)


def measure():
    site = reference_site("sixteen-mass")
    plant = build_plant(site, [channel.noise for channel in site.channels])
    samples = sample(site, case_world(site), 41).values
    _time_ours(plant, samples[:100])  # compiles
    rounds = [(_time_ours(plant, samples), _time_textbook(plant, samples)) for _ in range(ROUNDS)]
    ours = Timing(np.concatenate([blocks for blocks, _ in rounds]), BLOCK, plant.sample_rate)
    ratio = np.median([textbook * BLOCK / blocks.mean() for blocks, textbook in rounds])
    yield Figure("`ipkf`, case C, 16 sensors, 2000 particles", 1e3 * ours.per_sample, "ms a step")
    yield Figure("Textbook step in NumPy", 1e3 * np.median([t for _, t in rounds]), "ms a step")
    yield Figure("`ipkf` over the textbook step", ratio, "times", at_least=125)
    yield from ours.figures("`ipkf`, case C")

    for dofs in (5, 10, 20, 50):
        plant = chain(dofs, sensors=range(dofs // 5 - 1, dofs, dofs // 5))
        blocks = _time_ours(plant, shake(plant, [(1000, [SPRING] * dofs)])[0])
        what = f"`ipkf`, {dofs} masses and springs, 5 sensors"
        yield Figure(what, 1e3 * blocks.mean() / BLOCK, "ms a step")
