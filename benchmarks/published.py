"""Public data with published answers: python benchmarks/published.py {nonmem,paquid} FOLDER.

The folder holds the files that docs/benchmarks.md names.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import pymc_abc_partition as pap

QUIET = {"chains": 2, "cores": 2, "random_seed": 0, "progressbar": False}


def simulate_levels(rng, volume, rate, noise, time):
    return 100 / volume * np.exp(-rate * time) * (1 + noise * rng.standard_normal(len(time)))


def nonmem(folder):
    """Bauer's 300 patients, from the simulator alone."""
    rows, answer = (pd.read_csv(folder / f"nonmem_mixture{end}.csv.gz") for end in ("", "_answer"))
    patients = rows.groupby("id")
    with pm.Model():
        base = {"volume": pm.LogNormal.dist(4, 0.7), "rate": pm.LogNormal.dist(-1.5, 1)}
        pap.PitmanYorMixture(
            "z",
            simulate_levels,
            base,
            observed=patients["conc"],
            covariates={"time": patients["time"]},
            shared={"noise": pm.LogNormal.dist(-2, 0.5)},
            vary=True,
        )
        idata = pm.sample(**QUIET)
    found = pap.subgroups(idata)
    print(pap.diagnose(idata), found, sep="\n")
    table = pap.summary(idata, found.labels)
    print("log centres:", np.log(table[["volume_mean", "rate_mean"]]).round(4).to_numpy().tolist())
    for ours, theirs in (("volume", "V"), ("rate", "K")):
        own = idata.posterior[f"z_own_{ours}"].mean(["chain", "draw"]).to_series()
        print(f"correlation of {ours}: {own.corr(answer.set_index('id')[theirs]):.3f}")


def simulate_scores(rng, curve, schooling, noise, age, school):
    mean = curve[0] + curve[1] * age + curve[2] * age**2 + schooling * school
    return mean + noise * rng.standard_normal(len(age))


def scores_logp(y, curve, schooling, noise, age, school):
    mean = curve[0] + curve[1] * age + curve[2] * age**2 + schooling * school
    return -np.sum((y - mean) ** 2) / (2 * noise**2) - len(y) * np.log(noise)


def paquid(folder):
    """lcmm's model of 500 old people's cognition, with at most two components."""
    rows, answer = (pd.read_csv(folder / f"lcmm_paquid{end}.csv.gz") for end in ("", "_answer"))
    people, answer = rows.dropna(subset="normMMSE").groupby("ID"), answer.set_index("ID")
    with pm.Model():
        pap.PartitionMixture(
            "z",
            simulate_scores,
            {"curve": pm.Normal.dist([60, 0, 0], [30, 30, 15])},
            prior=pap.priors.MixtureOfFiniteMixtures([0.5, 0.5]),
            observed=people["normMMSE"],
            logp=scores_logp,
            vary=True,
            covariates={"age": people["age65"], "school": people["CEP"].first()},
            shared={"schooling": pm.Normal.dist(0, 20), "noise": pm.LogNormal.dist(2, 1)},
        )
        idata = pm.sample(500, tune=500, step=pap.MarginalStep(), **QUIET)
    print(pap.diagnose(idata), pap.subgroups(idata), sep="\n")
    bends = idata.posterior["z_curve"][..., 2]
    is_steep = bends < bends.max(bends.dims[-1])
    chances = is_steep.mean(["chain", "draw"]).to_series()
    print(f"correlation of the probabilities: {chances.corr(answer['g2_prob1']):.3f}")
    labels = pap.point_estimate(idata, "binder", max_clusters=2)
    fit = pap.regress_membership(idata, people[["male", "CEP"]].first(), labels)
    male = fit.posterior["coefficient"].sel(predictor="male").sum("cluster")
    print(f"sizes {np.bincount(labels)}; being male: {male.mean():.2f} ({male.std():.2f})")
    offsets = (idata.posterior["z_own_curve"] - idata.posterior["z_curve"]).mean(["chain", "draw"])
    for at, name in enumerate(("intercept", "age65", "age65sq")):
        print(
            f"correlation of {name}: {offsets[:, at].to_series().corr(answer[f'g2_re_{name}']):.3f}"
        )


def main():
    studies = {item.__name__: item for item in (nonmem, paquid)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    studies[options.study](options.folder)


if __name__ == "__main__":
    main()
