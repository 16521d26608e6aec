"""Two recordings of one random building, each under a load of its own kind, place and level."""

import numpy as np
from scipy import linalg, signal

from estimators.damage.comparison import compare
from estimators.damage.visit import Visit
from tests.support.vibration import chain

RATE = 50.0
LOADS = ("white", "coloured", "one floor", "gusts", "knocks", "soil", "machine")


def _forces(kind, random, count, structure):
    """Return (samples, floors)."""
    floors, first = len(structure.masses), structure.frequencies[0]
    forces, time = random.standard_normal((count, floors)), np.arange(count) / RATE
    place = np.eye(floors)[random.integers(floors)]
    match kind:
        case "coloured":
            return signal.lfilter([1], [1, -random.uniform(-0.5, 0.98)], forces, axis=0)
        case "one floor":
            return forces * place
        case "gusts":
            knots = np.linspace(0, time[-1], 12)
            return forces * np.exp(np.interp(time, knots, random.normal(0, 0.8, 12)))[:, None]
        case "knocks":
            return forces * (0.01 + (random.random((count, 1)) < 0.2 / RATE))
        case "soil":
            ground = signal.iirpeak(first * random.uniform(0.7, 3), random.uniform(1, 3), RATE)
            return np.outer(signal.lfilter(*ground, forces[:, 0]), structure.masses)
        case "machine":
            speed = first * random.uniform(0.6, 3) * (1 + 0.003 * np.sin(time / 20))
            angle = 2 * np.pi * np.cumsum(speed) / RATE
            return forces + np.outer(np.sin(angle) + 0.4 * np.sin(2 * angle), place)
    return forces


def record(structure, floors, seconds, random, kind="white", losses=0.0):
    """Return the accelerations of `floors` (from 0), after `losses` as fractions of the storeys."""
    count, stretch = round(seconds * RATE), np.eye(len(structure.masses))
    stretch -= np.eye(len(stretch), k=-1)
    springs = structure.springs * (1 - np.asarray(losses))
    squares, shapes = linalg.eigh(stretch.T * springs @ stretch, np.diag(structure.masses))
    s = 2j * np.pi * np.fft.rfftfreq(2 * count, 1 / RATE)[:, None]
    gain = s**2 / (s**2 + 2 * structure.damping * np.sqrt(squares) * s + squares)
    forces = np.fft.rfft(_forces(kind, random, count, structure) @ shapes, 2 * count, axis=0)
    values = np.fft.irfft(forces * gain, axis=0)[:count] @ shapes[floors].T
    level = np.exp(random.uniform(-1, 1))
    return 0.01 * (level * values / values.std() + 0.05 * random.standard_normal(values.shape))


def random_pair(seed, loss=0.0):
    """Return the comparison, and the two loads. The second record has a `loss` in one storey.

    There are 3 to 6 floors from 0.8 to 3 Hz with 0.5 to 4 % damping, 1 to 4 sensors, and 2 to 8
    minutes in each record.
    """
    random = np.random.default_rng([seed, 13])
    storeys = random.integers(3, 7)
    structure = chain(seed, storeys, 0.005 * 8 ** random.random(), random.uniform(0.8, 3))
    floors = [*np.sort(random.permutation(storeys - 1)[: random.integers(4)]), storeys - 1]
    kinds, losses = random.choice(LOADS, 2), loss * np.eye(storeys)[random.integers(storeys)]
    before, after = (
        Visit(record(structure, floors, random.uniform(120, 480), random, kind, own), RATE, False)
        for kind, own in zip(kinds, (0.0, losses), strict=True)
    )
    return compare(before, after, same_channels=True), kinds.tolist()
