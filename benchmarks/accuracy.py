"""The default sampler against exact collapsed Gibbs sampling, on conjugate mixtures.

Prints a Markdown table of medians over data sets, with the worst data set in brackets.
"""

import argparse

import arviz as az
import numpy as np
import pymc as pm
from cases import conjugate, exact

import pymc_abc_partition as pap

MEASURES = ["cluster_n_clusters", "cluster_entropy"]
COLUMNS = {
    "Similarity error": ("{:.3f}", np.max),
    "Total variation": ("{:.3f}", np.max),
    "R-hat": ("{:.3f}", np.max),
    "ESS, clusters": ("{:.0f}", np.min),
    "ESS, entropy": ("{:.0f}", np.min),
}


def measure(case, seed):
    y = case.data(np.random.default_rng(seed))
    with pm.Model():
        pap.PitmanYorMixture("cluster", case.simulate, case.base(), y)
        trace = pm.sample(
            chains=4, cores=2, random_seed=seed, quiet=True, compute_convergence_checks=False
        )
    found = exact.summarise(trace.posterior["cluster"].values)
    errors = exact.errors(found, exact.summarise(case.exact_labels(y, seed=seed)))
    rhat, ess = az.rhat(trace, var_names=MEASURES), az.ess(trace, var_names=MEASURES)
    return *errors, max(float(rhat[name]) for name in MEASURES), *(ess[name] for name in MEASURES)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=5)
    parser.add_argument("--galaxies", metavar="CSV", help="MASS's galaxies, in one column")
    parser.add_argument("--only", default="", help="run the cases whose names contain this")
    options = parser.parse_args()
    chosen = conjugate.CASES | (
        {"galaxies": conjugate.galaxies(options.galaxies)} if options.galaxies else {}
    )
    print("| Data |", " | ".join(COLUMNS), "|\n" + "|---" * (len(COLUMNS) + 1) + "|")
    for name, case in chosen.items():
        if options.only in name:
            results = np.array([measure(case, seed) for seed in range(options.data_sets)], float)
            cells = [
                f"{form} ({form})".format(np.median(column), worst(column))
                for (form, worst), column in zip(COLUMNS.values(), results.T, strict=True)
            ]
            print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
