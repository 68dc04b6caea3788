"""Do 45 people's reaction times fall into groups, and are those the two tasks that they did?

Data: Freeman, Heathcote, Chalmers and Hockley (2010), J. Memory and Language 62, 1-18; from R's
afex, under the GPL (version 2 or later). They are downloaded, unless you name a file.
"""

import argparse
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import pymc as pm
from data_file import check_cells, download, read_numbers, read_table

import pymc_abc_partition as pap

SOURCE = (
    "https://raw.githubusercontent.com/singmann/afex/"
    "d72360a48e9c9b2b77168de024936805caaeab0b/data/fhch2010.rda"
)
STEP, DEADLINE = 0.01, 5.0  # seconds


LEVELS = {
    "stimulus": ("word", "nonword"),
    "frequency": ("high", "low"),
    "correct": ("false", "true"),
}


def read_trials(path):
    """Return the correct trials. Errors would give the task away: reading aloud has none left."""
    table = read_table(Path(path), "fhch2010", ["participant|id", "task", "rt", *LEVELS])
    seconds = read_numbers(table, "rt")
    check_cells(table, "rt", seconds.between(0.01, 60), "seconds, like 0.85")
    table = table.assign(**{name: table[name].str.lower() for name in ("task", *LEVELS)})
    for name, levels in LEVELS.items():
        check_cells(table, name, table[name].isin(levels), " or ".join(levels))
    for name in ("participant", "task"):
        check_cells(table, name, table[name].str.fullmatch(".+"), "a name, on one line")
    if not (table["correct"] == "true").any():
        raise ValueError(f"{path} has no correct trials")
    nonword, rare = table["stimulus"] == "nonword", table["frequency"] == "low"
    return table.assign(rt=seconds, nonword=nonword, rare=rare)[table["correct"] == "true"]


@numba.njit
def simulate(rng, drift, bound, delay, nonword_cost, rare_cost, rare_nonword_cost, nonword, rare):
    """One person's correct trials. Evidence wanders until it reaches one of two bounds."""
    times = np.empty(len(nonword))
    for trial in range(len(times)):
        if nonword[trial]:
            cost = nonword_cost + rare_nonword_cost * rare[trial]
        else:
            cost = rare_cost * rare[trial]
        evidence = time = 0.0
        while evidence < bound and time < DEADLINE:
            evidence, time = evidence + rng.normal(drift * STEP, np.sqrt(STEP)), time + STEP
            if evidence < -bound:  # An error, which the data leave out: try again.
                evidence = time = 0.0
        times[trial] = np.exp(cost) * (delay + time + rng.normal(0, 0.05))
    return times


def features(times, nonword, rare):
    """Quantiles, which a few stray responses do not move."""
    logs, kinds, medians = np.log(np.maximum(times, 0.1)), 2 * nonword + rare, np.zeros(4)
    for kind in range(4):
        own = logs[kinds == kind]
        medians[kind] = np.median(own if len(own) else logs)
        logs[kinds == kind] -= medians[kind]
    fast, quick, slow, slowest = np.quantile(logs, np.array([0.1, 0.25, 0.75, 0.9]))
    return {
        "log median": medians.mean(),
        "log interquartile range": np.log(slow - quick + 0.01),
        "fast tail": fast,
        "slow tail": slowest,
        "nonword less word": (medians[2] + medians[3] - medians[0] - medians[1]) / 2,
        "rare less common word": medians[1] - medians[0],
        "rare less common nonword": medians[3] - medians[2],
    }


def build_model(trials, is_generic=False):
    people = trials.groupby("participant")
    with pm.Model() as model:
        base = {
            "drift": pm.LogNormal.dist(np.log(2), 0.8),
            "delay": pm.LogNormal.dist(np.log(0.45), 0.5),
            "nonword_cost": pm.Normal.dist(0.2, 0.25),
            "rare_cost": pm.Normal.dist(0, 0.15),
            "rare_nonword_cost": pm.Normal.dist(0, 0.15),
        }
        pap.PitmanYorMixture(
            "cluster",
            simulate,
            base,
            observed=people["rt"],
            covariates=people[["nonword", "rare"]],
            shared={"bound": pm.LogNormal.dist(0, 0.5)},
            distance=None if is_generic else pap.distances.Features(features),
            vary=True,
        )
    return model


def look_at_the_prior(model, trials):
    """Draw all the times beside those that the model makes before it has seen any."""
    drawn = pm.sample_prior_predictive(30, model=model, random_seed=0).prior_predictive
    figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
    for times in drawn["cluster_observed"].values[0]:
        line = ax.ecdf(times, color="C0", alpha=0.3, lw=1)
    lines = line, ax.ecdf(trials["rt"], color="k")
    ax.legend(lines, ["from the prior", "observed"], loc="lower right")
    ax.set(xlim=(0, 4), xlabel="seconds", ylabel="share at or below")
    figure.savefig("reaction_times_prior.png", dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="fhch2010.rda, or a CSV file with its columns")
    parser.add_argument("--simulations", type=int, default=100_000)
    parser.add_argument("--generic", action="store_true", help="without our own features")
    parser.add_argument("--checks", action="store_true", help="also the prior and the features")
    options = parser.parse_args()
    try:
        trials = read_trials(options.file or download(SOURCE, Path("fhch2010.rda")))
    except (OSError, ValueError, EOFError) as error:
        parser.exit(
            1, f"{error}\nName afex's fhch2010.rda, or a UTF-8 CSV file with its columns.\n"
        )
    with build_model(trials, options.generic) as model:
        if options.checks:
            look_at_the_prior(model, trials)
        idata = pm.sample(
            1500,
            tune=400,
            chains=4,
            cores=2,
            random_seed=1,
            learned={"simulations": options.simulations, "sweeps": 3},
        )

    found, tasks = pap.subgroups(idata), trials.groupby("participant")[["task"]].first()
    print(pap.diagnose(idata), found, pap.summary(idata, found.labels), sep="\n\n")
    print(pd.crosstab(found.labels.to_series(), tasks["task"]))
    if (found.labels.to_series().value_counts() >= found.min_size).sum() > 1:
        fit = pap.regress_membership(idata, tasks, found.labels)
        print(az.summary(fit, var_names="coefficient", kind="stats"))
    figure, axes = plt.subplots(1, 2, figsize=(13, 5.5), layout="constrained")
    pap.plot_subgroups(idata, ax=axes[0])
    pap.plot_clusters(idata, found.labels, known=tasks["task"], ax=axes[1]).set_xlim(0, 3)
    figure.savefig("reaction_times.png", dpi=80)
    if options.checks:
        panels = pap.plot_features(idata, found.labels, model=model)
        panels[0].figure.savefig("reaction_times_features.png", dpi=80)
    print("\nSee reaction_times*.png" if options.checks else "\nSee reaction_times.png")


if __name__ == "__main__":
    main()
