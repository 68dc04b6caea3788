"""How often subgroups are claimed, where there are none and where there are two.

Parameters are seen with normal noise. The rival is a normal mixture chosen by BIC, among
scikit-learn's four kinds of covariance. Each result is appended to `--results`, and not made again.
"""

import argparse
import itertools
import json
import logging
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from learned import read
from sklearn.mixture import GaussianMixture

import pymc_abc_partition as pap

QUIET = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
NOISES = {"strong": 0.3, "weak": 1.0, "none": 1000.0}

#: Each returns members of this shape, in units of a spread.
ONE = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "correlated": lambda rng, shape: rng.normal(
        rng.normal(0, 0.8**0.5, (shape[0], 1)), 0.2**0.5, shape
    ),
    "skewed": lambda rng, shape: (rng.gamma(2, size=shape) - 2) / np.sqrt(2),
    "heavy-tailed": lambda rng, shape: (
        rng.normal(size=shape) / np.sqrt(rng.chisquare(4, (shape[0], 1)) / 2)
    ),
    "flat": lambda rng, shape: rng.uniform(-1, 1, shape) * np.sqrt(3),
}
#: The second group's share, its distance in the first parameter, and each group's spread.
TWO = {"5-apart": (0.5, 5, 1, 1), "fourfold": (0.5, 8, 0.5, 2), "a-tenth": (0.1, 8, 1, 1)}


def simulate(rng, centre, noise):
    return centre + noise * rng.standard_normal(len(centre))


def logp(y, centre, noise):
    return -np.sum((y - centre) ** 2) / (2 * noise**2)


def measure(shape, n, size, data, seed):
    rng = np.random.default_rng([seed, n, size, [*ONE, *TWO].index(shape)])
    share, apart, *spreads = TWO.get(shape, (0, 0, 1, 1))
    truth = (np.arange(n) < share * n).astype(int)
    own = ONE.get(shape, ONE["normal"])(rng, (n, size)) * np.take(spreads, truth)[:, None]
    own[:, 0] += apart * (truth - share)
    y = rng.normal(own, NOISES[data])
    with pm.Model():
        base, noise = {"centre": pm.Normal.dist(0, 3, shape=size)}, np.full(n, NOISES[data])
        pap.PitmanYorMixture(
            "z", simulate, base, y, covariates={"noise": noise}, logp=logp, vary=True
        )
        idata = pm.sample(500, tune=150, step=pap.MarginalStep(sweeps=2), random_seed=seed, **QUIET)
    found, kinds = pap.subgroups(idata), ("spherical", "diag", "tied", "full")
    fits = [
        GaussianMixture(k, covariance_type=kind, random_state=0).fit(y)
        for k in (1, 2, 3)
        for kind in kinds
    ]
    largest = [np.bincount(found.labels[truth == each]).max() for each in set(truth)]
    return {
        "claimed": found.verdict[0].isdigit(),
        "denied": found.verdict.startswith("No valley"),
        "whole": sum(largest) / n,
        "several": found.probabilities.loc[2:].sum(),
        "prior": found.prior_probability,
        "BIC": min(fits, key=lambda fit: fit.bic(y)).n_components > 1,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=[*ONE, *TWO], default=list(ONE))
    parser.add_argument("--members", nargs="+", type=int, default=[32, 60, 300])
    parser.add_argument("--parameters", nargs="+", type=int, default=[1, 3, 6])
    parser.add_argument("--data", nargs="+", choices=NOISES, default=["strong", "weak"])
    parser.add_argument("--data-sets", type=int, default=20)
    parser.add_argument("--results", type=Path, default=Path("subgroups.jsonl"))
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="sklearn")
    cells = list(
        itertools.product(options.shapes, options.members, options.parameters, options.data)
    )
    done, keys = read(options.results), ["shape", "n", "size", "data"]
    for seed, cell in itertools.product(range(options.data_sets), cells):
        key = dict(zip(keys, cell, strict=True), seed=seed)
        if not any(key.items() <= row.items() for row in done):
            with options.results.open("a") as file:
                print(json.dumps(key | measure(**key)), file=file)
    print(
        pd.DataFrame(read(options.results))
        .drop(columns="seed")
        .groupby(keys)
        .mean()
        .round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
