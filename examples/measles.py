"""Which of 60 towns had the same kind of measles epidemics, from 1944 to 1964?

The data's credit and licence are in data/README.md.
"""

import argparse
import textwrap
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
    r0 *= np.exp(rng.normal(0, 0.1))  # Towns of one cluster are alike, but not the same.
    season *= np.exp(rng.normal(0, 0.2))
    visits *= np.exp(rng.normal(0, 0.3))
    reporting *= np.exp(rng.normal(0, 0.2))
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
        "roughness": np.log((np.diff(roots) ** 2).mean() / variance + 1e-3),
        "yearly cycle": np.abs((roots * np.exp(1j * turns)).mean()) / np.sqrt(variance),
        "like a year before": (roots[26:] * roots[:-26]).mean() / variance,
        "like two years before": (roots[52:] * roots[:-52]).mean() / variance,
    }


def build_model(table):
    towns = table.groupby("town")
    with pm.Model() as model:
        base = {
            "r0": pm.LogNormal.dist(np.log(25), 0.4),
            "season": pm.Beta.dist(2, 10),
            "visits": pm.LogNormal.dist(0, 1),
        }
        shared = {"reporting": pm.Beta.dist(10, 10), "noise": pm.LogNormal.dist(np.log(0.15), 0.5)}
        pap.PitmanYorMixture(
            "cluster",
            simulate,
            base,
            observed=towns["cases"],
            covariates=towns[["population", "births", "elsewhere"]],
            shared=shared,
            allow_missing=True,
            distance=pap.distances.Features(features),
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


def draw(idata, labels, table):
    """Draw the central town of each of the four largest clusters, and all the similarities."""
    sizes, medoids = labels.value_counts(), pap.medoids(idata, labels)["cluster_obs"].to_series()
    people = table.groupby("town")["population"].median()
    layout = [[row, "all"] for row in range(min(len(sizes), 4))]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(13, 7), layout="constrained", width_ratios=[1, 1.25]
    )
    for row, (cluster, size) in enumerate(sizes[:4].items()):
        town = table[table["town"] == medoids[cluster]]
        axes[row].fill_between(1944 + town["fortnight"] / YEAR, town["cases"], color=f"C{row}")
        typical = people[labels == cluster].median()
        title = f"cluster {cluster}: {size} towns of about {typical:,.0f}, like {medoids[cluster]}"
        axes[row].set(title=title, ylabel="cases a fortnight", xticks=range(1944, 1965, 4))
    pap.plot_similarity(idata, labels, ax=axes["all"])
    figure.savefig("measles.png", dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=100_000)
    parser.add_argument(
        "--checks", action="store_true", help="also the prior, features and recovery"
    )
    options, table = parser.parse_args(), read_towns()
    with build_model(table) as model:
        if options.checks:
            look_at_the_prior(model, table)
        idata = pm.sample(
            500,
            tune=500,
            chains=4,
            cores=2,
            random_seed=1,
            learned={"simulations": options.simulations},
        )

    labels = pap.point_estimate(idata).to_series()
    for cluster, towns in labels.groupby(labels):
        print(
            textwrap.fill(
                f"cluster {cluster}: {', '.join(towns.index)}", 80, subsequent_indent="  "
            )
        )
    print(pap.summary(idata, labels), pap.diagnose(idata), sep="\n\n")
    draw(idata, labels, table)
    if options.checks:
        pap.plot_features(idata, labels, model=model)[0].figure.savefig(
            "measles_features.png", dpi=80
        )
        print(report := pap.recovery(idata, model=model, draws=200, tune=200))
        pap.plot_recovery(report)[0].figure.savefig("measles_recovery.png", dpi=80)
    print(f"\nSee measles{'*' * options.checks}.png")


if __name__ == "__main__":
    main()
