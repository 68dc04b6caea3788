"""g-and-k margins, joined by a Gaussian copula."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition.simulators._g_and_k import invert, quantile


def multivariate_g_and_k(correlation: ArrayLike) -> Callable[..., Floats]:
    """Return a simulator of vectors with :func:`g_and_k` margins and correlated z's.

    Its parameters ``a, b, g, k`` are vectors, with an entry for each margin. It brings its
    density, so a mixture of it needs no ``logp``.

    Parameters
    ----------
    correlation
        Of the z's: a positive definite correlation matrix, or a number for two margins.

    See Also
    --------
    g_and_k

    Examples
    --------
    >>> simulate = multivariate_g_and_k([[1, 0.5], [0.5, 1]])
    >>> simulate(np.random.default_rng(0), a=[0, 5], b=[1, 2], g=[0.5, 0], k=[0.2, 0]).shape
    (2,)
    """
    try:
        matrix = np.asarray(correlation, float)
        if matrix.ndim == 0:
            matrix = np.array([[1, matrix], [matrix, 1]])
        factor = np.linalg.cholesky(matrix)
        is_valid = np.allclose(factor @ factor.T, matrix) and np.allclose(np.diag(matrix), 1)
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise ValueError(
            "correlation must be a number in (-1, 1), or a symmetric positive definite matrix "
            f"with 1 on its diagonal; got {correlation!r}"
        )
    return _MultivariateGAndK(factor)


class _MultivariateGAndK:
    """Pickles, unlike the closures that numba compiles."""

    def __init__(self, factor: Floats) -> None:
        self._factor = factor

    def __call__(self, rng: np.random.Generator, a: Any, b: Any, g: Any, k: Any) -> Floats:
        return self._function(rng, *(np.asarray(value, float) for value in (a, b, g, k)))

    @property
    def _function(self) -> Callable[..., Floats]:
        factor = self._factor

        def simulate(
            rng: np.random.Generator, a: Floats, b: Floats, g: Floats, k: Floats
        ) -> Floats:
            _check_lengths(len(factor), a, b, g, k)
            point = rng.standard_normal(len(factor))
            for axis in range(len(factor) - 1, -1, -1):
                z = 0.0
                for earlier in range(axis + 1):
                    z += factor[axis, earlier] * point[earlier]
                point[axis] = quantile(z, a[axis], b[axis], g[axis], k[axis])
            return point

        return simulate

    @property
    def _logp(self) -> Callable[..., float]:
        factor = self._factor

        def logp(y: Floats, a: Floats, b: Floats, g: Floats, k: Floats) -> float:
            white, total = np.empty(len(factor)), 0.0
            for axis in range(len(factor)):
                z, log_slope = invert(y[axis], a[axis], b[axis], g[axis], k[axis])
                for earlier in range(axis):
                    z -= factor[axis, earlier] * white[earlier]
                white[axis] = z / factor[axis, axis]
                total -= white[axis] ** 2 / 2 + log_slope
                total -= math.log(math.sqrt(2 * math.pi) * factor[axis, axis])
            return total

        return logp


@register_jitable
def _check_lengths(length: int, a: Floats, b: Floats, g: Floats, k: Floats) -> None:
    if not a.shape == b.shape == g.shape == k.shape == (length,):
        raise ValueError("a, b, g and k must each have an entry for each margin: use shape=")
