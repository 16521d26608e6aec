"""The Euler-Bernoulli beam element, of which beams, towers and frames are made.

Its dofs are the deflection and the slope at its start, and then those at its end.
"""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from estimators.numerics.arrays import Floats, Integers

DEFLECTION, SLOPE, CURVATURE = 0, 1, 2  # orders of the derivative along an element

# Hermite's cubics on an element of unit length: a column each, by rising powers.
_CUBICS = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]])
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
GAUSS_POINTS = (_ROOTS + 1) / 2  # as fractions of an element's length


def shape_functions(fractions: ArrayLike, lengths: ArrayLike, order: int) -> Floats:
    """Return (…, 4): a derivative of the deflection for one unit of each of an element's dofs."""
    cubics = np.polynomial.polynomial.polyder(_CUBICS, order)
    powers = np.asarray(fractions, dtype=np.float64)[..., None] ** np.arange(len(cubics))
    scales = np.asarray(lengths, dtype=np.float64)[..., None] ** (np.array([0, 1, 0, 1]) - order)
    return np.asarray(powers @ cubics * scales)


def element_matrices(lengths: Floats, density: ArrayLike, order: int) -> Floats:
    """Return ∫ density N Nᵀ dx as (elements, 4, 4), N being the shape functions' derivative.

    `density` is at the Gauss points, (elements, 4) or (elements, 1). Mass a metre with DEFLECTION
    gives the mass, tension with SLOPE the geometric stiffness, and EI with CURVATURE the elastic.
    """
    shapes = shape_functions(GAUSS_POINTS, lengths[:, None], order)
    weights = np.asarray(density) * lengths[:, None] * _WEIGHTS / 2
    return np.asarray(np.einsum("eg,egi,egj->eij", weights, shapes, shapes))


def scatter(matrices: Floats, dofs: Integers, size: int) -> scipy.sparse.csr_array:
    """Add up `matrices` (elements, n, n) on their `dofs` (elements, n), into (size, size)."""
    rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None, :])
    entries = (matrices.ravel(), (rows.ravel(), columns.ravel()))
    return scipy.sparse.csr_array(scipy.sparse.coo_array(entries, shape=(size, size)))


def lumped(values: ArrayLike, dofs: ArrayLike, size: int) -> scipy.sparse.csr_array:
    """Return (size, size) with masses, or springs to the ground, on `dofs`."""
    places = np.atleast_1d(np.asarray(dofs, dtype=np.int64))
    return scatter(
        (np.ones(len(places)) * np.asarray(values, dtype=np.float64))[:, None, None],
        places[:, None],
        size,
    )
