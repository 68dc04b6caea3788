"""Each method against exact answers: a Markdown table of medians over data sets.

A kernel is given the features alone; `values.py` measures the model of values.
Each result is appended to `--results` as it is made, and is not made again.
"""

import argparse
import json
import logging
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from cases import conjugate, designed, exact, sciences, sciences_held_out, sciences_later
from cases.held_out import HELD_OUT
from cases.structured import TUNED
from pymc.sampling import mcmc
from pymc.stats import convergence

import pymc_abc_partition as pap

DESIGNED = designed.TUNED | designed.HELD_OUT
CASES = TUNED | HELD_OUT | conjugate.CASES | DESIGNED | sciences.TUNED | sciences_held_out.HELD_OUT
CASES |= sciences_later.DELAYS | sciences_later.HELD_OUT
GROUPS = {"tuned": TUNED, "held-out": HELD_OUT, "numbers": conjugate.CASES, "designs": DESIGNED}
QUIET = {"chains": 2, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
METHODS = ("learned", "Gibbs", "ABC", "ABC, Series", "ABC, Learned")
#: Runs that are meant to go wrong: one feature, a large epsilon, or a few steps of Algorithm 8.
METHODS += ("learned, poor", "ABC, poor", "ABC, loose", "Gibbs, short")


@cache
def data_and_answer(name, seed):
    y = CASES[name].data(np.random.default_rng(seed))
    return y, exact.summarise(CASES[name].exact_labels(y, seed=seed))


def model_of(case, y, distance=None):
    given = case.arguments(y) if hasattr(case, "arguments") else {"observed": y}
    with pm.Model() as model:
        pap.PitmanYorMixture(
            "cluster", case.simulate, case.base(), distance=distance, **given, vary=False
        )
    return model


def poor_features(y):
    return np.array([np.nanmean(np.asarray(y))])


def sample(case, y, method, simulations, seed):
    """Return a trace. With `simulations=0`, ABC and Gibbs sampling make their default runs."""
    kind, _, variant = method.partition(", ")
    distances = {"Series": pap.distances.Series(), "poor": pap.distances.Features(poor_features)}
    if variant == "Learned":
        kernel = pap.learn_kernel(model=model_of(case, y), random_seed=seed, progressbar=False)
        distances[variant] = pap.distances.Learned(kernel)
    with model_of(case, y, distances.get(variant)):
        if kind == "learned":
            options = {"reader": False, "random_seed": seed, "progressbar": False}
            step = pap.LearnedStep(simulations=simulations, **options)
        elif kind == "Gibbs":
            step = pap.MarginalStep(**({"auxiliary": 1, "sweeps": 1} if variant else {}))
        elif simulations:
            options = {"random_seed": seed, "progressbar": False, "abc_partition": {"q": 1}}
            return pap.sample(max_simulations=simulations, **options)
        else:
            step = pap.ABCPartitionStep(epsilon=np.std(y) / 2 if variant == "loose" else "auto")
        lengths = {"draws": 100, "tune": 10} if variant == "short" else {}
        return pm.sample(step=step, random_seed=seed, **lengths, **QUIET)


def warns(module, trace, model):
    found = module.run_convergence_checks(trace, model)
    return any(item.kind == convergence.WarningType.CONVERGENCE for item in found)


def measure(name, method, simulations, seed):
    (y, answer), start = data_and_answer(name, seed), time.process_time()
    trace = sample(CASES[name], y, method, simulations, seed)
    seconds, report = time.process_time() - start, pap.diagnose(trace)
    similarity, variation = exact.errors(exact.summarise(trace.posterior["cluster"].values), answer)
    found = {"similarity": similarity, "variation": variation, "seconds": seconds}
    if "cluster_sigma" in trace.posterior and trace.posterior["cluster_sigma"].ndim == 2:
        scales, known = trace.posterior["cluster_sigma"].values, CASES[name].exact_draws(y, seed)[1]
        shift, spread = (scales.mean() - known.mean()) / known.std(), scales.std() / known.std()
        found |= {"shared_shift": abs(shift), "shared_spread": spread}
    if method == "ABC" and not simulations:  # At the end of `pm.sample`: with us, and without.
        model = model_of(CASES[name], y)
        found |= {
            "warns": warns(mcmc, trace, model),
            "pymc_warns": warns(convergence, trace, model),
        }
    return found | {"problems": report.problems, "cautions": report.cautions}


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def run(path, **key):
    """Return one result, from the file if it is there."""
    for row in read(path):
        if key.items() <= row.items():
            return row
    row = key | measure(**key)
    with path.open("a") as file:
        print(json.dumps(row), file=file)
    return row


def print_table(rows):
    print("| Data | Method | Simulations | Data sets | Error (worst) | CPU s | `diagnose` fails |")
    print("|---" * 7 + "|")
    for key, group in pd.DataFrame(rows).groupby(["name", "method", "simulations"], sort=False):
        errors = group[["similarity", "variation"]]
        error = "{:.3f} / {:.2f} ({:.3f} / {:.2f})".format(*errors.median(), *errors.max())
        failed = ", ".join(sorted({item for items in group["problems"] for item in items}))
        failed = f"{group['problems'].map(bool).sum()}: {failed}" if failed else "0"
        cells = *key[:2], f"{key[2]:,}", len(group), error, round(group["seconds"].median()), failed
        print("|", " | ".join(map(str, cells)), "|")
    if shared := [row for row in rows if "shared_shift" in row]:
        shift, spread = pd.DataFrame(shared)[["shared_shift", "shared_spread"]].median()
        print(f"The shared scale is {shift:.2f} standard deviations off, and {spread:.2f} as wide")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*GROUPS, *CASES], default=list(GROUPS))
    parser.add_argument("--method", choices=METHODS, default="learned")
    parser.add_argument("--simulations", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--data-sets", type=int, default=5)
    parser.add_argument("--results", type=Path, default=Path("learned.jsonl"))
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    rows = [
        run(options.results, name=name, method=options.method, simulations=size, seed=seed)
        for choice in options.only
        for name in GROUPS.get(choice, [choice])
        for seed in range(options.data_sets)
        for size in options.simulations
    ]
    print_table(rows)


if __name__ == "__main__":
    main()
