"""Placing new observations."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_abc_partition._checks import read_count_or_auto
from pymc_abc_partition._methods.gibbs.predictive import place_by_likelihood
from pymc_abc_partition._methods.registry import method_of
from pymc_abc_partition._model.comparison import Use
from pymc_abc_partition._model.fitted import read_fitted
from pymc_abc_partition._model.new_data import read_new
from pymc_abc_partition._random_effects.effects import random_effects_of_new
from pymc_abc_partition._summaries.prediction import place_by_simulation
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._trace.partitions import read_draws, spread_out
from pymc_abc_partition._warn import warn_user

_MOST_DRAWS = 1000


def predict(
    idata: Any,
    new: Any,
    labels: Any = None,
    *,
    covariates: Any = None,
    model: pm.Model | None = None,
    var_name: str | None = None,
    n_simulations: int | str = "auto",
    random_seed: Any = 0,
    progressbar: bool = True,
) -> xr.DataArray:
    """Return each new observation's probability of each estimated cluster, and of none of them.

    A next observation either opens a cluster, or joins one and takes the estimated cluster of a
    random member. If the run had a likelihood, that weighs the choices. After ABC, the next
    observation is simulated many times, and the probabilities are the shares among the
    ``sqrt(n_simulations)`` simulations nearest to each new one, the nearer counting more.

    Parameters
    ----------
    idata
        A trace.
    new
        Observations like the data's, along the first axis. Each is placed without the others.
    labels
        The estimated clusters; by default the point estimate.
    covariates
        Those of the new observations, if the mixture has any, in any form that it takes.
    model
        The model that was sampled; by default the current one.
    var_name
        Which mixture, if the trace has several.
    n_simulations
        After ABC: calls to the simulator, shared by all the new observations. ``"auto"`` is
        100,000, or 10,000 for objects and observations of more than 16 values. If each has a
        design of its own, each gets 1,000 at least.
    random_seed
        It is fixed by default.
    progressbar
        Whether to show progress, if it takes over a second.

    Returns
    -------
    xarray.DataArray
        A row for each new observation, which adds up to 1. The columns are the clusters in
        increasing order, and last "none", whose coordinate is -1.

    See Also
    --------
    membership

    Examples
    --------
    >>> chances = predict(idata, [-2.0, 2.0], model=model, n_simulations=1000)
    >>> chances.argmax("cluster").values.tolist()
    [0, 1]
    """
    fitted = read_fitted(idata, model, var_name, Use.INFERENCE)
    draws = read_draws(idata, var_name)
    size = read_count_or_auto("n_simulations", n_simulations, least=100)
    if (random_effects := fitted.mixture.random_effects) is not None:
        random_effects, covariates = random_effects_of_new(
            random_effects, new, covariates, fitted.mixture.data.designs
        )
    observations, index = read_new(new, covariates, fitted)
    kept = spread_out(len(draws.labels), _MOST_DRAWS)
    partition, rng = given_or_estimated(draws, labels), np.random.default_rng(random_seed)
    has_statistics = bool(fitted.trace.suffixes("sample_stats"))
    if has_statistics and (likelihood := method_of(fitted.trace).likelihood):
        weights = place_by_likelihood(
            fitted,
            draws,
            kept,
            partition,
            likelihood(fitted, observations),
            random_effects,
            rng,
            progressbar,
        )
    else:
        weights = place_by_simulation(
            fitted, draws, kept, partition, observations, random_effects, size, rng
        )
    if (lost := np.flatnonzero(weights.sum(axis=1) == 0)).size:
        warn_user(
            f"no simulation came near {lost.size} of the new observations, or their likelihood is "
            f"0 (the first is row {lost[0]}), so they are put in none of the clusters"
        )
        weights[lost, -1] = 1
    rows = pd.RangeIndex(len(weights)) if index is None else index.to_flat_index()
    coords = [("new", rows.rename("new")), ("cluster", partition.names_and_none)]
    return xr.DataArray(weights / weights.sum(axis=1, keepdims=True), coords, name="probability")
