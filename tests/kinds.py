"""A small data set of each kind of observation. `stored/features_1.npz` has their features."""

import numpy as np

import pymc_abc_partition as pap


def _with_gaps(rng, values, share=0.2):
    values = np.array(values, float)
    values[rng.random(values.shape) < share] = np.nan
    return values


def _graphs(rng, size):
    upper = np.triu(rng.random((4, size, size)) < 0.3, 1)
    return 1.0 * (upper | upper.mT)


def _trials(rng, lengths, width=(), n_covariates=0):
    observed = [rng.lognormal(size=(length, *width)) for length in lengths]
    covariates = {
        f"x{number}": [rng.normal(size=length) for length in lengths]
        for number in range(n_covariates)
    }
    return {"observed": observed, "covariates": covariates or None}


def _gaps(rng, *shape):
    return {"observed": _with_gaps(rng, rng.normal(size=(4, *shape))), "allow_missing": True}


def _moments(y):
    return {"level": np.nanmean(y), "spread": np.nanstd(y)}


KINDS = {
    "numbers": lambda rng: {"observed": rng.normal(size=4)},
    "numbers of many scales": lambda rng: {"observed": rng.lognormal(0, 5, (4, 3))},
    "short series": lambda rng: {"observed": rng.normal(size=(4, 7))},
    "long series": lambda rng: {"observed": rng.normal(size=(4, 150)).cumsum(axis=1)},
    "counts": lambda rng: {"observed": 1.0 * rng.poisson(2, (4, 30))},
    "table": lambda rng: {"observed": rng.lognormal(size=(4, 20, 3))},
    "turned table": lambda rng: {"observed": rng.normal(size=(4, 2, 60))},
    "wide table": lambda rng: {"observed": rng.normal(size=(4, 20, 8))},
    "small graphs": lambda rng: {"observed": _graphs(rng, 6)},
    "large graphs": lambda rng: {"observed": _graphs(rng, 40)},
    "numbers with covariates": lambda rng: {
        "observed": rng.normal(size=4),
        "covariates": {"dose": rng.uniform(1, 9, 4), "site": rng.normal(size=(4, 2))},
    },
    "series with a covariate": lambda rng: {
        "observed": rng.normal(size=(4, 16)),
        "covariates": {"dose": rng.uniform(1, 9, 4)},
    },
    "graphs with a covariate": lambda rng: {
        "observed": _graphs(rng, 9),
        "covariates": {"dose": rng.uniform(1, 9, 4)},
    },
    "measurements with gaps": lambda rng: _gaps(rng, 4),
    "series with gaps": lambda rng: _gaps(rng, 40),
    "wide table with gaps": lambda rng: _gaps(rng, 15, 8),
    "very wide table with gaps": lambda rng: _gaps(rng, 15, 18),
    "few rows": lambda rng: _trials(rng, [1, 2, 3, 4], (), 1),
    "rows of unequal lengths": lambda rng: _trials(rng, [2, 9, 30, 70]),
    "rows with covariates": lambda rng: _trials(rng, [5, 9, 30, 70], (2,), 2),
    "rows with five covariates": lambda rng: _trials(rng, [12, 19, 30, 40], (), 5),
    "rows with many covariates": lambda rng: _trials(rng, [12, 19, 30, 40], (2,), 7),
    "the user's features": lambda rng: {
        "observed": rng.normal(size=(4, 10)),
        "distance": pap.distances.Features(_moments),
    },
    "the user's features, with gaps": lambda rng: (
        _gaps(rng, 10) | {"distance": pap.distances.Features(_moments)}
    ),
}


def arguments_of(kind):
    """Return those of a mixture, whose simulator only has the right shape."""
    arguments = KINDS[kind](np.random.default_rng(0))
    return arguments | {"simulator": lambda rng, mu, size: rng.normal(mu, 1, size)}
