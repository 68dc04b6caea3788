"""Do 120 volunteers clear a drug in one way, and does the first dose forecast the second?

Data: Wendling et al. (2016), mavoglurant after an infusion; from R's nlmixr2data, under the GPL
(version 3 or later). They are downloaded, unless you name a file.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import pymc as pm
from data_file import check_cells, download, read_numbers, read_table

import pymc_abc_partition as pap

SOURCE = "https://raw.githubusercontent.com/nlmixr2/nlmixr2data/f7bd1f7/data/mavoglurant.rda"
COLUMNS = "id", "occ", "evid", "mdv", "dv", "dose", "rate", "time", "wt"


def read_samples(path):
    """Return a row for each measured level, with its occasion's dose and hours of infusion."""
    text = read_table(Path(path), "mavoglurant", COLUMNS)
    table = pd.DataFrame({name: read_numbers(text, name) for name in ("id", "occ", "evid", "mdv")})
    is_dose, is_sample = table["evid"] == 1, (table["evid"] == 0) & (table["mdv"] == 0)
    needed = dict.fromkeys(("dv", "time", "wt"), is_sample) | {"dose": is_dose, "rate": is_dose}
    for name, where in needed.items():
        table[name] = read_numbers(text, name, where)
        check_cells(text, name, ~where | (table[name] > 0), "a positive number")
    doses = table[is_dose].assign(infusion=table["dose"] / table["rate"])
    samples = table.loc[is_sample, ["id", "occ", "dv", "time", "wt"]].merge(
        doses[["id", "occ", "dose", "infusion"]], "left", ["id", "occ"], validate="many_to_one"
    )
    if samples.empty or samples["dose"].isna().any():
        raise ValueError(f"{path} must have samples, and a dose (EVID 1) on each occasion")
    samples = samples.assign(id=samples["id"].astype(int), log_weight=np.log(samples["wt"]))
    return samples.rename(columns={"dv": "level", "time": "hours"})


@numba.njit
def washout(rate, hours, infusion):
    """The share of a dose that is left, if it comes in evenly and leaves at one rate."""
    during = np.minimum(hours, infusion)
    return -np.expm1(-rate * during) * np.exp(-rate * (hours - during)) / (rate * infusion)


@numba.njit
def two_compartments(clearance, volume, flow, tissue, hours, dose, infusion):
    """The level in the blood, which trades the drug with the tissues."""
    out, into, back = clearance / volume, flow / volume, flow / tissue
    half = (out + into + back) / 2
    fast = half + np.sqrt(half**2 - out * back)
    slow = out * back / fast
    left = (fast - back) * washout(fast, hours, infusion)
    left += (back - slow) * washout(slow, hours, infusion)
    return 1000 * dose / volume * left / (fast - slow)


@numba.njit
def measure(rng, levels, noise):
    return (levels + 0.01) * np.exp(noise * rng.standard_normal(len(levels)))


def simulate_one(rng, clearance, volume, noise, hours, dose, infusion):
    return measure(rng, 1000 * dose / volume * washout(clearance / volume, hours, infusion), noise)


def simulate_two(rng, clearance, volume, flow, tissue, noise, hours, dose, infusion):
    levels = two_compartments(clearance, volume, flow, tissue, hours, dose, infusion)
    return measure(rng, levels, noise)


def design_of(samples):
    people = samples.groupby("id")
    each = {name: people[name].first() for name in ("dose", "infusion", "log_weight")}
    return {"hours": people["hours"]} | each


def build_model(samples, simulator=simulate_two, **options):
    with pm.Model() as model:
        base = {
            "clearance": pm.LogNormal.dist(np.log(30), 0.6),
            "volume": pm.LogNormal.dist(np.log(60), 0.7),
            "flow": pm.LogNormal.dist(np.log(30), 0.8),
            "tissue": pm.LogNormal.dist(np.log(100), 0.7),
        }
        pap.PitmanYorMixture(
            "cluster",
            simulator,
            base,
            observed=samples.groupby("id")["level"],
            covariates=design_of(samples),
            shared={"noise": pm.LogNormal.dist(np.log(0.2), 0.5)},
            vary=pap.Variation(effects={name: ["log_weight"] for name in base}),
            **options,
        )
    return model


def forecast_second(idata, model, first, second):
    """Return the second occasion's samples, with what the first forecast of them."""
    wanted = second[second["id"].isin(first["id"])].sort_values("id", kind="stable")
    thinned = idata.sel(draw=slice(None, None, 7))
    later = pap.forecast(thinned, design_of(wanted), model=model, random_seed=0)
    low, middle, high = later.quantile([0.05, 0.5, 0.95], ["chain", "draw"]).values.reshape(3, -1)
    return wanted.assign(low=low, middle=middle, high=high)


def draw(idata, later):
    figure, axes = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
    pap.plot_subgroups(idata, ax=axes[0])
    errors = later["middle"] - later["low"], later["high"] - later["middle"]
    axes[1].errorbar(later["level"], later["middle"], errors, fmt=".", ms=3, lw=0.3, alpha=0.6)
    axes[1].axline((1, 1), (10, 10), color="k", lw=0.8)
    axes[1].set(xscale="log", yscale="log", xlabel="measured level, second occasion")
    axes[1].set(ylabel="forecast from the first, with its 90% interval")
    figure.savefig("drug_levels.png", dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="mavoglurant.rda, or a CSV file with its columns")
    parser.add_argument("--simulations", type=int, default=100_000)
    parser.add_argument("--checks", action="store_true", help="also one compartment against two")
    options = parser.parse_args()
    try:
        samples = read_samples(options.file or download(SOURCE, Path("mavoglurant.rda")))
    except (OSError, ValueError, EOFError) as error:
        parser.exit(1, f"{error}\nName mavoglurant.rda, or a CSV file with its columns.\n")
    first, second = (samples[samples["occ"] == occasion] for occasion in (1, 2))
    settings = {"tune": 500, "chains": 2, "cores": 2, "random_seed": 1}
    settings["learned"] = {"simulations": options.simulations}
    if options.checks:
        with build_model(first, {"one": simulate_one, "two": simulate_two}):
            chances = pap.model_probabilities(pm.sample(500, **settings)).to_pandas()
        print(f"The probability of two compartments:\n{chances['two'].describe().round(2)}")
    with build_model(first) as model:
        idata = pm.sample(1500, **settings)

    found = pap.subgroups(idata)
    print(pap.diagnose(idata), found, pap.summary(idata, found.labels), sep="\n\n")
    later = forecast_second(idata, model, first, second)
    is_held = later["level"].between(later["low"], later["high"])
    print(f"\n90% forecasts hold {is_held.mean():.0%} of the second occasion's {len(later)} levels")
    draw(idata, later)
    print("See drug_levels.png")


if __name__ == "__main__":
    main()
