"""Effective draws of the number of clusters per CPU second, against samplers that know the density.

Ours runs through `pm.sample` with its defaults and 4 chains. Its time includes the pilots, tuning
and PyMC's bookkeeping, but not compilation.
"""

import time

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import timed
from cases import conjugate
from cases.paper_studies import STUDIES

import pymc_abc_partition as pap

QUIET = {"cores": 1, "quiet": True, "compute_convergence_checks": False}


def cpu(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def through_pymc(model, make_step, seed, **length):
    """Return the effective draws per second, and per 1,000 simulations after tuning."""
    with model:
        step = make_step()
        pm.sample(5, tune=5, chains=1, step=step, **QUIET)
        plan, pilots = cpu(step._plan, step._bindings[0])
        starts = sum(cpu(plan.start, rng)[1] for rng in np.random.default_rng(0).spawn(4))
        # PyMC compiles a little in every call, and for every chain.
        compilation = cpu(pm.sample, 5, tune=0, chains=4, step=step, **QUIET)[1] - starts
        trace, seconds = cpu(pm.sample, chains=4, step=step, random_seed=seed, **length, **QUIET)
    ess = float(az.ess(trace.posterior["cluster_n_clusters"].values))
    calls = trace.sample_stats.get("cluster_n_simulations", np.array(np.nan)).sum()
    calls = float(calls) * trace.posterior.sizes["cluster_obs"]
    return ess / (pilots + seconds - compilation), 1000 * ess / calls


def gibbs(study, y, seed):
    case = conjugate.CASES["Gaussian, n = 100"]
    case.exact_labels(y, seed=0, draws=10)
    labels, seconds = cpu(case.exact_labels, y, seed=seed, draws=20_000, thin=1)
    return float(az.ess(labels.max(axis=1)[None])) / seconds


def neal_8(study, y, seed):
    def make_step():
        return pap.MarginalStep(auxiliary=10, sweeps=2)

    return through_pymc(study.model(y), make_step, seed, draws=400, tune=70)[0]


def main():
    rows = []
    for name, n, rival, count in [("Gaussian", 100, gibbs, 5), ("g-and-k", 250, neal_8, 3)]:
        for seed in range(count):
            study = STUDIES[name]
            y = study.data(n, seed)[0]
            ours, worth = through_pymc(study.model(y), pap.ABCPartitionStep, seed)
            theirs = rival(study, y, seed)
            measures = {"Ours": ours, "Rival": theirs, "Ratio": ours / theirs}
            rows.append({"Study": f"{name}, n = {n}", **measures, "Per 1,000 simulations": worth})
    timed.print_table(pd.DataFrame(rows).groupby("Study", sort=False).median())


if __name__ == "__main__":
    main()
