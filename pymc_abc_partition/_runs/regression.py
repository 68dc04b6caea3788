"""What predicts membership: the two-step estimator of Bakk and Kuha (2018)."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy.special import softmax

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._data.owners import split_covariates
from pymc_abc_partition._data.predictors import read_predictor
from pymc_abc_partition._runs.chain import without_notes
from pymc_abc_partition._summaries.cluster_parameters import closest_labels
from pymc_abc_partition._summaries.losses import cross_table
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._summaries.subgroups import subgroups
from pymc_abc_partition._trace.chains import SAMPLE_DIMS
from pymc_abc_partition._trace.mixture_trace import is_trace, read_trace
from pymc_abc_partition._trace.partitions import Draws, read_draws, spread_out
from pymc_abc_partition._warn import warn_user

_LEAST_SIZE, _PRIOR_SD, _N_DRAWS, _N_TUNING, _N_CHAINS = 5, 2.5, 500, 300, 4
_INTERCEPT = "intercept"
_N_SETS, _FEWEST_IN_SET, _MOST_SORTING = 4, 25, 300


def regress_membership(
    idata: Any,
    predictors: Any,
    labels: Any = None,
    *,
    var_name: str | None = None,
    random_seed: Any = 0,
    progressbar: bool = False,
) -> Any:
    """Fit a multinomial logit of the clusters on predictors, allowing for doubt about who is where.

    A regression on the estimated labels shrinks the slopes. Here each member's label is summed out,
    by how often the draws put it in each cluster. Those chances are in doubt too, so four sets of
    them are fitted and pooled. The predictors cannot change the clusters.

    Parameters
    ----------
    idata
        A trace of any method, or draws of labels such as ``subgroups(idata).draws``.
    predictors
        A pandas or polars frame, or a dictionary of columns, lined up with the observations by
        name. A column that is named as their key, or holds their names, is no predictor. A
        column of text, categories or booleans gets a coefficient for each level but its
        first. The log odds of one level, or of one standard deviation, are Normal(0, 2.5) a priori.
    labels
        The clusters to explain; by default the subgroups if members vary, else `point_estimate`.
        One of fewer than 5 members is left out, with a warning.
    var_name
        The mixture's name, if there are several.
    random_seed, progressbar
        For ``pm.sample``.

    Returns
    -------
    trace
        `coefficient` is by `cluster` and `predictor`: the log odds against the largest cluster,
        whose own are 0, in the predictor's units. `chance` is by observation and `cluster`, given
        the predictors alone.

    See Also
    --------
    subgroups, point_estimate

    Examples
    --------
    >>> draws = np.tile([0] * 6 + [1] * 6, (10, 1))
    >>> fit = regress_membership(draws, {"site": list("aaaababbbabb")})
    >>> fit.posterior["predictor"].values.tolist()
    ['intercept', 'site[b]']
    """
    draws = read_draws(idata, var_name)
    columns, means, scales, titles = _read_predictors(predictors, draws)
    if (
        labels is None
        and is_trace(idata)
        and read_trace(idata, var_name).random_effects is not None
    ):
        labels = subgroups(idata, var_name=var_name).labels
    partition = given_or_estimated(draws, labels)
    kept = _choose_clusters(partition.sizes, partition.names)
    evidence = _weigh_labels(draws, partition.codes, kept)
    others = np.arange(len(kept)) != partition.sizes[kept].argmax()
    design = np.column_stack([np.ones(draws.n), columns / scales])
    with pm.Model(model=None):
        free = pm.Normal("free", 0, _PRIOR_SD, shape=(len(evidence), others.sum(), design.shape[1]))
        # Clipped so that exp cannot overflow; odds of e^300 are certainty anyway.
        odds = pt.exp(pt.clip(pt.dot(free, design.T), -300, 300))
        seen = evidence[:, ~others][:, 0] + (odds * evidence[:, others]).sum(axis=1)
        pm.Potential("labels", pt.log(seen / (1 + odds.sum(axis=1))).sum())
        with without_notes("pymc"):
            found = pm.sample(
                _N_DRAWS,
                tune=_N_TUNING,
                chains=_N_CHAINS,
                cores=1,
                random_seed=random_seed,
                progressbar=progressbar,
            )
    scaled = np.zeros((*(shape := found.posterior["free"].shape[:2]), len(kept), design.shape[1]))
    turns = np.arange(shape[1])
    scaled[:, :, others] = found.posterior["free"].values[:, turns, turns % len(evidence)]
    chances = np.empty((*shape, draws.n, len(kept)), np.float32)
    for position in np.ndindex(shape):
        chances[position] = softmax(design @ scaled[position].T, axis=1)
    slopes = scaled[..., 1:] / scales
    coefficients = np.concatenate([scaled[..., :1] - (slopes @ means)[..., None], slopes], axis=-1)
    index = pd.RangeIndex(draws.n, name="observation") if draws.index is None else draws.index
    cluster, samples = (
        ("cluster", partition.names[kept]),
        [(dim, found.posterior[dim].values) for dim in SAMPLE_DIMS],
    )
    found.posterior["coefficient"] = xr.DataArray(
        coefficients, [*samples, cluster, ("predictor", [_INTERCEPT, *titles])]
    )
    found.posterior["chance"] = xr.DataArray(chances, [*samples, (index.name, index), cluster])
    for name in ("free", "free_dim_0", "free_dim_1", "free_dim_2"):
        del found.posterior[name]
    return found


def _read_predictors(predictors: Any, draws: Draws) -> tuple[Floats, Floats, Floats, list[str]]:
    """Return the centred columns, and their means, scales and titles."""
    owners = draws.owners
    if not (given := split_covariates(predictors, owners, "predictors")) or _INTERCEPT in given:
        raise ValueError(
            f"predictors must have a column, and none named {_INTERCEPT!r}; got {list(given)}"
        )
    parts = [read_predictor("predictors", name, item, owners) for name, item in given.items()]
    scales = [
        np.ones(part.shape[1]) if coding.levels else part.std(axis=0) for part, coding in parts
    ]
    means = np.concatenate([coding.means for _, coding in parts])
    titles = [title for _, coding in parts for title in coding.titles]
    return np.hstack([part for part, _ in parts]), means, np.concatenate(scales), titles


def _choose_clusters(sizes: Ints, names: pd.Index) -> Ints:
    if len(kept := np.flatnonzero(sizes >= _LEAST_SIZE)) < 2:
        raise ValueError(
            f"labels has clusters of sizes {np.sort(sizes)[:-9:-1].tolist()}, and two of at least "
            f"{_LEAST_SIZE} members are needed; to ask what predicts a parameter within one "
            "population, use Variation(effects=...)"
        )
    if small := names[sizes < _LEAST_SIZE].tolist():
        warn_user(
            f"the clusters {small} have fewer than {_LEAST_SIZE} members, and are left out; their "
            "members count only as far as the draws put them in the others"
        )
    return kept


def _weigh_labels(draws: Draws, codes: Ints, kept: Ints) -> Floats:
    """Return each member's likelihood for each kept label: by set of draws, label and member.

    In a draw, a cluster gets the kept label that is most like it. One that has no members of a
    kept label says nothing. Nor do draws that lack most of a label's members, if enough others
    do not. The sets are taken along the axis on which the draws differ most, which is mostly where
    they put a border. Averaged over all draws the chances would be too soft, and the slopes steep.
    """
    given = np.empty(draws.labels.shape, np.int16)
    for row, draw in zip(given, draws.labels, strict=True):
        table = cross_table(draw, codes)[:, kept]
        row[:] = np.where(table.any(axis=1), closest_labels(table), -1)[draw]
    sizes = np.array([(given == label).sum(axis=1) for label in range(len(kept))])
    is_whole = (2 * sizes > np.bincount(codes)[kept, None]).all(axis=0)
    given = given[is_whole] if is_whole.sum() >= 2 * _FEWEST_IN_SET else given
    some = given[:, spread_out(draws.n, _MOST_SORTING)]
    places = np.linalg.svd(some - some.mean(axis=0), full_matrices=False)[0][:, 0]
    found, n_sets = [], np.clip(len(given) // _FEWEST_IN_SET, 1, _N_SETS)
    for rows in np.array_split(np.argsort(places, kind="stable"), n_sets):
        silent, *shares = ((given[rows] == label).mean(axis=0) for label in range(-1, len(kept)))
        usual = (np.sum(shares, axis=1, keepdims=True) + 1e-9) / np.sum(shares)
        found.append(shares / usual + silent)
    return np.array(found)
