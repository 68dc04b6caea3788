import numba
import numpy as np

from pymc_abc_partition._numba.fast_exp import fast_exp


def test_it_is_the_exponential_within_its_range():
    exp = numba.njit(lambda values: np.array([fast_exp(x) for x in values]))
    values = np.random.default_rng(0).uniform(-700, 700, 10_000)
    np.testing.assert_allclose(exp(values), np.exp(values), rtol=2e-15)
    assert exp(np.array([-np.inf, -701, np.nan, 0, 701, np.inf])).tolist() == [
        0,
        0,
        0,
        1,
        np.inf,
        np.inf,
    ]
