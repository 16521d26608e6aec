"""`identify` with no settings, on simulated structures and on pure noise. A listed mode is true if
it is within 2 % of a real one, or within the damping ratio if that is more, and each real mode
counts once. A comb is a load whose spectrum has many narrow peaks. The random chains have 2 to 7
floors, 1 to 4 sensors, 0.5 to 5 % damping and records of 1 to 10 minutes, and a third of them have
a machine.
"""

from collections import Counter

import numpy as np
from scipy import optimize, signal

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.structure import build_structure
from agent.emulation.world import build_world
from benchmarks.figures import Case
from tests.support import loading
from tests.support.vibration import chain, identified, shake, tone

LOADED, CHAINS, NOISES = range(1000, 1020), range(1000, 1150), range(1000, 1100)
FIELD_SEEDS = range(5)
LOADS = {  # each is described in tests/support/loading.py
    "Footbridges under walkers": loading.walkers,
    "Bridges under traffic": loading.traffic,
    "Frames under a comb": loading.comb,
    "Buildings in an earthquake of 40 s, with `--base`": loading.earthquake,
}


def frequency_errors(found, known):
    """Return the error of the nearest found frequency to each known one, in per cent."""
    return 100 * np.abs(np.divide.outer(found, known) - 1).min(axis=0, initial=np.inf)


class Tally:
    """The listed modes of many records, paired one to one with the real ones."""

    def __init__(self):
        self.counts, self._scores = Counter(), []

    def add(self, modes, frequencies, damping):
        off = np.abs(np.divide.outer([mode.frequency for mode in modes], frequencies) - 1)
        near = off < max(0.02, damping)
        listed, real = optimize.linear_sum_assignment(np.where(near, off, len(frequencies)))
        pairs = [(modes[i], j) for i, j in zip(listed, real, strict=True) if near[i, j]]
        first = int((off[:, 0] < 0.02).any())
        self.counts.update(real=len(frequencies), listed=len(modes), true=len(pairs), first=first)
        self._scores += [
            (
                (m.frequency - frequencies[j]) / m.frequency_std,
                (m.damping - damping) / m.damping_std,
            )
            for m, j in pairs
        ]

    def figures(self, case, most_false=None):
        counts = self.counts
        yield case.count("first mode within 2 %", counts["first"])
        false = 100 * (1 - counts["true"] / counts["listed"])
        yield case.figure(f"false modes, of {counts['listed']} listed", false, "%", most_false)
        shares = 100 * (np.abs(self._scores) < 1.96).mean(axis=0)
        for name, share in zip(("frequencies", "dampings"), shares, strict=True):
            what = f"true modes' {name} within their 95 % intervals"
            yield case.figure(what, share, "%", at_least=90)


def _loaded():
    for name, load in LOADS.items():
        tally = Tally()
        for record in map(load, LOADED):
            values = record.values[:, :-1] if load is loading.comb else record.values
            modes = identified(values, record.rate, load is loading.earthquake).modes
            tally.add(modes, record.frequencies, record.damping)
        yield from tally.figures(Case(name, len(LOADED), "none"))


def _chains():
    tally = Tally()
    for seed in CHAINS:
        random = np.random.default_rng([seed, 1])
        floors, damping = random.integers(2, 8), random.choice([0.005, 0.01, 0.02, 0.05])
        structure = chain(seed, floors, damping, random.uniform(0.8, 4))
        sensors = sorted({floors - 1, *random.choice(floors, random.integers(4))})
        values = shake(structure, random.choice([60, 200, 600]), seed)[:, sensors]
        hums = [random.uniform(1, 40)] * (seed % 3 == 0)
        for hum in hums:
            values = tone(values, hum, seed, wander=random.choice([0, 0.003]))
        result = identified(values)
        tally.add(result.modes, structure.frequencies, damping)
        marked = (frequency_errors(result.harmonics, hums) < 1).sum()
        tally.counts.update(hums=len(hums), marked=marked)
    case, counts = Case("Random chains", len(CHAINS), "none"), tally.counts
    yield from tally.figures(case, most_false=2)
    yield case.figure("real modes that are found", 100 * counts["true"] / counts["real"], "%")
    yield case.figure("machines marked as harmonics", counts["marked"], f"of {counts['hums']}")


def _field():
    site = reference_site("field")
    true = build_structure(site).modes()[0] / (2 * np.pi)
    errors, dampings = [], []
    for seed in FIELD_SEEDS:
        modes = identified(sample(site, build_world(site, "field", seed), 1200, seed=seed).values)
        errors.append(frequency_errors([mode.frequency for mode in modes.modes], true).max())
        dampings += [mode.damping for mode in modes.modes]
    scatter = 100 * np.sqrt(np.mean((np.divide(dampings, 0.01) - 1) ** 2))
    case = Case("Field case (H), 20 minutes", len(FIELD_SEEDS), "none")
    yield case.figure("worst error of its five frequencies", max(errors), "%", at_most=1)
    yield case.figure("other modes", len(dampings) - len(true) * case.runs, at_most=0)
    yield case.figure("RMS error of the dampings", scatter, "%")


def _noise():
    invented = 0
    for seed in NOISES:
        random = np.random.default_rng(seed)
        white = random.normal(size=(random.choice([1000, 5000, 20_000]), random.integers(1, 7)))
        found = identified(signal.lfilter([1], [1, -random.choice([0, 0.9, 1])], white, axis=0))
        invented += len(found.modes) + len(found.harmonics)
    case = Case("White to brown noise", len(NOISES), "none")
    yield case.figure("modes and harmonics listed", invented)


def measure():
    for part in (_loaded, _chains, _field, _noise):
        yield from part()
