import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp.runtime.arrays import Sparse
from parallel_idpp.simplex.lu.factoring import Factoring, solve


def factored(columns):
    height, width = columns.shape
    whole = np.hstack([columns, -np.eye(height)])
    factoring = Factoring(Sparse.of(sp.csc_array(whole)), height)
    lu, basic = factoring.factor(np.arange(width), 1e-9)
    return lu, basic, whole[:, basic]


@pytest.mark.parametrize("seed", range(40))
def test_the_factor_takes_a_largest_independent_set_and_solves_with_it(seed):
    random = np.random.default_rng(seed)
    height, width = random.integers(1, 90, 2)
    columns = random.integers(-3, 4, (height, width)).astype(float)
    columns *= random.random(columns.shape) < random.choice([0.03, 0.1, 0.9])
    columns[:, -1] = columns[:, 0] - 2 * columns[:, width // 2]
    lu, basic, matrix = factored(columns)
    assert np.count_nonzero(basic < width) == np.linalg.matrix_rank(columns)
    rhs = random.normal(size=height)
    np.testing.assert_allclose(matrix @ solve(lu, rhs)[:height], rhs, atol=1e-7)
    np.testing.assert_allclose(matrix.T @ solve(lu, rhs, transpose=True), rhs, atol=1e-7)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_a_solve_does_not_depend_on_the_size_of_its_side(size):
    lu, _, matrix = factored(np.array([[2.0, 1.0], [1.0, 3.0]]))
    np.testing.assert_allclose(
        matrix @ solve(lu, np.array([size, 0.0]))[:2] / size, [1, 0], atol=1e-15
    )
