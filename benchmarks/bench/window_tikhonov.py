"""`window-tikhonov` on case G for 120 s, beside a dense solve of one window, and on chains of
growing size for 60 s. Its times include the fits of the noise levels. Most blocks are only stored,
and the one that completes a window does all of that window's work.
"""

import time

import numpy as np
import scipy.linalg

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.world import build_world
from agent.pipeline.plant import build_plant
from benchmarks.bench._timing import time_blocks
from benchmarks.figures import Figure
from estimators.methods.registry import build_estimator
from tests.support.cases import changed


def _time(site, scenario, seconds):
    samples = sample(site, build_world(site, scenario), seconds).values
    plant = build_plant(site, [channel.noise for channel in site.channels])
    warm, timed = (build_estimator("window-tikhonov", plant) for _ in range(2))
    warm.update(samples[:200])
    warm.finish()
    return time_blocks(timed, samples, site.sample_rate, round(site.sample_rate / 10))


def _dense_solve(samples):
    """Seconds for one mode's window by the normal equations, at a single λ."""
    pulse = np.sin(0.06 * np.arange(samples)) * 0.9994 ** np.arange(samples)
    matrix = scipy.linalg.toeplitz(pulse, np.zeros(samples))
    began = time.thread_time()
    scipy.linalg.solve(matrix.T @ matrix + np.eye(samples), matrix.T @ pulse, assume_a="pos")
    return time.thread_time() - began


def measure():
    timing = _time(reference_site("mast"), "mast", 120)
    yield from timing.figures("G, `window-tikhonov`", at_least=20)
    yield Figure("G, `window-tikhonov`: 10 s of three modes", 3000 * timing.per_sample, "s")
    yield Figure("G, SciPy's dense solve: 10 s of one mode, one λ", _dense_solve(3000), "s")
    for dofs in (5, 15, 50):
        springs = {"masses": [1e4] * dofs, "stiffnesses": [4e5 * dofs**2] * dofs}
        site = changed(
            reference_site("five-storey"),
            sample_rate=200,
            structure={"kind": "shear", **springs, "damping": {"ratio": 0.02}},
            loads=[{"name": "wind", "dof": dofs}],
            channels=[{"name": f"a{i}", "dof": i * dofs // 5, "noise": 0.002} for i in range(1, 6)],
        )
        speed = _time(site, "default", 60).times_real_time
        yield Figure(f"`window-tikhonov`, {dofs} dofs, 200 Hz", speed, "times real time")
