"""What predicts membership, and which model each member follows.

python benchmarks/questions.py {slopes,strategies,many}
"""

import argparse
import itertools
import logging
import time
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from cases import strategies as bandit
from scipy.optimize import minimize

import pymc_abc_partition as pap

QUIET = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
SLOPE = 1.2


def simulate(rng, mu, noise):
    return rng.normal(mu, noise)


def logp(y, mu, noise):
    return -(((y - mu) / noise) ** 2) / 2


def plain_slope(x, labels):
    """Return that of a logistic regression on the labels."""
    signs = 1 - 2 * labels
    return minimize(lambda b: np.logaddexp(0, signs * (b[0] + b[1] * x)).sum(), [0, 0]).x[1]


def slopes(options):
    """The last group's log odds against the first rise with x. There are 300 members."""
    for count, apart, vary in [(2, 2.5, True), *itertools.product((2, 3), (2.5, 4), [False])]:
        rows = []
        for seed in range(options.data_sets or 40):
            rng = np.random.default_rng([seed, count])
            x = rng.standard_normal(300)
            logits = np.outer(x, np.linspace(0, SLOPE, count))
            truth = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
            y, is_outer = rng.normal(apart * truth), np.isin(truth, [0, count - 1])
            ideal = plain_slope(x[is_outer], truth[is_outer] > 0)
            with pm.Model():
                pap.PitmanYorMixture(
                    "z",
                    simulate,
                    {"mu": pm.Normal.dist(y.mean(), 4)},
                    observed=y,
                    covariates={"noise": np.full(300, 0.5 if vary else 1.0)},
                    logp=logp,
                    vary=vary,
                )
                idata = pm.sample(
                    400,
                    tune=100,
                    chains=1,
                    step=pap.MarginalStep(sweeps=2),
                    random_seed=seed,
                    **QUIET,
                )
            labels = pap.point_estimate(idata, "binder", max_clusters=count).values
            if (np.bincount(labels) >= 5).sum() < 2:  # There is nothing to regress.
                continue
            order = pd.Series(y).groupby(labels).mean().sort_values().index
            found = pap.regress_membership(idata, {"x": x}, labels).posterior["coefficient"]
            found = found.sel(predictor="x").sel(cluster=order[order.isin(found["cluster"].values)])
            gap, ends = found[..., -1] - found[..., 0], np.isin(labels, order[[0, -1]])
            naive = plain_slope(x[ends], labels[ends] == order[-1])
            low, high = np.quantile(gap, [0.05, 0.95])
            rows.append((float(gap.mean()), low < SLOPE < high, naive, ideal))
        text = "{:.2f} | {:.0%} | {:.2f} | {:.2f}".format(*np.mean(rows, axis=0))
        print(f"| {count} | {apart} | {vary} | {len(rows)} | {text} |", flush=True)


def strategies(options):
    """The mean absolute error of the models' probabilities; one kernel serves all the data sets."""
    kernel, rows = None, []
    for seed in range(options.data_sets or 5):
        y = bandit.make_people(np.random.default_rng(seed))
        with pm.Model():
            pap.PitmanYorMixture(
                "z",
                bandit.SIMULATORS,
                bandit.make_base(),
                observed=y,
                logp=bandit.LOGPS,
                vary=False,
            )
            kernel = kernel or pap.learn_kernel(progressbar=False)
            steps = pap.LearnedStep(kernel=kernel), pap.MarginalStep()
            fits = [
                pm.sample(500, tune=200, chains=2, step=step, random_seed=seed, **QUIET)
                for step in steps
            ]
        truth = bandit.exact_probabilities(y)
        rows.append([np.abs(pap.model_probabilities(fit).values - truth).mean() for fit in fits])
    print("| simulators {:.3f} | densities {:.3f} |".format(*np.mean(rows, axis=0)), flush=True)


def many(_):
    """The time for 5,000 members in three clusters, and 20 predictors."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((5000, 20))).add_prefix("x")
    labels = (x.to_numpy()[:, :3] + rng.gumbel(size=(5000, 3))).argmax(axis=1)
    draws = np.where(rng.random((1000, 5000)) < 0.1, rng.integers(3, size=(1000, 5000)), labels)
    start = time.perf_counter()
    pap.regress_membership(draws, x, labels)
    print(f"{time.perf_counter() - start:.0f} s")


def main():
    tables = {item.__name__: item for item in (slopes, strategies, many)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--data-sets", type=int)
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", "the clusters .* are left out")
    tables[options.table](options)


if __name__ == "__main__":
    main()
