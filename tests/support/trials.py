"""Cases A, B, E and F as the joint filters meet them: the site they are told, and the samples."""

from dataclasses import dataclass, replace

import numpy as np

from agent.emulation.sampling import Sampled, sample
from agent.emulation.scenarios import reference_site
from agent.pipeline.plant import build_plant
from agent.site.schema import Site
from estimators.methods.registry import build_estimator
from tests.support.accuracy import estimate_all
from tests.support.cases import case_world, changed, sample_with_noise, started_at, with_channels

# Table 1 of Askari, Li and Samali: noise, and the starting stiffness and damping.
B_ROWS = {1: (0.01, 5.0, 0.3), 2: (0.05, 2.8, 0.15)}
E_LAYOUTS = {
    "i": ([1, 2, 3, 4], "acceleration"),
    "ii": ([1, 2, 3, 4], "displacement"),
    "iii": ([1, 3, 4], "acceleration"),
}


@dataclass(frozen=True)
class Trial:
    """A site whose values are off, and what its channels gave."""

    site: Site
    sampled: Sampled

    def estimator(self, kind, **settings):
        """`settings` are keys of the site file's `estimator`."""
        settings = {"kind": kind, "track": self.site.estimator.track} | settings
        site = changed(self.site, estimator=settings)
        plant = build_plant(site, [c.noise for c in site.channels])
        return build_estimator(kind, plant, site.estimator.options)

    def run(self, kind, **settings):
        """Return the estimates and their standard deviations, each by column name."""
        estimator = self.estimator(kind, **settings)
        estimates = estimate_all(estimator, self.sampled.values)
        return tuple(dict(zip(estimator.outputs.names, x.T, strict=True)) for x in estimates)

    def roughened(self, seed):
        """Return this with gravity and biases, no noise stated, and 2 % and a second masked."""
        random, values = np.random.default_rng(seed), self.sampled.values.copy()
        drifting = np.flatnonzero([c.quantity == "acceleration" for c in self.site.channels])
        values[:, drifting] += random.normal(0, 0.3, len(drifting)) + 9.81 * (drifting == 0)
        values[random.random(values.shape) < 0.02] = np.nan
        values[len(values) // 3 :][: round(self.site.sample_rate)] = np.nan
        channels = [channel.model_copy(update={"noise": None}) for channel in self.site.channels]
        site = self.site.model_copy(update={"channels": channels})
        return Trial(site, replace(self.sampled, values=values))


def _trial(site, start, seed, seconds, share, record=None, **changes):
    world = case_world(site, seed, records=[record] if record else [], **changes)
    return Trial(*sample_with_noise(start, world, seconds, share, seed))


def case_a(seed, seconds=60):
    site = changed(reference_site("five-storey"), estimator={"track": ["stiffness"]})
    start = started_at(site, 6e6 / np.array(site.structure.stiffnesses))
    return Trial(start, sample(site, case_world(site, seed), seconds, seed=seed))


def case_b(seed, row=1, record="el-centro", seconds=30, **changes):
    site, (share, stiffness, damping) = reference_site("two-storey"), B_ROWS[row]
    start = started_at(site, stiffnesses=[stiffness] * 2, damping={"dashpots": [damping] * 2})
    return _trial(site, start, seed, seconds, share, record, **changes)


def case_e(seed, layout="i", seconds=20, share=0.02, **changes):
    site = reference_site("benchmark")
    start = with_channels(started_at(site, 0.75), *E_LAYOUTS[layout])
    return _trial(site, start, seed, seconds, share, **changes)


def case_f(seed, record="el-centro", **changes):
    site = reference_site("bouc-wen")
    start = started_at(site, 5 / 9, damping={"dashpots": [0.2]}, beta=0, gamma=0.5, alpha=1)
    return _trial(site, start, seed, 30, 0.02, record, **changes)


def three_storey(seed, record="el-centro", seconds=30):
    site = reference_site("three-storey")
    return _trial(site, started_at(site, 0.75), seed, seconds, 0.02, record)


def plane_frame(seed, **changes):
    """The site's stiffnesses are 25 % below the real ones."""
    site = reference_site("plane-frame")
    return _trial(site, site, seed, 8, 0.02, actual={"stiffness": 4 / 3}, **changes)
