"""A quadratic's minimum over non-negative values.

SciPy has this for least squares, but loading its optimisers costs a gateway 15 MB and a fifth of
its start.
"""

import numpy as np

from estimators.numerics.arrays import Floats

_NO_DESCENT = 1e-9  # of the largest


def minimise_nonnegative(curvature: Floats, linear: Floats, guess: Floats) -> Floats:
    """Minimise x · `curvature` · x / 2 - `linear` · x over x ≥ 0, from a `guess` that is too.

    This is Lawson and Hanson's active-set method. `curvature` must be positive definite.
    """
    x, free = guess.copy(), guess > 0
    for _ in range(10 * len(x)):
        chosen = np.flatnonzero(free)
        target = np.zeros_like(x)
        target[chosen] = np.linalg.solve(curvature[chosen[:, None], chosen], linear[chosen])
        if len(negative := np.flatnonzero(target < 0)):
            shares = x[negative] / (x[negative] - target[negative])
            x = np.maximum(x + shares.min() * (target - x), 0)
            blocking = negative[shares.argmin()]
            x[blocking], free[blocking] = 0, False
            continue
        x = target
        remaining = np.where(free, 0, linear - curvature @ x)
        if remaining.max() <= _NO_DESCENT * np.abs(linear).max():
            break
        free[remaining.argmax()] = True
    return x
