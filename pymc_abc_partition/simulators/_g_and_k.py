"""The g-and-k distribution, which is defined by its quantile function."""

import math

import numpy as np
from numba.extending import register_jitable

_C = 0.8
# A standard normal beyond exp(20) has no density to speak of.
_LARGEST_LOG = 20.0


@register_jitable
def g_and_k(rng: np.random.Generator, a: float, b: float, g: float, k: float) -> float:
    r"""Simulate one number from the g-and-k distribution.

    .. math:: x = a + b \, (1 + 0.8 \tanh(g z / 2)) \, z \, (1 + z^2)^k, \quad z \sim N(0, 1)

    A mixture of these needs no ``logp``: it takes :func:`g_and_k_logp`.

    Parameters
    ----------
    rng
        The generator.
    a, b
        The location, and the scale, which must be positive.
    g
        The skewness.
    k
        The tails' weight: 0 is Gaussian. Large values overflow, and are then rejected.

    See Also
    --------
    g_and_k_logp, multivariate_g_and_k

    Examples
    --------
    >>> print(round(g_and_k(np.random.default_rng(0), a=3, b=1, g=0, k=0), 4))  # 3 + a normal
    3.1257
    """
    return quantile(rng.standard_normal(), a, b, g, k)


@register_jitable
def g_and_k_logp(y: float, a: float, b: float, g: float, k: float) -> float:
    """Return the log density of :func:`g_and_k` at one number, for ``k >= 0``.

    It is that of the z that gives `y`, over the slope there. Newton's method finds z.

    See Also
    --------
    g_and_k

    Examples
    --------
    >>> round(g_and_k_logp(1.0, a=0, b=1, g=0, k=0), 4)  # the standard normal's
    -1.4189
    """
    z, log_slope = invert(y, a, b, g, k)
    return -0.5 * (z * z + math.log(2 * math.pi)) - log_slope


g_and_k._logp = g_and_k_logp


@register_jitable
def quantile(z: float, a: float, b: float, g: float, k: float) -> float:
    """Return the value that a standard normal `z` gives."""
    if not b > 0:
        raise ValueError("the g-and-k distribution needs b > 0")
    return a + b * (1 + _C * _half_tanh(g * z)) * z * np.exp(k * np.log(1 + z * z))


@register_jitable
def invert(y: float, a: float, b: float, g: float, k: float) -> tuple[float, float]:
    """Return the z that gives `y`, and the log of the quantile function's slope there."""
    if not (b > 0 and k >= 0):
        raise ValueError("the g-and-k density needs b > 0 and k >= 0")
    if y == a:
        return 0.0, math.log(b)
    # In u = log |z| the equation is nearly linear, and nothing overflows.
    goal, tilt = math.log(abs(y - a)) - math.log(b), g if y > a else -g
    low = min(goal - math.log(1 + _C) - 1, -0.5 * math.log(max(k, 1.0)))
    high = min(goal - math.log(1 - _C), _LARGEST_LOG)
    u, slope = max(low, min(goal, goal / (1 + 2 * k), high)), 1.0
    for turn in range(200):
        size = math.exp(u)
        skew = _half_tanh(tilt * size)
        error = math.log(1 + _C * skew) + u + k * math.log1p(size * size) - goal
        slope = 1 + 2 * k * size**2 / (1 + size**2)
        slope += _C * tilt * size * (1 - skew**2) / (2 + 2 * _C * skew)
        if abs(error) < 1e-9 or high - low < 1e-13:
            break
        low, high = (low, u) if error > 0 else (u, high)
        u -= error / slope
        if not low <= u <= high or turn % 8 == 7:  # Newton's method alone could cycle.
            u = (low + high) / 2
    return math.copysign(math.exp(u), y - a), math.log(b * slope) + goal - u


@register_jitable
def _half_tanh(x: float) -> float:
    """Return tanh(x / 2), faster than tanh does."""
    return math.copysign(2 / (1 + math.exp(-abs(x))) - 1, x)
