"""Records under loads that are neither steady nor broad, with the frequencies that are true."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from tests.support.vibration import RATE, chain

_DECK_RATE = 50.0


class Loaded(NamedTuple):
    values: np.ndarray  # (samples, channels) of acceleration; the base is last if it is measured
    rate: float
    frequencies: np.ndarray
    damping: float


def _accelerations(forces, rate, frequencies, damping):
    """Return each mode's acceleration from rest, under (samples, modes) of modal force."""
    count = len(forces)
    s = 2j * np.pi * np.fft.rfftfreq(2 * count, 1 / rate)[:, None]
    omega = 2 * np.pi * frequencies
    gain = s**2 / (s**2 + 2 * damping * omega * s + omega**2)
    return np.fft.irfft(np.fft.rfft(forces, 2 * count, axis=0) * gain, axis=0)[:count]


def _deck(random, first, damping, seconds, crossings, noise):
    """A pinned span with 1 to 3 sensors. A crossing is its start, duration and force over time."""
    numbers = np.arange(1, 1 + int(np.sqrt(0.45 * _DECK_RATE / first)))
    forces = np.zeros((round(seconds * _DECK_RATE), len(numbers)))
    for start, duration, force in crossings:
        rows = np.arange(*np.ceil(np.array([start, start + duration]) * _DECK_RATE).astype(int))
        time = rows[rows < len(forces)] / _DECK_RATE - start
        shapes = np.sin(np.pi * np.outer(time / duration, numbers))
        forces[rows[: len(time)]] += force(time)[:, None] * shapes
    forces += noise * random.standard_normal(forces.shape)
    places = [0.3, 0.5, 0.8][: random.integers(1, 4)]
    modal = _accelerations(forces, _DECK_RATE, first * numbers**2, damping)
    values = modal @ np.sin(np.pi * np.outer(numbers, places))
    values += noise * random.standard_normal(values.shape)
    return Loaded(values, _DECK_RATE, first * numbers**2, damping)


def walkers(seed, seconds=900):
    """A footbridge of 1.6 to 4.5 Hz under 1 to 15 walkers a minute, who pace at 1.85 Hz."""
    random = np.random.default_rng([seed, 2])
    first, damping = random.uniform(1.6, 4.5), random.uniform(0.004, 0.015)
    length = random.uniform(25, 60)

    def walker():
        pace, phases = random.normal(1.85, 0.14), random.uniform(0, 2 * np.pi, 3)
        paces = 2 * np.pi * pace * np.arange(1, 4)
        return (
            random.uniform(0, seconds),
            length / (0.75 * pace),
            lambda time: 1 + np.sin(np.outer(time, paces) + phases) @ [0.4, 0.1, 0.06],
        )

    count = round(seconds / 60 * random.choice([1, 4, 15]))
    return _deck(random, first, damping, seconds, [walker() for _ in range(count)], 0.005)


def traffic(seed, seconds=900):
    """A bridge of 2.5 to 6 Hz under 2 to 20 vehicles a minute, which bounce at 1.5 to 3.5 Hz."""
    random = np.random.default_rng([seed, 3])
    first, damping = random.uniform(2.5, 6), random.uniform(0.01, 0.03)
    length, axles = random.uniform(18, 40), []
    for _ in range(round(seconds / 60 * random.choice([2, 8, 20]))):
        start, speed = random.uniform(0, seconds), random.uniform(15, 28)
        is_lorry, bounce = random.random() < 0.15, 2 * np.pi * random.uniform(1.5, 3.5)
        weight = random.uniform(0.5, 1) * (1 if is_lorry else 0.1)
        for behind in (0, 4, 10, 11.4) if is_lorry else (0, 2.6):
            delay = behind / speed

            def force(time, weight=weight, bounce=bounce, delay=delay):
                return weight * (1 + 0.1 * np.sin(bounce * (time + delay)))

            axles.append((start + delay, length / speed, force))
    return _deck(random, first, damping, seconds, axles, 0.0005)


def _on_a_base(random, structure, base, sensors, noise):
    participation = structure.shapes.T @ structure.masses
    modal = _accelerations(-np.outer(base, participation), RATE, *structure[2:4])
    values = np.column_stack([(modal @ structure.shapes.T)[:, sensors] + base[:, None], base])
    values += noise * base.std() * random.standard_normal(values.shape)
    return Loaded(values, RATE, structure.frequencies, structure.damping)


def comb(seed, seconds=150):
    """3 to 6 floors on a table whose spectrum is ragged, with lines ten times the usual power."""
    random = np.random.default_rng([seed, 4])
    floors = random.integers(3, 7)
    structure = chain(seed, floors, random.uniform(0.007, 0.02), random.uniform(1, 3))
    white = np.fft.rfft(random.standard_normal(round(seconds * RATE)))
    ragged = np.convolve(random.standard_normal(len(white)), signal.windows.hann(9), "same")
    base = np.fft.irfft(white * np.exp(0.6 * ragged / ragged.std()))
    return _on_a_base(random, structure, base, np.arange(floors), 0.02)


def earthquake(seed, seconds=40):
    """3 to 8 floors of 1 to 5 Hz with two sensors, on soil that rings at 1.5 to 6 Hz."""
    random = np.random.default_rng([seed, 5])
    floors = random.integers(3, 9)
    structure = chain(seed, floors, random.uniform(0.02, 0.07), random.uniform(1, 5))
    time = np.maximum(np.arange(round(seconds * RATE)) / RATE - 4, 0) / random.uniform(1.5, 4)
    soil = signal.iirpeak(random.uniform(1.5, 6), random.uniform(1, 5), RATE)
    base = signal.lfilter(*soil, random.standard_normal(len(time)) * time * np.exp(-time))
    return _on_a_base(random, structure, base, [floors // 2 - 1, floors - 1], 0.03)
