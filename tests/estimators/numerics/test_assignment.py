import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from estimators.numerics.assignment import best_pairs


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (1, 1), (7, 7), (4, 12), (12, 4), (40, 40)])
def test_pairs_as_scipy_does(shape):
    random = np.random.default_rng(0)
    for _ in range(20):
        merits = random.normal(size=shape) * 10.0 ** random.integers(-9, 9)
        expected = linear_sum_assignment(merits, maximize=True)
        np.testing.assert_array_equal(best_pairs(merits), expected)

        tied = random.integers(0, 3, shape).astype(float)
        rows, columns = best_pairs(tied)
        assert len(set(rows)) == len(set(columns)) == min(shape)
        assert tied[rows, columns].sum() == tied[linear_sum_assignment(tied, maximize=True)].sum()


def test_refuses_a_merit_that_is_no_number():
    with pytest.raises(ValueError, match="finite"):
        best_pairs(np.array([[1.0, np.nan]]))
