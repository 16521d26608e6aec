"""Two unit masses with a force on each, for setting one filter's recursion beside another's."""

import numpy as np
from scipy import signal

from estimators.methods.published.model import Covariances, Gaussian, Model
from estimators.models.parameters import Role, Tracked
from estimators.models.plant import Measurement, NamedLoad, Plant, Sensed
from estimators.models.structure import LinearStructure, chain_matrix

STEP = 0.02
SPRINGS, DASHPOTS = np.array([12.0, 10.0]), np.array([0.6, 0.5])
NOISE = 0.02
UNIT = np.eye(2)
ACCELERATIONS = [(Sensed.ACCELERATION, 0), (Sensed.ACCELERATION, 1)]
DISPLACEMENTS = [(Sensed.DISPLACEMENT, 0), (Sensed.DISPLACEMENT, 1)]
VELOCITIES = [(Sensed.VELOCITY, 0), (Sensed.VELOCITY, 1)]
# Layouts in which both loads, one and none show at once.
BY_RANK = {
    2: ACCELERATIONS + DISPLACEMENTS,
    1: ACCELERATIONS[1:] + VELOCITIES + DISPLACEMENTS[:1],
    0: VELOCITIES + DISPLACEMENTS,
}


def system(layout, logs=(0.0, 0.0)):
    """Two unit masses with a held force on each, sampled by SciPy."""
    (k1, k2), (c1, c2) = SPRINGS * np.exp(logs), DASHPOTS
    pull = np.array([[-k1 - k2, k2, -c1 - c2, c2], [k2, -k2, c2, -c2]])
    rows = {
        Sensed.ACCELERATION: np.hstack([pull, UNIT]),
        Sensed.DISPLACEMENT: np.eye(2, 6),
        Sensed.VELOCITY: np.eye(2, 6, k=2),
    }
    C, D = np.hsplit(np.array([rows[sensed][dof] for sensed, dof in layout]), [4])
    A, B = np.vstack([np.eye(2, 4, k=2), pull]), np.eye(4, 2, k=-2)
    return signal.cont2discrete((A, B, C, D), STEP)[:4]


def record(layout, count, logs=(0.0, 0.0)):
    random = np.random.default_rng(0)
    forces = 3 * random.standard_normal((count, 2))
    _, readings, _ = signal.dlsim((*system(layout, logs), STEP), forces, x0=[0.1, 0.2, 0, -0.1])
    return readings + NOISE * random.standard_normal(readings.shape), forces


def plant(layout, measured=False, tracked=False):
    channels = [Measurement("motion", sensed, UNIT[dof]) for sensed, dof in layout]
    channels += [Measurement("force", Sensed.FORCE, load=load) for load in range(2 * measured)]
    springs = [
        Tracked(f"k{i + 1}", Role.STIFFNESS, SPRINGS[i], chain_matrix(UNIT[i])) for i in (0, 1)
    ]
    structure = LinearStructure(UNIT, chain_matrix(DASHPOTS), chain_matrix(SPRINGS), np.ones(2))
    loads = tuple(NamedLoad(f"f{dof + 1}", UNIT[dof]) for dof in range(2))
    parameters = tuple(springs) if tracked else ()
    return Plant(structure, 1 / STEP, tuple(channels), loads, parameters=parameters)


def run_published(recursion, plant, samples, start, load=9.0, state=0.0, wander=0.0, noise=NOISE):
    """Return the estimates of z and of the loads, a pair to a sample. `start` is z's covariance."""
    count, channels = len(plant.parameters), len(plant.channels)
    covariances = Covariances(
        load * UNIT,
        np.zeros((3, 3)),
        state * np.eye(4),
        wander * np.eye(count),
        noise**2 * np.eye(channels),
    )
    filter_ = recursion(Model(plant), Gaussian(np.r_[np.zeros(4), np.ones(count)], start))
    samples = np.vstack([samples, np.full((filter_.lag, channels), np.nan)])
    return [filter_.step(sample, covariances) for sample in samples][filter_.lag :]
