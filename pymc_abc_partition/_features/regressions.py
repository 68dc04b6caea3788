"""Features of how a column goes with the covariates of its rows."""

import itertools
import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features.blocks import LAST, SMALL, mean, product, put
from pymc_abc_partition._features.series import BASIS_NAMES, BOUNDED, PLAIN, SQUARE, WARPED
from pymc_abc_partition._numba.decorators import allocating, compiled

_RIDGE, _N_PASSES, MOST_CROSSED = 0.3, 25, 4


def name_regressions(covariates: list[str], is_detailed: bool) -> list[str]:
    """Name what `put_regressions` appends."""
    slopes = [f"dependence on {name}" for name in covariates]
    residuals = ["spread, given the covariates", f"{LAST}, given the covariates"]
    for index, slope in enumerate(slopes):
        residuals += [slope] * (3 + index if len(slopes) <= MOST_CROSSED else 3)
    names = []
    for count in (BOUNDED + 4, SQUARE + 1) if is_detailed else (SQUARE + 1,):
        for row, name in enumerate(BASIS_NAMES[:count]):
            names += [*slopes, *slopes, f"{name}, given the covariates"]
            if is_detailed and row in (PLAIN, WARPED):
                names += residuals
    if is_detailed:
        for covariate, side in itertools.product(covariates, ("low", "high") * 2):
            names += [f"{name} where {covariate} is {side}" for name in ("mean", "spread")]
    return names


@allocating
def put_regressions(
    out: Floats, basis: Floats, mask: Floats, forms: Floats, is_detailed: bool
) -> None:
    """Append regressions of the basis on each form of the covariates: (form, covariate, row)."""
    size, share = forms.shape[1], max(mean(mask), 1e-9)
    centred, gram = np.empty((size, mask.size)), np.empty((size, size))
    centres, moments, slopes = np.empty(size), np.empty(size), np.empty(size)
    residuals = np.empty(mask.size)
    for form in range(len(forms)):
        covariates = forms[form]
        for index in range(size):
            centres[index] = product(covariates[index], mask) / share
            for time in range(mask.size):
                centred[index, time] = (covariates[index, time] - centres[index]) * mask[time]
            for other in range(index + 1):
                gram[index, other] = gram[other, index] = product(centred[index], centred[other])
            gram[index, index] += _RIDGE / mask.size
        for row in range(SQUARE + 1 if form else BOUNDED + 4 if is_detailed else SQUARE + 1):
            level = intercept = mean(basis[row]) / share
            for index in range(size):
                moments[index] = product(basis[row], centred[index])
                put(out, product(basis[row], covariates[index]) / share)
            _solve(gram, moments, slopes)
            for index in range(size):
                put(out, slopes[index])
                intercept -= slopes[index] * centres[index]
            put(out, intercept)
            if is_detailed and row in (PLAIN, WARPED):
                for time in range(mask.size):
                    residuals[time] = (basis[row, time] - level) * mask[time]
                    for index in range(size):
                        residuals[time] -= slopes[index] * centred[index, time]
                _put_residuals(out, residuals, covariates, share)
    if is_detailed:
        for index in range(size):
            _put_halves(out, basis, mask, forms[0, index])


@compiled
def _solve(gram: Floats, moments: Floats, slopes: Floats) -> None:
    """By Gauss and Seidel. Where covariates are collinear, stopping early is a further ridge."""
    slopes[:] = 0.0
    for _ in range(_N_PASSES if slopes.size > 1 else 1):
        for index in range(slopes.size):
            rest = moments[index] - product(slopes, gram[index]) * slopes.size
            slopes[index] += rest / gram[index, index]


@compiled
def _put_residuals(out: Floats, residuals: Floats, covariates: Floats, share: float) -> None:
    """Their spread and memory; and what is left of curves, interactions, delays and spreads."""
    variance = product(residuals, residuals) + SMALL * SMALL
    put(out, math.log(variance / share))
    put(out, product(residuals[1:], residuals) / variance)
    for index in range(len(covariates)):
        covariate, spreading = covariates[index], 0.0
        put(out, product(residuals[1:], covariate) / share)
        for time in range(residuals.size):
            spreading += residuals[time] ** 2 * covariate[time]
        put(out, spreading / (variance * residuals.size))
        for other in range(0 if len(covariates) <= MOST_CROSSED else index, index + 1):
            curve = 0.0
            for time in range(residuals.size):
                curve += residuals[time] * covariate[time] * covariates[other, time]
            put(out, curve / (share * residuals.size))


@compiled
def _put_halves(out: Floats, basis: Floats, mask: Floats, covariate: Floats) -> None:
    """Means and spreads where the covariate is low, and where it is high: as in two conditions."""
    share = max(mean(mask), 1e-9)
    for row in (PLAIN, WARPED):
        values = basis[row]
        level, square = mean(values) / share, product(values, values) / share
        for is_high in (False, True):
            count, total, squares = 0.2, 0.2 * level, 0.2 * square  # in case a half is empty
            for time in range(mask.size):
                if mask[time] and (covariate[time] > 0) == is_high:
                    count, total = count + 1, total + values[time]
                    squares += values[time] * values[time]
            put(out, total / count)
            put(out, math.log(abs(squares / count - (total / count) ** 2) + SMALL))
