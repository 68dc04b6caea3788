"""Time and memory against the rows of a long table, from reading it to a trace.

Each size has a process of its own, which first makes a small run, so that compiling is left out.
"""

import logging
import multiprocessing
import resource
import time

import numpy as np
import pandas as pd
import pymc as pm
from cases import designed

import pymc_abc_partition as pap

CASE = designed.TUNED["easy and hard trials"]
LENGTHS = {
    "200 people of about 500 trials": (200, 500, 0),
    "200 of 5,000": (200, 5000, 0),
    "2,000 of 500": (2000, 500, 0),
    "200 of 500, and one of 100,000": (200, 500, 100_000),
}


def run(count, length, extra, simulations=3000):
    rng = np.random.default_rng(0)
    lengths = np.append(rng.integers(length // 2, 3 * length // 2, count), extra)
    hard = 1.0 * (rng.random(lengths.sum()) < 0.5)
    who = np.arange(count + 1).repeat(lengths)
    times = CASE.simulate(rng, *np.array(CASE.atoms)[who % 3].T, hard)
    people = pd.DataFrame({"who": who, "rt": times, "hard": hard}).groupby("who")
    marks = [time.process_time()]
    with pm.Model():
        pap.PitmanYorMixture(
            "z", CASE.simulate, CASE.base(), people["rt"], covariates=people[["hard"]], vary=False
        )
        marks.append(time.process_time())
        step = pap.LearnedStep(simulations=simulations, progressbar=False)
        marks.append(time.process_time())
        pm.sample(
            50, tune=50, chains=1, step=step, progressbar=False, compute_convergence_checks=False
        )
    return len(who), *np.diff([*marks, time.process_time()])


def measure(name):
    logging.getLogger("pymc").setLevel(logging.ERROR)
    run(20, 20, 0, 400)
    figures = run(*LENGTHS[name])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        "| {} | {:,} | {:.1f} | {:.1f} | {:.1f} | {:.2f} |".format(name, *figures, peak), flush=True
    )


if __name__ == "__main__":
    print("| Data | Rows | Reading, s | Learning | Sampling | Peak GB |\n" + "|---" * 6 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.map(measure, LENGTHS, chunksize=1)
