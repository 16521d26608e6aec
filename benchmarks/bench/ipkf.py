"""`ipkf` on case C with 16 sensors, beside the textbook step batched in NumPy; and its growth. Ours
is timed from a new estimator's first sample to its last row, with the loads and their variances.
The textbook step is the particles' Kalman filters alone. One is timed after every eighth block of
ours, so that both meet the same state of the machine. `replay` is the whole command: start-up,
reading, the damage monitor, the files and the report. Each figure of case C is over three rounds,
and none is left out.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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

ROUNDS = 3
BLOCK = 50
BLOCKS_A_TURN = 8


def _time_ours(plant, samples, between=lambda: None):
    """From a new estimator to its last row, so that the start, the quake and the damage count."""
    estimator, turns, turn = build_estimator("ipkf", plant), [], BLOCKS_A_TURN * BLOCK
    for first in range(0, len(samples), turn):
        timing = time_blocks(estimator, samples[first : first + turn], plant.sample_rate, BLOCK)
        turns.append(timing.blocks)
        between()
    blocks = np.concatenate(turns)
    began = time.thread_time()
    estimator.finish()
    blocks[-1] += time.thread_time() - began
    return blocks


def _textbook_steps(plant, samples):
    """Yield the seconds of each step of the published form's Kalman filters.

    They are told the covariances. Its resampling and its force filters are not counted.
    """
    count, model = Options().particles, Model(plant)
    noise, size = np.diag([channel.noise**2 for channel in plant.channels]), model.states
    covariances = Covariances(np.eye(1), np.eye(size // 2 + 1), 0.0, None, noise)
    states = Gaussian(np.zeros((count, size)), np.tile(1e-6 * np.eye(size), (count, 1, 1)))
    theta = np.random.default_rng(0).lognormal(0, 0.05, (count, len(plant.parameters)))
    for row in samples:
        began = time.thread_time()
        states, _, _ = filter_states(model.at(theta), states, row, covariances)
        yield time.thread_time() - began


def _time_both(plant, samples):
    """Return the seconds of our blocks, and of the median textbook step between them."""
    steps, seconds = _textbook_steps(plant, samples), []
    return _time_ours(plant, samples, lambda: seconds.append(next(steps))), np.median(seconds)


def _time_replay(site, sampled):
    """Seconds a sample, for the whole command."""
    settings = site.model_dump(mode="json", exclude_unset=True) | {"estimator": {"kind": "ipkf"}}
    header = ",".join(["time", *(channel.name for channel in site.channels)])
    with tempfile.TemporaryDirectory() as name:
        site_file, record = Path(name, "site.yaml"), Path(name, "record.csv")
        site_file.write_text(json.dumps(settings))
        rows = np.column_stack([sampled.times, sampled.values])
        np.savetxt(record, rows, delimiter=",", header=header, comments="")
        command = [
            sys.executable,
            "-m",
            "agent",
            "replay",
            site_file,
            record,
            "--out",
            f"{name}/out",
        ]
        began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, check=True, capture_output=True)
        return (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began) / len(rows)


def measure():
    site = reference_site("sixteen-mass")
    plant = build_plant(site, [channel.noise for channel in site.channels])
    sampled = sample(site, case_world(site), 41)
    samples, rounds = sampled.values, []
    _time_ours(plant, samples[:100])  # compiles
    _time_replay(site, sampled)
    for _ in range(ROUNDS):
        rounds.append((*_time_both(plant, samples), _time_replay(site, sampled)))
    blocks, textbook, replay = map(np.array, zip(*rounds, strict=True))
    ours = Timing(blocks.ravel(), BLOCK, plant.sample_rate)
    yield Figure("`ipkf`, case C, 16 sensors, 2000 particles", 1e3 * ours.per_sample, "ms a step")
    yield Figure("The same through all of `replay`", 1e3 * np.median(replay), "ms a step")
    yield Figure("Textbook step in NumPy", 1e3 * np.median(textbook), "ms a step")
    ratio = np.median(textbook * BLOCK / blocks.mean(axis=1))
    yield Figure("`ipkf` over the textbook step", ratio, "times", at_least=250)
    ratio = np.median(textbook / replay)
    yield Figure("All of `replay` over the textbook step", ratio, "times", at_least=125)
    yield from ours.figures("`ipkf`, case C")

    for dofs in (5, 10, 20, 50):
        plant = chain(dofs, sensors=range(dofs // 5 - 1, dofs, dofs // 5))
        blocks = _time_ours(plant, shake(plant, [(1000, [SPRING] * dofs)])[0])
        what = f"`ipkf`, {dofs} masses and springs, 5 sensors"
        yield Figure(what, 1e3 * blocks.mean() / BLOCK, "ms a step")
