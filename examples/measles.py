"""Did 60 towns have different kinds of measles epidemics, from 1944 to 1964?

The data's credit and licence are in data/README.md.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import pymc as pm

import pymc_abc_partition as pap

YEAR = 365.25 / 14  # in fortnights, each about one generation of infections
RUN_IN = 209  # eight years, so that a town forgets how it was started


def read_towns():
    """Return a row for each town and fortnight. A fortnight that lacks a week is missing."""
    weeks = pd.read_csv(Path(__file__).parent / "data" / "measles_towns.csv.gz")
    weeks["town"] = weeks["town"].str.replace(".", " ")
    weeks["fortnight"] = weeks.groupby("town").cumcount() // 2
    pairs = weeks.groupby(["town", "fortnight"])
    table = pairs[["population"]].mean().assign(births=pairs["annual_births"].mean() / YEAR)
    table["cases"] = pairs["cases"].sum(min_count=2)
    table = table[pairs.size() == 2].reset_index()
    # How much measles there is in the other towns, where 1 is usual.
    others = table.groupby("fortnight")["cases"].transform("sum") - table["cases"].fillna(0)
    return table.assign(elsewhere=others / others.groupby(table["town"]).transform("mean"))


@numba.njit
def simulate(rng, r0, season, visits, reporting, noise, population, births, elsewhere):
    """One town's reported cases. Each infection comes from one of the fortnight before."""
    usual, cases = births.mean(), np.empty(len(births))
    susceptible, infected = population[0] / r0, usual
    for time in range(-RUN_IN, len(births)):
        now = max(time, 0)
        visitors = visits * np.sqrt(population[now] / 1e5) * elsewhere[time % len(births)]
        spreading = usual * ((infected + visitors) / usual) ** 0.97
        contact = r0 * np.exp(season * np.cos(2 * np.pi * time / YEAR))
        expected = contact * spreading * susceptible / population[now]
        shape = 1 / (noise**2 + 1 / (infected + 1))
        infected = min(rng.poisson(rng.gamma(shape, expected / shape)), np.floor(susceptible))
        susceptible += births[now] - infected
        cases[now] = rng.poisson(reporting * infected)
    return cases


def features(cases, births):
    """What an epidemiologist would look at."""
    is_known = ~np.isnan(cases)
    known = cases[is_known]
    roots = np.where(is_known, np.sqrt(cases) - np.sqrt(known).mean(), 0.0)
    variance = (roots**2).mean() + 1e-3
    turns = 2 * np.pi * np.arange(len(cases)) / YEAR
    return {
        "cases per birth": np.log((known.sum() + 1) / births[is_known].sum()),
        "time without cases": np.arcsin(np.sqrt((known == 0).mean())),
        "peakedness": np.log(variance / (known.mean() + 0.01)),
        "roughness": np.log(((roots[1:] - roots[:-1]) ** 2).mean() / variance + 1e-3),
        "yearly cycle": np.abs((roots * np.exp(1j * turns)).mean()) / np.sqrt(variance),
        "like a year before": (roots[26:] * roots[:-26]).mean() / variance,
        "like two years before": (roots[52:] * roots[:-52]).mean() / variance,
    }


def build_model(table, vary=True):
    towns = table.groupby("town")
    covariates = {name: towns[name] for name in ("population", "births", "elsewhere")}
    with pm.Model() as model:
        base = {
            "r0": pm.LogNormal.dist(np.log(35), 0.6),
            "season": pm.Beta.dist(2, 8),
            "visits": pm.LogNormal.dist(0.5, 1),
            "reporting": pm.Beta.dist(10, 10),
        }
        if vary:
            covariates["log_size"] = np.log(towns["population"].median())
            vary = pap.Variation(effects={name: ["log_size"] for name in base})
        pap.PitmanYorMixture(
            "cluster",
            simulate,
            base,
            observed=towns["cases"],
            covariates=covariates,
            shared={"noise": pm.LogNormal.dist(np.log(0.15), 0.5)},
            allow_missing=True,
            distance=pap.distances.Features(features),
            vary=vary,
        )
    return model


def look_at_the_prior(model, table):
    """Draw three towns beside what the model makes of them before it has seen any case."""
    drawn = pm.sample_prior_predictive(3, model=model, random_seed=0).prior_predictive
    figure, axes = plt.subplots(3, 4, figsize=(12, 5), sharex=True, layout="constrained")
    for row, town in zip(axes, ["London", "Darlington", "Mold"], strict=True):
        simulated = drawn["cluster_observed"].sel(cluster_obs=town).values[0]
        real = table.loc[table["town"] == town, "cases"].to_numpy()
        for ax, cases in zip(row, [real, *simulated], strict=True):
            ax.plot(
                1944 + np.arange(len(cases)) / YEAR, cases, "k" if cases is real else "C0", lw=0.7
            )
            ax.set_title(f"{town}, {'reported' if cases is real else 'simulated'}", size="medium")
    figure.savefig("measles_prior.png", dpi=80)


def draw(idata, table, sliced=None):
    """Draw each town's own r0 against its size, in the colours of any clusters without `vary`."""
    sizes = table.groupby("town")["population"].median()
    low, middle, high = idata.posterior["cluster_own_r0"].quantile(
        [0.1, 0.5, 0.9], ["chain", "draw"]
    )
    figure, axes = plt.subplots(1, 2, figsize=(13, 5.5), layout="constrained")
    axes[0].vlines(sizes, low, high, color="0.8")
    colours = "C0" if sliced is None else [f"C{label}" for label in sliced.values]
    axes[0].scatter(sizes, middle, c=colours, zorder=3)
    axes[0].set(xscale="log", yscale="log", xlabel="population", ylabel="own r0, with 80% interval")
    if sliced is not None:
        axes[0].set_title("Colours are the clusters of a fit without vary", fontsize="medium")
    pap.plot_subgroups(idata, ax=axes[1])
    figure.savefig("measles.png", dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=100_000)
    parser.add_argument(
        "--checks", action="store_true", help="also the prior, the features, and no vary"
    )
    options, table = parser.parse_args(), read_towns()
    settings = {"draws": 1200, "tune": 300, "chains": 2, "cores": 2, "random_seed": 1}
    with build_model(table) as model:
        kernel = pap.learn_kernel(options.simulations)
        idata = pm.sample(step=pap.LearnedStep(kernel=kernel, sweeps=2), **settings)

    found, sliced = pap.subgroups(idata), None
    print(pap.diagnose(idata), found, pap.summary(idata, found.labels), sep="\n\n")
    if options.checks:
        look_at_the_prior(model, table)
        panels = pap.plot_features(idata, found.labels, model=model)
        panels[0].figure.savefig("measles_features.png", dpi=80)
        with build_model(table, vary=False):
            plain = pm.sample(step=pap.LearnedStep(kernel=kernel), **settings | {"draws": 300})
        sliced = pap.point_estimate(plain)
        print(f"\nWithout vary, clusters of {sorted(np.bincount(sliced).tolist(), reverse=True)}")
        print(pap.diagnose(plain).checks["variation"].finding)
    draw(idata, table, sliced)
    print("\nSee measles*.png" if options.checks else "\nSee measles.png")


if __name__ == "__main__":
    main()
