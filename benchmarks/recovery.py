"""What `recovery` says of right and of wrong fits, from the posterior and from the prior."""

import logging
from functools import partial

import numpy as np
import pymc as pm
from cases import designed
from learned import CASES, QUIET, model_of

import pymc_abc_partition as pap


def main():
    logging.getLogger("pymc").setLevel(logging.ERROR)
    y, series = (
        np.random.default_rng(0).normal(np.repeat([-3, 0.5, 4], 20), 0.8),
        CASES["AR(1) series"],
    )
    with pm.Model() as numbers:
        base = {"mu": pm.Normal.dist(0, 5), "sigma": pm.LogNormal.dist(0, 0.7)}
        pap.PitmanYorMixture(
            "z", designed.simulate_scaled, base, y, logp=designed.scaled_logp, vary=False
        )
    memories = model_of(series, series.data(np.random.default_rng(0), 60))
    learned = partial(pap.LearnedStep, progressbar=False)
    fits = {
        "Exact sampler": (numbers, pap.MarginalStep),
        "ABC, ε = 1": (numbers, partial(pap.ABCPartitionStep, epsilon=1.0, sweeps=10)),
        "ABC, ε = 3": (numbers, partial(pap.ABCPartitionStep, epsilon=3.0, sweeps=10)),
        "Series, 30,000 simulations": (memories, partial(learned, simulations=30_000)),
        "Series, 300 simulations": (memories, partial(learned, simulations=300)),
    }
    for title, (model, step) in fits.items():
        with model:
            trace = pm.sample(500, tune=500, step=step(), random_seed=0, **QUIET)
            for options in ({"idata": trace}, {"step": step}):
                report = pap.recovery(**options, draws=200, tune=200, progressbar=False)
                index = report.datasets["adjusted_rand_index"].median()
                least = report.parameters["coverage"].min()
                verdicts = (", ".join(names) for names in (report.problems, report.cautions))
                cells = title, report.source, f"{index:.2f}", f"{least:.0%}", *verdicts
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
