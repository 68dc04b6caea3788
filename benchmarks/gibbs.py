"""`MarginalStep` with its defaults: mixing, and large data.

Each result is added to a file as soon as it is known.
"""

import argparse
import json
import resource
import time
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import timed
from cases import conjugate, exact
from cases.paper_studies import normal_logp

import pymc_abc_partition as pap

MEASURES = ["cluster_n_clusters", "cluster_entropy"]
GAUSSIAN = conjugate.CASES["Gaussian, n = 100"]


def simulate_series(rng, level, slope, noise):
    series = np.empty(50)
    last = 0.0
    for step in range(50):
        series[step] = last = level + slope * last + noise * rng.standard_normal()
    return series


def series_logp(y, level, slope, noise):
    total, last = 0.0, 0.0
    for value in y:
        total, last = total + (value - level - slope * last) ** 2, value
    return -0.5 * total / noise**2 - len(y) * np.log(noise * np.sqrt(2 * np.pi))


def gaussian_model(case, y):
    with pm.Model() as model:
        pap.PitmanYorMixture("cluster", case.simulate, case.base(), y, logp=normal_logp, vary=False)
    return model


def sample(model, seed, **options):
    with model:
        options = {
            "chains": 4,
            "cores": 1,
            "quiet": True,
            "compute_convergence_checks": False,
        } | options
        return pm.sample(step=pap.MarginalStep(), random_seed=seed, **options)


def mixing(trace):
    draws = [trace.posterior[name].values.astype(float) for name in MEASURES]
    with np.errstate(invalid="ignore"):  # A constant has no R-hat.
        rhat = np.fmax.reduce([float(az.rhat(values)) for values in draws])
    return {"R-hat": rhat, "ESS": min(float(az.ess(values)) for values in draws)}


def narrow_beside_wide(seed):
    case = conjugate.CASES["narrow beside wide"]
    trace = sample(gaussian_model(case, y := case.data(np.random.default_rng(seed))), seed)
    found, known = trace.posterior["cluster"].values, case.exact_labels(y, seed=seed)
    errors = exact.errors(exact.summarise(found), exact.summarise(known))
    return mixing(trace) | dict(zip(("Similarity error", "Total variation"), errors, strict=True))


def wide_base(seed):
    rng, atoms = np.random.default_rng(seed), [(0, 0.8, 1), (0, 0.3, 1), (0.5, -0.3, 0.7)]
    y = np.array([simulate_series(rng, *atom) for atom in atoms * 20])
    with pm.Model() as model:
        # Ten times the spread that would suit these atoms.
        base = {"level": pm.Normal.dist(0, 10), "slope": pm.Normal.dist(0, 5)}
        base["noise"] = pm.LogNormal.dist(0, 5)
        pap.PitmanYorMixture("cluster", simulate_series, base, y, logp=series_logp, vary=False)
    trace = sample(model, seed)
    return mixing(trace) | {"Passes diagnose": float(pap.diagnose(trace).ok)}


def large(seed, n=10_000, **options):
    rng, ticks = np.random.default_rng(seed), []
    truth = rng.choice(2, n, p=[0.75, 0.25])
    y, start = rng.normal(np.array([-3, 3])[truth]), time.perf_counter()

    def tick(draw, **_):
        if draw.chain == 0 and not draw.tuning:
            ticks.append(time.perf_counter())

    with gaussian_model(GAUSSIAN, y):
        step = pap.MarginalStep()
        trace = pm.sample(
            step=step,
            random_seed=seed,
            progressbar=False,
            callback=tick,
            **({"cores": 2} | options),
        )
    seconds, memory = (
        time.perf_counter() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    agreement = pap.compare_partitions(pap.point_estimate(trace), truth)["adjusted_rand_index"]
    costs = {
        "Seconds": seconds,
        "ms per draw": 1000 * np.median(np.diff(ticks)),
        "Peak GB": memory / 1e6,
    }
    return mixing(trace) | costs | {"Adjusted Rand": agreement}


def growth(seed):
    options = {"draws": 100, "tune": 300, "chains": 1, "compute_convergence_checks": False}
    few, many = (large(seed, n, **options) for n in (10_000, 100_000))
    times = {"ms at 10,000": few["ms per draw"], "ms at 100,000": many["ms per draw"]}
    return times | {
        "Ratio": many["ms per draw"] / few["ms per draw"],
        "Adjusted Rand": many["Adjusted Rand"],
    }


def main():
    known = {each.__name__: each for each in (narrow_beside_wide, wide_base, large, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(known), choices=list(known))
    parser.add_argument("--data-sets", type=int, default=5)
    parser.add_argument("--file", type=Path, default=Path("benchmark-results/gibbs.jsonl"))
    options = parser.parse_args()
    options.file.parent.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        rows = []
        for seed in range(options.data_sets):
            if name == "large":  # In a process of its own, for the sake of its peak memory.
                with timed.workers(1) as pool:
                    rows.append(pool.submit(large, seed).result())
            else:
                rows.append(known[name](seed))
            with options.file.open("a") as file:
                print(json.dumps({"measure": name, "seed": seed} | rows[-1]), file=file)
        print(f"\n{name}")
        timed.print_table(pd.DataFrame(rows).agg(["median", "min", "max"]))


if __name__ == "__main__":
    main()
