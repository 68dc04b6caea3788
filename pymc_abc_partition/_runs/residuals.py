"""`residuals`: each value's normal score under the fit."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from scipy.special import ndtri

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.registry import method_of
from pymc_abc_partition._model.comparison import Use
from pymc_abc_partition._model.fitted import read_fitted
from pymc_abc_partition._summaries.misfits import normal_scores
from pymc_abc_partition._trace.mixture_trace import by_draw, read_trace

_N_SIMULATIONS, _MOST_EARLIER, _AT_ONCE = 250, 8, 1000


def residuals(
    idata: Any, *, random_seed: Any = 0, model: pm.Model | None = None, var_name: str | None = None
) -> xr.DataArray:
    """Return each value's normal score under the fit, given the values before it.

    If the model is right, they are independent and standard normal. So plot them against time, a
    covariate or the last residual, to see where it is wrong. Those of codes and counts are
    randomised. All are at one draw of the posterior: at its mean they would be too small.

    A kernel that models the values gives them itself. Otherwise they are ranks among 250
    simulations, after a linear regression on the 8 values before; those end at about ±3, and allow
    for no longer memory.

    Parameters
    ----------
    idata
        A trace.
    random_seed
        It picks the draw. It is fixed by default.
    model
        The one that was sampled, if simulations are needed; by default the current one.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    xarray.DataArray
        Laid out as ``<mixture>_observed`` is, with NaN for gaps.

    See Also
    --------
    plot_synthetic, diagnose

    Examples
    --------
    >>> scores = residuals(idata, model=model)
    >>> bool(0.5 < scores.std() < 1.5)
    True
    """
    trace, rng = read_trace(idata, var_name), np.random.default_rng(random_seed)
    observed, shares_below = trace.observed, method_of(trace).shares_below
    draw = int(rng.integers(len(by_draw(trace.labels))))
    if shares_below is None or (shares := shares_below(trace, draw)) is None:
        fitted = read_fitted(idata, model, var_name, Use.SIMULATION)
        made = zip(*fitted.simulate(np.full(_N_SIMULATIONS, draw), rng), strict=True)
        pairs = zip(fitted.mixture.data.values, made, strict=True)
        shares = np.hstack([_rank_among(np.array([real, *rest]), rng) for real, rest in pairs])
    return observed.copy(data=normal_scores(shares, rng).reshape(observed.shape)).rename("residual")


def _rank_among(table: Floats, rng: np.random.Generator) -> Floats:
    """Return the first row's shares, as `normal_scores` takes them.

    All rows are treated alike, so if they have one law each rank is as likely.
    """
    table = table.reshape(len(table), -1).T
    is_present = np.isfinite(table)
    counts, shares = is_present.sum(axis=1, keepdims=True), np.empty((2, len(table)))
    order = np.lexsort((rng.random(table.shape), np.where(is_present, table, np.inf)))
    scores = np.where(is_present, ndtri((order.argsort() + 0.5) / counts.clip(1)), 0)
    padded = np.pad(scores, ((_MOST_EARLIER, 0), (0, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded[:-1], _MOST_EARLIER, axis=0)
    for start in range(0, len(table), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        earlier, own = windows[some] * is_present[some, :, None], scores[some, :, None]
        slopes = np.linalg.solve(earlier.mT @ earlier + np.eye(_MOST_EARLIER), earlier.mT @ own)
        left = (own - earlier @ slopes)[..., 0]
        below = ((left < left[:, :1]) & is_present[some]).sum(axis=1)
        shares[:, some] = np.array([below, below + 1]) / counts[some, 0].clip(1)
    return np.where(is_present[:, 0], shares, np.nan)
