import numba
import numpy as np
import pytest
from scipy.linalg import solve_triangular

from pymc_abc_partition._numba import cholesky


@numba.njit
def factorise_and_solve(matrices, vectors, single):
    is_definite = cholesky.factorise_stack(matrices, np.empty(matrices.shape[2]))
    cholesky.solve_stack(matrices, vectors, vectors.shape[1])
    measures = cholesky.whiten(matrices[:, :, 0], single[0])
    cholesky.solve_transposed(matrices[:, :, 0], single[1])
    return is_definite, measures


@pytest.mark.parametrize(("size", "scale"), [(1, 1.0), (5, 1.0), (40, 1e-30)])
def test_factors_and_solves_are_those_of_lapack(size, scale):
    rng = np.random.default_rng(0)
    tall = rng.normal(size=(9, 2 * size, size))
    matrices, vectors = scale * tall.mT @ tall, rng.normal(size=(9, size))
    stack, solved = matrices.transpose(1, 2, 0).copy(), vectors.T.copy()
    is_definite, measures = factorise_and_solve(stack, solved, single := vectors[[0, 0]])
    factors = np.linalg.cholesky(matrices)
    expected = np.linalg.solve(factors, vectors[..., None])[..., 0]
    assert is_definite
    np.testing.assert_allclose(np.tril(stack.transpose(2, 0, 1)), factors, 1e-8)
    np.testing.assert_allclose(solved.T, expected, 1e-8)
    np.testing.assert_allclose(single[1], solve_triangular(factors[0].T, vectors[0]), 1e-8)
    log_determinant = np.linalg.slogdet(factors[0])[1]
    assert measures == pytest.approx((expected[0] @ expected[0], log_determinant))


def test_a_matrix_that_is_not_definite_is_reported_and_gives_no_nan():
    stack = np.array([[1.0, 2.0], [2.0, 1.0]])[..., None].copy()
    assert not factorise_and_solve(stack, np.ones((2, 1)), np.ones((2, 2)))[0]
    assert np.isfinite(stack).all()
