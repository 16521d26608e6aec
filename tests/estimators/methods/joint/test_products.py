"""The kernels' matrix product against NumPy's, at the edges of its tiles and beyond its sizes."""

import numba
import numpy as np
import pytest

from estimators.methods.joint.products import multiply, terms_of


@numba.njit
def products(left, right, terms, dense, sparse, transposed, vector):
    multiply(left, right, dense, None)
    multiply(left.T.copy().T, right, sparse, terms)
    multiply(left, right, transposed.T, terms)
    multiply(left[0], right, vector, None)


@pytest.mark.parametrize("width", [1, 7, 8, 9, 34, 130])
@pytest.mark.parametrize(("height", "depth"), [(1, 1), (3, 2), (4, 16), (13, 34)])
def test_it_equals_numpy_and_writes_nothing_else(height, depth, width):
    random = np.random.default_rng(0)
    left = random.normal(size=(height, depth)) * (random.random((height, depth)) < 0.3)
    left[0, 0], left[4:8] = 1, 0
    right = random.normal(size=(depth, width))
    whole = left @ right
    expected = [whole, whole, whole.T, whole[0]]
    fenced = [np.full(each.size + 16, np.nan) for each in expected]
    found = [f[8:-8].reshape(each.shape) for f, each in zip(fenced, expected, strict=True)]
    products(left, right, terms_of(left), *found)
    for fence, result, each in zip(fenced, found, expected, strict=True):
        np.testing.assert_allclose(result, each, atol=1e-13)
        assert np.isnan(fence).sum() == 16
