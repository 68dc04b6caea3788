"""How often subgroups are claimed, where there are none and where there are two.

Three parameters are seen with normal noise of half a spread. The rival is a normal mixture chosen
by BIC, among scikit-learn's four kinds of covariance. Each row is printed when it is done.
"""

import argparse
import logging
import warnings

import numpy as np
import pymc as pm
from sklearn.mixture import GaussianMixture

import pymc_abc_partition as pap

QUIET = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
SPREAD, NOISE = 0.3, 0.15
ROOT = np.linalg.cholesky([[1, 0.8, 0.6], [0.8, 1, 0.7], [0.6, 0.7, 1]])


def two_groups(apart):
    return lambda rng, n, w: rng.normal(size=(n, 3)) + np.outer(rng.random(n) < 0.5, [apart, 0, 0])


#: Each returns members in units of a spread, given a covariate.
SHAPES = {
    "normal": lambda rng, n, w: rng.normal(size=(n, 3)),
    "correlated": lambda rng, n, w: rng.normal(size=(n, 3)) @ ROOT.T,
    "skewed": lambda rng, n, w: (rng.gamma(2, size=(n, 3)) - 2) / np.sqrt(2),
    "heavy-tailed": lambda rng, n, w: (
        rng.normal(size=(n, 3)) / np.sqrt(rng.chisquare(4, (n, 1)) / 2)
    ),
    "flat": lambda rng, n, w: rng.uniform(-1, 1, (n, 3)) * np.sqrt(3),
    "covariate": lambda rng, n, w: rng.normal(size=(n, 3)) + np.outer(w, [5, 0, 0]),
    "4-apart": two_groups(4),
    "5-apart": two_groups(5),
}


def simulate(rng, centre):
    return centre + NOISE * rng.standard_normal(3)


def logp(y, centre):
    return -np.sum((y - centre) ** 2) / (2 * NOISE**2)


def claims(y, w, seed):
    """Return whether we claim subgroups, and whether BIC does."""
    options = {"vary": True}
    if w is not None:
        options = {"vary": pap.Variation(effects={"centre": ["w"]}), "covariates": {"w": w}}
    with pm.Model():
        base = {"centre": pm.Normal.dist(0, 1, shape=3)}
        pap.PitmanYorMixture("z", simulate, base, observed=y, logp=logp, **options)
        idata = pm.sample(
            250, tune=150, chains=2, step=pap.MarginalStep(), random_seed=seed, **QUIET
        )
    if w is not None:  # The rival, too, is told of the covariate.
        y = y - np.where(w[:, None], y[w == 1].mean(axis=0), y[w == 0].mean(axis=0))
    kinds = ("spherical", "diag", "tied", "full")
    fits = [
        GaussianMixture(k, covariance_type=kind, n_init=3, random_state=0).fit(y)
        for k in range(1, 6)
        for kind in kinds
    ]
    best = min(fits, key=lambda fit: fit.bic(y))
    return pap.subgroups(idata).probabilities[1] < 0.1, best.n_components > 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--sizes", nargs="+", type=int, default=[60, 300])
    parser.add_argument("--data-sets", type=int, default=20)
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="sklearn")
    for n in options.sizes:
        for shape in options.shapes:
            found = []
            for seed in range(options.data_sets):
                rng = np.random.default_rng([seed, n, list(SHAPES).index(shape)])
                w = rng.integers(2, size=n)
                y = rng.normal(SPREAD * SHAPES[shape](rng, n, w), NOISE)
                found.append(claims(y, w if shape == "covariate" else None, seed))
            print(
                "| {} | {} | {:.0%} | {:.0%} |".format(shape, n, *np.mean(found, axis=0)),
                flush=True,
            )


if __name__ == "__main__":
    main()
