"""The Lévy-driven stochastic volatility model."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._numba.decorators import allocating, inlined
from pymc_abc_partition._numba.hashing import N_SEEDS, scramble, uniform
from pymc_abc_partition.distances import Series

_MOST_JUMPS = 30.0


def levy_volatility(length: int) -> Callable[..., Floats]:
    r"""Return a simulator of returns whose variance is a Gamma Ornstein-Uhlenbeck process.

    .. math:: y_t = \mu + \beta v_t + \sqrt{v_t} \, N(0, 1)

    Here :math:`v_t` is the integral over one step of a spot variance, which has mean ``xi`` and
    variance ``omega2``, jumps up, and decays at the rate ``lam`` (Barndorff-Nielsen and Shephard
    2002). The parameters are ``mu, beta, xi, omega2, lam``; the last three must be positive.

    A step has ``lam * xi**2 / omega2`` jumps on average. To bound the work, those beyond the
    largest 30 or so are replaced by a Gaussian with their mean and covariance. The default
    distance is ``distances.Series()``.

    Parameters
    ----------
    length
        Of each series.

    See Also
    --------
    ergm, g_and_k

    Examples
    --------
    >>> simulate = levy_volatility(50)
    >>> simulate(np.random.default_rng(0), mu=0, beta=0, xi=1, omega2=0.5, lam=0.4).shape
    (50,)
    """
    check_count("length", length)
    return _LevyVolatility(int(length))


@dataclass(frozen=True)
class _LevyVolatility:
    length: int
    _distance = Series()

    def __call__(
        self, rng: np.random.Generator, mu: float, beta: float, xi: float, omega2: float, lam: float
    ) -> Floats:
        return self._function(rng, *map(float, (mu, beta, xi, omega2, lam)))

    @property
    def _function(self) -> Callable[..., Floats]:
        length = self.length

        def simulate(
            rng: np.random.Generator, mu: float, beta: float, xi: float, omega2: float, lam: float
        ) -> Floats:
            series = _variances(int(rng.random() * N_SEEDS), length, xi, omega2, lam)
            for time, variance in enumerate(series):
                series[time] = mu + beta * variance + np.sqrt(variance) * rng.standard_normal()
            return series

        return simulate


@allocating
def _variances(key: int, length: int, xi: float, omega2: float, lam: float) -> Floats:
    """Each step has its own stream, so that one more jump in it leaves the others as they were."""
    if min(xi, omega2, lam) < 0:
        raise ValueError("xi, omega2 and lam must be positive")
    shape, scale, variances = xi * xi / omega2, omega2 / xi, np.empty(length)
    lost = -math.expm1(-lam)
    spot = _gamma(scramble(key, length), shape)
    for time in range(length):
        kept, spent = _jumps(scramble(key, time), lam * shape, lam)
        variances[time] = scale * (spot * lost + spent) / lam
        spot = spot * (1 - lost) + kept
    return variances


@inlined
def _jumps(key: int, rate: float, lam: float) -> tuple[float, float]:
    """Return how much of one step's unit exponential jumps is left at its end, and has decayed.

    They are log(rate / a), for the arrivals a < rate of a unit Poisson process, so that a new
    one enters at size 0.
    """
    kept = spent = 0.0
    arrival, used = -math.log(uniform(key, 4)), 5
    while arrival < min(rate, _MOST_JUMPS) and rate < math.inf:
        size, share = math.log(rate / arrival), -math.expm1(-lam * uniform(key, used))
        kept, spent = kept + size * (1 - share), spent + size * share
        arrival, used = arrival - math.log(uniform(key, used + 1)), used + 2
    if rate > _MOST_JUMPS:
        least = math.log(rate / _MOST_JUMPS)
        mean = rate - _MOST_JUMPS * (1 + least)
        variance = max(2 * mean - _MOST_JUMPS * least**2, 0.0)
        left, left_squared = -math.expm1(-lam) / lam, -math.expm1(-2 * lam) / (2 * lam)
        total = mean + math.sqrt(variance) * _normal(key, 0)
        timing = math.sqrt(variance * max(left_squared - left**2, 0.0)) * _normal(key, 2)
        kept, spent = (
            max(kept + total * left + timing, 0.0),
            max(spent + total * (1 - left) - timing, 0.0),
        )
    return kept, spent


@inlined
def _gamma(key: int, shape: float) -> float:
    """Draw the stationary spot variance as the sum of all past jumps: smooth in `shape`."""
    if not shape <= _MOST_JUMPS:  # Wilson and Hilferty's cube of a normal
        return shape * (1 - 1 / (9 * shape) + _normal(key, 0) / math.sqrt(9 * shape)) ** 3
    total, decay, used = 0.0, 1.0, 0
    while decay > 1e-7:
        decay *= uniform(key, used) ** (1 / shape)
        total, used = total - decay * math.log(uniform(key, used + 1)), used + 2
    return total


@inlined
def _normal(key: int, index: int) -> float:
    radius = math.sqrt(-2 * math.log(uniform(key, index)))
    return radius * math.cos(2 * math.pi * uniform(key, index + 1))
