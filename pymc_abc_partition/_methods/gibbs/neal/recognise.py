"""Telling, by their values, whether a kernel and a base are the conjugate Gaussian pair."""

import itertools
from collections.abc import Callable

import numba
import numpy as np
from scipy import special, stats

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.prior import Prior
from pymc_abc_partition._methods.gibbs.neal.conjugate import Conjugate

_N_ATOMS = 200


def find_conjugate(
    prior: Prior, y: Floats, logp: Callable[[float, Floats], float]
) -> Conjugate | None:
    """Return the pair's settings, if the atoms are a mean and a variance or a precision."""
    if prior.n_values != 2 or len(prior.is_discrete) != 2:
        return None
    rng = np.random.default_rng(0)
    values, coordinates = prior.draw_atoms(rng, _N_ATOMS)
    points = np.resize(np.append([y.min(), y.max()], y), _N_ATOMS)
    kernel = np.array(list(map(logp, points, values)))
    for column, power in itertools.product((0, 1), (1.0, -1.0)):
        mean, spread = values[:, column], values[:, 1 - column]
        with np.errstate(all="ignore"):
            variance = spread**power
            normal = stats.norm.logpdf(points, mean, np.sqrt(variance))
            constant = kernel[np.argmax(normal)] - np.max(normal)  # logp may leave one out.
            if (
                np.allclose(coordinates[:, [column, 1 - column]].T, [mean, np.log(spread)])
                and np.allclose(kernel, normal + constant, rtol=1e-9, atol=1e-7)
                and (settings := _fit_base(mean, variance, _log_densities(prior, coordinates)))
            ):
                centre, weight, shape, rate = settings
                scale = np.sqrt(rate / shape * (1 + 1 / weight))
                marginals = stats.t.logpdf(y, 2 * shape, centre, scale) + constant
                return Conjugate(*settings, column, power, y.copy(), marginals)
    return None


def _log_densities(prior: Prior, coordinates: Floats) -> Floats:
    evaluate = prior.evaluate_base  # Only compiled code may call it.
    call = numba.njit(lambda rng, inputs, outputs: evaluate(rng, inputs, outputs))
    rng, outputs = np.random.default_rng(0), np.empty((len(coordinates), 2 + prior.n_values))
    for row, output in zip(coordinates, outputs, strict=True):
        call(rng, row.copy(), output)
    return outputs[:, 0]


def _fit_base(
    mean: Floats, variance: Floats, densities: Floats
) -> tuple[float, float, float, float] | None:
    """Fit the normal-inverse-gamma log density of (mean, log variance); None unless it is exact."""
    origin = np.median(mean)
    terms = [variance**0, np.log(variance), *((mean - origin) ** k / variance for k in range(3))]
    design = np.transpose(terms)
    if not (np.isfinite(design).all() and np.isfinite(densities).all()):
        return None
    norms = np.linalg.norm(design, axis=0)
    fit = np.linalg.lstsq(design / norms, densities)[0] / norms
    shape, weight = -fit[1] - 0.5, -2 * fit[4]
    shift = fit[3] / weight
    rate = -fit[2] - weight * shift**2 / 2
    # The constant tells the whole law from a truncated one.
    constant = shape * np.log(rate) - special.gammaln(shape) + np.log(weight / (2 * np.pi)) / 2
    if not np.allclose(design @ np.append(constant, fit[1:]), densities, rtol=0, atol=1e-6):
        return None
    return float(origin + shift), float(weight), float(shape), float(rate)
