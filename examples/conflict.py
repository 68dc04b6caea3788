"""Does the diffusion model for conflict tasks make as many fast errors as people do?

The model is that of Ulrich, Schröter, Leuthold and Birngruber (2015), and so are the data:
16 people in a flanker task and in a Simon task.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import pymc_abc_partition as pap

DATA = Path(__file__).parent / "data" / "conflict_trials.csv.gz"
STEP, LONGEST, NOISE = 4.0, 2000.0, 4.0  # ms, ms, and the evidence's sd after 1 ms


def simulate(rng, drift, bound, pull, peak, delay, jitter, congruent, start=0.0):
    """Evidence drifts to a bound. The distractor adds a pulse, which is greatest at `peak` ms."""
    times = np.arange(STEP, LONGEST, STEP)
    pulse, trials = pull * times / peak * np.exp(1 - times / peak), np.empty((len(congruent), 2))
    for trial in range(len(congruent)):
        evidence, side = bound * start * rng.uniform(-1, 1), 2.0 * congruent[trial] - 1
        for at in range(len(times)):
            evidence += drift * STEP + NOISE * STEP**0.5 * rng.standard_normal()
            if abs(evidence + side * pulse[at]) >= bound:
                break
        trials[trial, 0] = times[at] - STEP * rng.random() + rng.normal(delay, jitter)
        trials[trial, 1] = evidence + side * pulse[at] < 0
    return trials


def read_trials(path=DATA):
    """Return the trials, with a name for each person's session of each task."""
    table = pd.read_csv(path)
    sessions = table["task"] + " " + table["Subject"].astype(str)
    return table.assign(session=sessions, congruent=1.0 * (table["Comp"] == "comp"))


def build_model(table, has_start=False):
    """Without `has_start`, every trial begins half-way between the bounds."""
    medians = {"drift": (0.6, 0.4), "bound": (55, 0.3), "delay": (320, 0.15), "jitter": (30, 0.4)}
    base = {key: pm.LogNormal.dist(np.log(mid), sd) for key, (mid, sd) in medians.items()}
    # The ranges are about those that the model's authors search.
    base |= {"pull": pm.Uniform.dist(5, 40), "peak": pm.Uniform.dist(20, 200)}
    if has_start:
        base["start"] = pm.Beta.dist(3, 3)
    sessions = table.groupby("session", sort=False)
    with pm.Model() as model:
        pap.PitmanYorMixture(
            "cluster",
            simulate,
            base,
            observed=sessions[["RT", "Error"]],
            covariates=sessions[["congruent"]],
        )
    return model


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", action="store_true", help="add noise to the starting point")
    with build_model(read_trials(), parser.parse_args().start):
        idata = pm.sample(random_seed=0)
        panels = pap.plot_synthetic(idata, by="congruent")
    print(pap.diagnose(idata), pap.subgroups(idata), sep="\n\n")
    panels[0].figure.savefig("conflict.png", dpi=80)
    print("\nSee conflict.png")


if __name__ == "__main__":
    main()
