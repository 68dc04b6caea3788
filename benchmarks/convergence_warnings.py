"""How often default runs end in a warning about convergence: ours, and PyMC's for all variables."""

import argparse
import logging

import cases
import numpy as np
import pandas as pd
import pymc as pm
from pymc.sampling import mcmc
from pymc.stats import convergence

import pymc_abc_partition as pap

GOOD = ["Gaussian, n = 100", "overlapping groups", "one group", "five distant groups", "counts"]
SLOW = "narrow beside wide"


def warns(module, trace, model):
    found = module.run_convergence_checks(trace, model)
    return any(item.kind == convergence.WarningType.CONVERGENCE for item in found)


def measure(name, seed, chains):
    case = cases.CASES[name]
    y = case.data(np.random.default_rng(seed))
    options = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
    with pm.Model() as model:
        pap.PitmanYorMixture("cluster", case.simulate, case.base(), observed=y)
        trace = pm.sample(chains=chains, random_seed=seed, **options)
    return {
        "Data": name,
        "Runs": 1,
        "PyMC's limits": warns(convergence, trace, model),
        "Ours": warns(mcmc, trace, model),
        "Fail diagnose": not pap.diagnose(trace).ok,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--chains", type=int, default=2)
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    seeds = range(options.seeds)
    rows = [measure(name, seed, options.chains) for name in (*GOOD, SLOW) for seed in seeds]
    print(pd.DataFrame(rows).groupby("Data", sort=False).sum().to_string())


if __name__ == "__main__":
    main()
