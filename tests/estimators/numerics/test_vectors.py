"""The kernels' matrix product against NumPy's, at the edges of its tiles and below their width."""

import numba
import numpy as np
import pytest

from estimators.numerics.vectors import invert_cholesky, multiply, terms_of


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


def test_the_inverse_cholesky_factor_is_numpys_and_nan_where_there_is_none():
    invert = numba.njit(lambda S, inverse: invert_cholesky(S, inverse))
    root = np.random.default_rng(0).normal(size=(6, 9))
    S, inverse = root @ root.T, np.empty((4, 4))
    assert invert(S, inverse) == pytest.approx(np.linalg.slogdet(S[:4, :4])[1])
    np.testing.assert_allclose(inverse, np.linalg.inv(np.linalg.cholesky(S[:4, :4])), atol=1e-14)
    assert np.isnan(invert(-S, inverse))
