"""What a PyMC user would do without this package, on one data set of the Gaussian example.

The alternatives truncate the Pitman-Yor process by stick-breaking. None samples labels, so
these are drawn afterwards from the Gaussian density, which a user of SMC would not have.
"""

import time

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import timed
from cases import conjugate, exact
from cases.paper_studies import normal_logp
from scipy import optimize, stats
from sklearn.mixture import BayesianGaussianMixture

import pymc_abc_partition as pap

CASE, N_STICKS = conjugate.CASES["Gaussian, n = 100"], 15
COMMON = {"chains": 2, "cores": 2, "random_seed": 0, "progressbar": False}


def sticks():
    breaks = pm.Beta("breaks", 0.8, 1 + 0.2 * np.arange(1, N_STICKS))
    left = pt.concatenate([[1.0], pt.cumprod(1 - breaks)])
    weights = pm.Deterministic("weights", left * pt.concatenate([breaks, [1.0]]))
    s2 = pm.InverseGamma("s2", 2, 2, shape=N_STICKS)
    return weights, pm.Normal("mu", 0, pm.math.sqrt(2 * s2)), s2


def labels_of(trace, y):
    weights, mu, s2 = (
        trace.posterior[name].values.reshape(-1, 1, N_STICKS) for name in ("weights", "mu", "s2")
    )
    scores = np.log(weights) + stats.norm.logpdf(y[:, None], mu, np.sqrt(s2))
    return draw_labels(scores)


def draw_labels(scores):
    labels = (scores + np.random.default_rng(0).gumbel(size=scores.shape)).argmax(axis=2)
    return np.array([pd.factorize(row)[0] for row in labels])


def simulate_all(rng, weights, mu, s2, size):
    labels = rng.choice(N_STICKS, size, p=weights / weights.sum())
    return rng.normal(mu[labels], np.sqrt(s2[labels]))


def ours(y):
    pap.PitmanYorMixture("cluster", CASE.simulate, CASE.base(), y)
    return pm.sample(**COMMON).posterior["cluster"].values


def marginal(y):
    pap.PitmanYorMixture("cluster", CASE.simulate, CASE.base(), y, logp=normal_logp)
    return pm.sample(step=pap.MarginalStep(), **COMMON).posterior["cluster"].values


def variational(y):
    """It has our base, but no discount. It gets the strength that gives as many clusters."""
    mean = pap.priors.PitmanYor().n_clusters_pmf(len(y)) @ np.arange(len(y) + 1)
    strength = optimize.brentq(lambda x: (x / (x + np.arange(len(y)))).sum() - mean, 0.1, 100)
    m, kappa, a, b = CASE.prior
    base = {"mean_prior": [m], "mean_precision_prior": kappa, "degrees_of_freedom_prior": 2 * a}
    base |= {"covariance_prior": [[2 * b]], "weight_concentration_prior": strength}
    fit = BayesianGaussianMixture(
        n_components=N_STICKS, n_init=10, max_iter=2000, random_state=0, **base
    )
    with np.errstate(divide="ignore"):
        scores = np.log(fit.fit(y[:, None]).predict_proba(y[:, None]))
    return draw_labels(np.tile(scores, (2000, 1, 1)))


def nuts(y):
    weights, mu, s2 = sticks()
    pm.NormalMixture("y", weights, mu, pm.math.sqrt(s2), observed=y)
    return labels_of(pm.sample(**COMMON), y)


def smc(y):
    def simulate(rng, weights, mu, s2, size):
        return simulate_all(rng, weights.ravel(), mu.ravel(), s2.ravel(), len(y))

    options = {"signature": "(k),(k),(k)->()", "sum_stat": "sort", "epsilon": 1.0}
    pm.Simulator("y", simulate, *sticks(), observed=y, **options)
    return labels_of(pm.sample_smc(**COMMON), y)


def main():
    y, rows = CASE.data(np.random.default_rng(0)), {}
    reference = exact.summarise(CASE.exact_labels(y, seed=0))
    methods = {"ABCPartitionStep": ours, "MarginalStep": marginal, "NUTS": nuts}
    methods |= {"pm.Simulator, SMC": smc, "scikit-learn": variational}
    for name, method in methods.items():
        start = time.perf_counter()
        with pm.Model():
            labels = method(y)
        rows[name] = [
            time.perf_counter() - start,
            *exact.errors(exact.summarise(labels), reference),
        ]
    columns = ["Seconds", "Similarity error", "Total variation"]
    timed.print_table(pd.DataFrame(rows, columns).T.rename_axis("Method"))


if __name__ == "__main__":
    main()
