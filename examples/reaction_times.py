"""Do 45 people's reaction times fall into groups, and are those the two tasks that they did?

Data: Freeman, Heathcote, Chalmers and Hockley (2010), J. Memory and Language 62, 1-18; from R's
afex, under the GPL (version 2 or later). They are downloaded, unless you name a file.
"""

import numba
import numpy as np
import pandas as pd
import pymc as pm

import pymc_abc_partition as pap

SOURCE = (
    "https://raw.githubusercontent.com/singmann/afex/"
    "d72360a48e9c9b2b77168de024936805caaeab0b/data/fhch2010.rda"
)
STEP, DEADLINE = 0.01, 5.0  # seconds


def read_trials(path):
    table = pd.read_csv(path)
    table = table[table["correct"]]
    return table.assign(nonword=table["stimulus"] == "nonword", rare=table["frequency"] == "low")


@numba.njit
def simulate(
    rng, drift, bound, delay, nonword_cost, rare_cost, rare_nonword_cost, spread, nonword, rare
):
    """One person's correct trials. Evidence wanders until it reaches one of two bounds."""
    own = rng.standard_normal(6) * spread  # People of one cluster are alike, but not the same.
    drift, bound, delay = drift * np.exp(own[0]), bound * np.exp(own[1]), delay * np.exp(own[2])
    times = np.empty(len(nonword))
    for trial in range(len(times)):
        if nonword[trial]:
            cost = nonword_cost + own[3] / 2 + (rare_nonword_cost + own[4] / 4) * rare[trial]
        else:
            cost = (rare_cost + own[5] / 4) * rare[trial]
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


def build_model(trials):
    people = trials.groupby("participant")
    with pm.Model() as model:
        base = {
            "drift": pm.LogNormal.dist(np.log(2), 0.5),
            "bound": pm.LogNormal.dist(0, 0.3),
            "delay": pm.LogNormal.dist(np.log(0.45), 0.3),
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
            shared={"spread": pm.LogNormal.dist(np.log(0.2), 0.3)},
            distance=pap.distances.Features(features),
        )
    return model
