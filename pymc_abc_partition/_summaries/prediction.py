"""Placing new observations, by simulation alone."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_abc_partition._arrays import FARTHEST, Floats, Ints
from pymc_abc_partition._checks import read_count_or_auto
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._trace.fitted import Fitted, read_fitted
from pymc_abc_partition._trace.new_data import read_new
from pymc_abc_partition._trace.partitions import Draws, index_of, read_draws, spread_out
from pymc_abc_partition.distances._metric import LISTED, nearest

_MOST_DRAWS, _MOST_CHEAP_VALUES = 1000, 16
# New and small clusters are rare but rule the tails, so they get more than their share of the
# simulations: this much for new ones, and the others by the square roots of their weights.
_SHARE_OF_NEW = 0.4
# An observation this many times farther from the nearest simulation than that is from its own
# neighbours lies where the model puts nothing.
_OUT_OF_REACH = 3.0
_AT_ONCE = 500


def predict(
    idata: Any,
    new: Any,
    labels: Any = None,
    *,
    model: pm.Model | None = None,
    var_name: str | None = None,
    n_simulations: int | str = "auto",
    random_seed: Any = 0,
) -> xr.DataArray:
    """Return each new observation's probability of each estimated cluster, and of none of them.

    A next observation is simulated many times from the posterior predictive. It either opens a
    cluster, or joins one and takes the estimated cluster of a random member. The probabilities
    are the shares among the ``sqrt(n_simulations)`` simulations nearest to each new observation,
    the nearer counting more.

    Parameters
    ----------
    idata
        A trace.
    new
        Observations like the data's, along the first axis. Each is placed without the others.
    labels
        The estimated clusters; by default the point estimate.
    model
        The model that was sampled; by default the current one.
    var_name
        Which mixture, if the trace has several.
    n_simulations
        Calls to the simulator, shared by all the new observations. ``"auto"`` is 100,000, or
        10,000 for objects and observations of more than 16 values.
    random_seed
        It is fixed by default.

    Returns
    -------
    xarray.DataArray
        A row for each new observation, which adds up to 1. The columns are the clusters in
        increasing order, and last "none", whose coordinate is -1.
    """
    fitted, draws = read_fitted(idata, model, var_name), read_draws(idata, var_name)
    simulator = fitted.mixture.kernel.simulator
    is_costly = simulator.has_objects or simulator.size > _MOST_CHEAP_VALUES
    size = read_count_or_auto("n_simulations", n_simulations, least=100)
    observations, embedding = read_new(new, fitted), fitted.mixture.data.embedding
    if embedding.block == LISTED:  # Its points must list their costs to the new observations.
        embedding = fitted.mixture.data.distance._bind(observations)
    queries = np.array([embedding(observation) for observation in observations])
    if (flawed := np.flatnonzero(~np.isfinite(queries).all(axis=1))).size:
        raise ValueError(f"the features of row {flawed[0]} of new are not finite; leave it out")
    partition, rng = given_or_estimated(draws, labels), np.random.default_rng(random_seed)
    size = size or (10_000 if is_costly else 100_000)
    atoms, companions, weights = _draw_next(fitted, draws, size, rng)
    points = np.array([simulator.embed(simulator.simulate(rng, atom), embedding) for atom in atoms])
    usable = (np.abs(points) < FARTHEST).all(axis=1)
    columns = np.append(partition.codes, len(partition.names))[companions]
    votes = np.eye(len(partition.names) + 1)[columns] * weights[:, None]
    shares = _vote(points[usable], votes[usable], queries, embedding.block)
    index = index_of(new)
    rows = pd.RangeIndex(len(queries)) if index is None else index.to_flat_index()
    coords = [("new", rows.rename("new")), ("cluster", partition.names_and_none)]
    return xr.DataArray(shares, coords, name="probability")


def _draw_next(
    fitted: Fitted, draws: Draws, size: int, rng: np.random.Generator
) -> tuple[Floats, Ints, Floats]:
    """Return atoms of a next observation, whom it joins (-1: nobody), and importance weights."""
    kept = spread_out(len(draws.labels), _MOST_DRAWS)
    (joining, effort), openings = np.empty((2, len(kept), draws.n)), np.empty(len(kept))
    for row, (draw, prior) in enumerate(zip(draws.labels[kept], fitted.priors(kept), strict=True)):
        sizes = np.bincount(draw)
        chances = prior._weights(sizes)
        chances = chances / chances.sum() / len(kept)
        joining[row], effort[row] = ((chances[:-1] ** power / sizes)[draw] for power in (1, 0.5))
        openings[row] = chances[-1]
    opening = openings.sum()
    n_new, effort = round(_SHARE_OF_NEW * size) if opening else 1, effort.ravel() / effort.sum()
    picks = rng.choice(effort.size, size - n_new, p=effort)
    rows, companions = np.divmod(picks, draws.n)
    founders = rng.choice(kept, n_new, p=openings / opening if opening else None)
    atoms = np.vstack([fitted.atoms(kept[rows], companions), fitted.new_atoms(founders, rng)])
    weights = joining.ravel()[picks] / (effort[picks] * len(picks))
    weights = np.append(weights, np.full(n_new, opening / n_new))
    return atoms, np.append(companions, np.full(n_new, -1)), weights


def _vote(points: Floats, votes: Floats, queries: Floats, block: int) -> Floats:
    """Return the shares of the votes of the points nearest to each query."""
    if len(points) < 10:
        raise RuntimeError("nearly all simulations returned NaN or infinity; check the simulator")
    # Equal points, as with counts, vote as one, so that no tie is cut short.
    distinct, inverse, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    pooled, shares = (np.zeros((len(rows), votes.shape[1])) for rows in (distinct, queries))
    np.add.at(pooled, inverse.ravel(), votes)
    wanted, queries = math.isqrt(len(points)), np.clip(queries, -FARTHEST, FARTHEST)
    for start in range(0, len(queries), _AT_ONCE):
        some, count = slice(start, start + _AT_ONCE), min(wanted, len(distinct))
        candidates = distinct[:, some] if block == LISTED else distinct
        distances, rows = nearest(queries[some], candidates, block, count)
        is_needed = counts[rows].cumsum(axis=1) - counts[rows] < wanted
        width = 1.05 * (distances * is_needed).max(axis=1, keepdims=True)
        kernel = 1 - (distances * is_needed / np.where(width > 0, width, 1)) ** 2
        shares[some] = np.einsum("qk,qkc->qc", is_needed * kernel, pooled[rows])
        if block != LISTED:
            reach = nearest(distinct[rows[:, 0]], distinct, block, count)[0][:, -1]
            shares[some][distances[:, 0] > _OUT_OF_REACH * reach] = 0
    if (lost := np.flatnonzero(shares.sum(axis=1) == 0)).size:
        warnings.warn(
            f"no simulation came near {lost.size} of the new observations (the first is row "
            f"{lost[0]}), so they are put in none of the clusters",
            stacklevel=3,
        )
        shares[lost, -1] = 1
    return shares / shares.sum(axis=1, keepdims=True)
