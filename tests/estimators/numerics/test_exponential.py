import numpy as np
import pytest
import scipy.linalg

from estimators.models.structure import chain_matrix
from estimators.numerics.exponential import exponential_integrals


@pytest.mark.parametrize("step", [1e-6, 1e-3, 0.02, 5.0])
@pytest.mark.parametrize("springs", [[1e3, 1e3, 1e3], [1e2, 1e8, 1e4], [0, 1e3, 1e3]])
def test_they_are_the_blocks_of_scipys_exponential(springs, step):
    """Stiff, finely sampled and free to drift, as structures can be."""
    K = chain_matrix(springs)
    Z = step * np.block([[np.zeros((3, 3)), np.eye(3)], [-K, -1e-3 * K]])
    stack = exponential_integrals(np.array([Z, Z / 2]), 3)
    for index, each in enumerate([Z, Z / 2]):
        block = np.eye(24, k=6)
        block[:6, :6] = each
        for found, expected in zip(stack, np.hsplit(scipy.linalg.expm(block)[:6], 4), strict=True):
            np.testing.assert_allclose(found[index], expected, atol=1e-8 * np.abs(expected).max())
