"""Frames of any proportions, from a shear chain to a cantilever, with their modes as measured."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from agent.site.schema import Site
from estimators.modes.identify import MeasuredMode


class Building(NamedTuple):
    site: Site  # as a uniform shear chain, with the right masses
    modes: list[MeasuredMode]
    storeys: np.ndarray  # N/m: each one's shear over its drift, in the first mode


def building(seed, beams):
    """3 to 8 storeys of one bay. `beams` is a beam's EI/L over a column's."""
    random = np.random.default_rng([seed, 6])
    count = random.integers(3, 9)
    masses, columns = random.uniform(0.8, 1.2, (2, count)) * [[1e4], [2e6]]
    element = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    whole = np.zeros((2 * count + 2,) * 2)  # half the frame: each level's sway and rotation
    for storey, column in enumerate(columns):
        whole[2 * storey : 2 * storey + 4, 2 * storey : 2 * storey + 4] += column * element
        whole[2 * storey + 3, 2 * storey + 3] += 6 * beams * column
    stiffness = np.linalg.inv(np.linalg.inv(whole[2:, 2:])[::2, ::2])
    squares, shapes = linalg.eigh(stiffness, np.diag(masses))
    shears = np.cumsum((stiffness @ shapes[:, 0])[::-1])[::-1]
    storeys = shears / np.diff(shapes[:, 0], prepend=0)
    floors = np.arange(count)[:: -random.integers(1, 3)][::-1]
    modes = []
    for square, shape in list(zip(squares, shapes[floors].T, strict=True))[: random.integers(2, 5)]:
        frequency = np.sqrt(square) / (2 * np.pi) * random.normal(1, 0.003)
        shape = shape / np.abs(shape).max() + random.normal(0, 0.01, len(floors))
        shape /= shape[np.abs(shape).argmax()]
        modes.append(MeasuredMode(frequency, 0.003 * frequency, 0.02, 0.004, shape, 0, False))
    chain = {"masses": masses.tolist(), "stiffnesses": [storeys.mean()] * count}
    site = {
        "site": "building",
        "sample_rate": 200,
        "structure": {"kind": "shear", "damping": {"ratio": 0.02}, **chain},
        "channels": [{"name": f"a{floor}", "dof": int(floor)} for floor in floors + 1],
    }
    return Building(Site.model_validate(site), modes, storeys)
