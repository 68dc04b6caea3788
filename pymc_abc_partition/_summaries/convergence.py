"""R-hat and the effective sample size of one quantity."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LEAST_DRAWS = 8  # of a chain
_ROUNDING = 1e-12


class Convergence(NamedTuple):
    """Both are NaN where they mean nothing: for a constant, or too few draws."""

    r_hat: float = math.nan
    ess: float = math.nan

    def __str__(self) -> str:
        return f"R-hat {self.r_hat:.3f}, ESS {self.ess:.0f}"


def convergence(values: NDArray[Any]) -> Convergence:
    """Return the rank-normalised R-hat and the bulk ESS of draws of shape (chain, draw)."""
    import arviz as az  # It imports JAX, which opening a file has no need of.

    values = values.astype(float)
    if values.shape[1] < LEAST_DRAWS or not np.isfinite(values).all() or is_constant(values):
        return Convergence()
    values = at_least_two(values)
    if all(map(is_constant, values)):
        return Convergence(math.inf, len(values))
    with np.errstate(all="ignore"):
        # The folded R-hat is 0 / 0 for two values that are equally frequent.
        r_hat = np.fmax.reduce([az.rhat(values, method=kind) for kind in ("z_scale", "folded")])
        return Convergence(float(r_hat), float(az.ess(values, method="bulk")))


def is_constant(values: NDArray[Any]) -> bool:
    """Tell whether values differ by rounding at most."""
    least, most = float(values.min()), float(values.max())
    return most - least <= _ROUNDING * max(abs(least), abs(most))


def at_least_two(chains: NDArray[Any]) -> NDArray[Any]:
    """Return the chains, or the halves of a lone one."""
    if len(chains) > 1:
        return chains
    return chains[0, chains.shape[1] % 2 :].reshape(2, -1, *chains.shape[2:])
