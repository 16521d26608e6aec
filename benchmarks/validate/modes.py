"""Automatic identification on measured records, the emulator, random structures and noise."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import signal

from agent.commands.identify.reading import read_files
from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.structure import build_structure
from agent.emulation.world import build_world
from benchmarks.figures import Figure
from tests.support import loading
from tests.support.measured import DATA
from tests.support.vibration import chain, identified, shake, tone

# Files, rate, columns, the known frequencies in Hz, and the error allowed in per cent.
_RECORDS = {
    "Timber building": ("timber-building/*.npy", 100, "", [1.882, 2.421, 2.689], 1),
    "Shake table": ("shake-table/*.csv", None, "", [3.7, 11.25, 16.8], 3),
    "Steel frame": ("steel-frame/*.dat", 100, "34567", [0.52, 1.73, 2.94, 3.62, 5.37], 3),
    "Six-storey frame": ("six-storey/*.csv", None, "", [1.13, 3.63, 6.3, 9.2, 12.09, 14.33], 3),
    "Smartphone": ("loggers/smartphone*", None, "", [17.9], 3),
    "Turbine tower": ("loggers/turbine*", None, "", [0.38], 3),
}
# The first mode in each earthquake in Hz, by one oscillator fitted from the base to the roof.
HOTEL = [4.42, 4.62, 4.43, 4.52, 4.41, 4.29, 4.48, 4.52, 4.62, 4.61]


def measure() -> Iterator[Figure]:
    yield from _records()
    yield from _earthquakes()
    yield from _emulated()
    yield from _loaded(range(1000, 1020))
    yield from _chains(range(1000, 1150))
    invented = 0
    for seed in range(1000, 1100):
        random = np.random.default_rng(seed)
        white = random.normal(size=(random.choice([1000, 5000, 20_000]), random.integers(1, 7)))
        found = identified(signal.lfilter([1], [1, -random.choice([0, 0.9, 1])], white, axis=0))
        invented += len(found.modes) + len(found.harmonics)
    yield Figure("100 records of white to brown noise: modes and harmonics", invented)


def _errors(found, known):
    """Return the error of the nearest found frequency to each known one, in per cent."""
    return 100 * np.abs(np.divide.outer(found, known) - 1).min(axis=0, initial=np.inf)


def _records() -> Iterator[Figure]:
    for name, (pattern, rate, columns, known, allowed) in _RECORDS.items():
        record = read_files(sorted(DATA.glob(pattern)), rate, columns, None)
        result = identified(np.vstack(list(record.blocks())), record.rate)
        found = [mode.frequency for mode in result.modes]
        worst = _errors(found, known).max()
        yield Figure(f"{name}: worst error at {known} Hz", worst, "%", at_most=allowed)
        if name == "Timber building":
            others = sum(1 < frequency < 3 for frequency in found) - len(known)
            yield Figure(f"{name}: other modes from 1 to 3 Hz", others, at_most=0)
        if name == "Six-storey frame":
            others = sum(frequency < 15 for frequency in found) - len(known)
            yield Figure(f"{name}: other modes below 15 Hz", others, at_most=0)
        if name == "Turbine tower":
            marked = (_errors(result.harmonics, [0.81, 1.61, 2.40]) < 1).sum()
            yield Figure(f"{name}: of 0.81, 1.61 and 2.40 Hz, marked harmonic", marked, at_least=3)


def _earthquakes() -> Iterator[Figure]:
    def error(name, base, known):
        record = read_files([DATA / name], None, (), base)
        modes = identified(np.vstack(list(record.blocks())), record.rate, has_input=True).modes
        return _errors([mode.frequency for mode in modes[:1]], [known])[0]

    errors = [error(f"hotel/eq{n:02}.csv", "ground", known) for n, known in enumerate(HOTEL, 1)]
    what = "Hotel with `--base`, 10 earthquakes"
    yield Figure(f"{what}: lowest mode within 3 %", np.less(errors, 3).sum(), at_least=9)
    yield Figure(f"{what}: its worst error", max(errors), "%")
    tall = error("berkeley/quake.csv", "base", 1.27)
    yield Figure(
        "Berkeley with `--base`: error of the lowest mode, at 1.27 Hz", tall, "%", at_most=3
    )


def _loaded(seeds: range) -> Iterator[Figure]:
    """Each load is described in tests/support/loading.py."""
    for name, load, has_input in (
        ("footbridges under walkers", loading.walkers, False),
        ("bridges under traffic", loading.traffic, False),
        ("frames under a comb", loading.comb, False),
        ("buildings in a 40 s earthquake, with the base", loading.earthquake, True),
    ):
        first, false, listed, scores = 0, 0, 0, []
        for seed in seeds:
            record = load(seed)
            values = record.values[:, :-1] if load is loading.comb else record.values
            modes = identified(values, record.rate, has_input).modes
            found, allowed = [mode.frequency for mode in modes], 100 * max(0.02, record.damping)
            first += _errors(found, record.frequencies)[0] < 2
            false += (_errors(record.frequencies, found) > allowed).sum()
            listed += len(modes)
            scores += _scores(modes, record.frequencies, record.damping)
        what = f"{len(seeds)} {name}"
        yield Figure(f"{what}: first mode within 2 %", first)
        yield Figure(f"{what}: false modes, of {listed} listed", false)
        yield from _coverage(what, scores)


def _scores(modes, frequencies, damping):
    """Return the errors of frequency and damping in standard deviations, for each true mode."""
    nearest = [frequencies[np.abs(frequencies - mode.frequency).argmin()] for mode in modes]
    return [
        ((m.frequency - true) / m.frequency_std, (m.damping - damping) / m.damping_std)
        for m, true in zip(modes, nearest, strict=True)
        if abs(m.frequency / true - 1) < max(0.02, damping)
    ]


def _coverage(what: str, scores) -> Iterator[Figure]:
    shares = 100 * (np.abs(scores) < 1.96).mean(axis=0)
    for name, share in zip(("frequency", "damping"), shares, strict=True):
        yield Figure(f"{what}: the 95 % interval holds the {name}", share, "%")


def _emulated() -> Iterator[Figure]:
    site = reference_site("field")
    true = build_structure(site).modes()[0] / (2 * np.pi)
    errors, dampings = [], []
    for seed in range(5):
        modes = identified(sample(site, build_world(site, "field", seed), 1200, seed=seed).values)
        errors.append(_errors([mode.frequency for mode in modes.modes], true).max())
        dampings += [mode.damping for mode in modes.modes]
    scatter = 100 * np.sqrt(np.mean((np.divide(dampings, 0.01) - 1) ** 2))
    what = "Emulated `field`, 20 minutes, 5 seeds"
    yield Figure(f"{what}: worst error of its 5 modes", max(errors), "%", at_most=1)
    yield Figure(f"{what}: other modes", len(dampings) - 25, at_most=0)
    yield Figure(f"{what}: RMS error in damping", scatter, "%")


def _chains(seeds: range) -> Iterator[Figure]:
    """2 to 7 floors, 1 to 4 sensors, 0.5 to 5 % damping, 1 to 10 minutes; a machine in a third."""
    counts, scores = Counter(), []
    for seed in seeds:
        random = np.random.default_rng([seed, 1])
        floors, damping = random.integers(2, 8), random.choice([0.005, 0.01, 0.02, 0.05])
        structure = chain(seed, floors, damping, random.uniform(0.8, 4))
        sensors = sorted({floors - 1, *random.choice(floors, random.integers(4))})
        values = shake(structure, random.choice([60, 200, 600]), seed)[:, sensors]
        hums = [random.uniform(1, 40)] * (seed % 3 == 0)
        for hum in hums:
            values = tone(values, hum, seed, wander=random.choice([0, 0.003]))
        result = identified(values)
        found = [mode.frequency for mode in result.modes]
        hits = _errors(found, structure.frequencies) < 100 * max(0.02, damping)
        marked = (_errors(result.harmonics, hums) < 1).sum()
        counts.update(true=floors, hit=hits.sum(), first=int(hits[0]), listed=len(found))
        scores += _scores(result.modes, structure.frequencies, damping)
        counts.update(hums=len(hums), marked=marked)
    what = f"{len(seeds)} random chains"
    yield Figure(f"{what}: first mode found", 100 * counts["first"] / len(seeds), "%")
    yield Figure(f"{what}: all modes found", 100 * counts["hit"] / counts["true"], "%")
    false = 100 * max(1 - counts["hit"] / counts["listed"], 0)
    yield Figure(f"{what}: listed modes that are false", false, "%", at_most=2)
    yield Figure(f"{what}: machines marked", 100 * counts["marked"] / counts["hums"], "%")
    yield from _coverage(what, scores)
