"""Public data with published answers.

python benchmarks/published.py {nonmem,paquid,dilemma} FOLDER. The folder holds the files that
docs/benchmarks.md names.
"""

import argparse
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pymc as pm

import pymc_abc_partition as pap

QUIET = {"chains": 2, "cores": 1, "random_seed": 0, "progressbar": False}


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
        idata = pm.sample(600, tune=400, **QUIET)
    found = pap.subgroups(idata)
    print(pap.diagnose(idata), found, sep="\n")
    table = pap.summary(idata, found.labels)
    print("log centres:", np.log(table[["volume_mean", "rate_mean"]]).round(4).to_numpy().tolist())
    for ours, theirs in (("volume", "V"), ("rate", "K")):
        own = idata.posterior[f"z_own_{ours}"].mean(["chain", "draw"]).to_series()
        print(f"correlation of {ours}: {own.corr(answer.set_index('id')[theirs]):.3f}")


def simulate_scores(rng, level, slope, bend, noise, age):
    return level + slope * age + bend * age**2 + noise * rng.standard_normal(len(age))


def scores_logp(y, level, slope, bend, noise, age):
    gaps = y - level - slope * age - bend * age**2
    return -np.sum(gaps**2) / (2 * noise**2) - len(y) * np.log(noise)


def paquid(folder):
    """lcmm's model of 500 old people's cognition, with at most two components."""
    rows, answer = (pd.read_csv(folder / f"lcmm_paquid{end}.csv.gz") for end in ("", "_answer"))
    people, answer = rows.dropna(subset="normMMSE").groupby("ID"), answer.set_index("ID")
    laws = {"level": (60, 30), "slope": (0, 30), "bend": (0, 15)}
    with pm.Model():
        pap.PartitionMixture(
            "z",
            simulate_scores,
            {name: pm.Normal.dist(*law) for name, law in laws.items()},
            prior=pap.priors.MixtureOfFiniteMixtures([0.5, 0.5]),
            observed=people["normMMSE"],
            logp=scores_logp,
            vary=pap.Variation(effects={"level": ["school"]}),
            covariates={"age": people["age65"], "school": people["CEP"].first()},
            shared={"noise": pm.LogNormal.dist(2, 1)},
        )
        idata = pm.sample(2000, tune=500, step=pap.MarginalStep(), **QUIET)
    print(pap.diagnose(idata), pap.subgroups(idata), sep="\n")
    posterior, samples = idata.posterior, ["chain", "draw"]
    chances = (posterior["z_bend"] < posterior["z_bend"].max("z_obs")).mean(samples).to_series()
    print(f"correlation of the probabilities: {chances.corr(answer['g2_prob1']):.3f}")
    print(f"share of the steep class: {chances.mean():.3f}; lcmm's {answer['g2_prob1'].mean():.3f}")
    for ours, theirs in zip(laws, ("intercept", "age65", "age65sq"), strict=True):
        offsets = (posterior[f"z_own_{ours}"] - posterior[f"z_{ours}"]).mean(samples).to_series()
        if ours == "level":
            school = people["CEP"].first()
            offsets -= float(posterior["z_effect_level"].mean()) * (school - school.mean())
        print(f"correlation of the own {ours}: {offsets.corr(answer[f'g2_re_{theirs}']):.3f}")
    labels = pap.point_estimate(idata, "binder", max_clusters=2)
    fit = pap.regress_membership(idata, people[["male", "CEP"]].first(), labels)
    male = fit.posterior["coefficient"].sel(predictor="male").sum("cluster")
    print(f"sizes {np.bincount(labels)}; being male: {male.mean():.2f} ({male.std():.2f})")


STRATEGIES = ALLD, ALLC, GRIM, TFT, WSLS, T2 = "ALLD", "ALLC", "GRIM", "TFT", "WSLS", "T2"


@numba.njit
def next_state(strategy, state, own, other):
    """Return for how many periods a player means to defect, given both last choices; 1 defects."""
    if strategy == GRIM:
        return int(state + own + other > 0)
    if strategy == TFT:
        return int(other)
    if strategy == WSLS:
        return int(own != other)
    if strategy == T2:
        return state - 1 if state else 2 * int(own + other > 0)
    return state


def player(strategy):
    """Return a strategy's simulator and density."""
    start = int(strategy == ALLD)

    def simulate(rng, slip, other, is_first):
        y, state = np.empty(len(other)), start
        for row in range(len(y)):
            state = start if is_first[row] else state
            y[row] = (state > 0) != (rng.random() < slip)
            state = next_state(strategy, state, y[row], other[row])
        return y

    def logp(y, slip, other, is_first):
        slips, state = 0, start
        for row in range(len(y)):
            state = start if is_first[row] else state
            slips += y[row] != (state > 0)
            state = next_state(strategy, state, y[row], other[row])
        return slips * np.log(slip) + (len(y) - slips) * np.log1p(-slip)

    return simulate, logp


def dilemma(folder):
    """The shares of six strategies in each treatment: published, from simulators, and exact.

    One kernel, learned with everyone's designs, serves all the treatments.
    """
    rows, answer = (pd.read_csv(folder / f"stratest_df2011{end}.csv.gz") for end in ("", "_answer"))
    rows = rows.assign(
        defects=rows["choice"] == "d",
        other=rows["other_choice"] == "d",
        is_first=rows["period"] == 1,
    )
    players = {name: player(name) for name in STRATEGIES}

    def model_of(people):
        with pm.Model() as model:
            pap.PitmanYorMixture(
                "z",
                {name: pair[0] for name, pair in players.items()},
                {},
                observed=people["defects"],
                logp={name: pair[1] for name, pair in players.items()},
                covariates=people[["other", "is_first"]],
                shared={"slip": pm.Beta.dist(1.5, 12)},
                vary=False,
            )
        return model

    print(
        kernel := pap.learn_kernel(
            model=model_of(rows.groupby(["treatment", "id"])), progressbar=False
        )
    )
    for treatment, published in answer.set_index("treatment").iterrows():
        people, found = rows[rows["treatment"] == treatment].groupby("id"), []
        with model_of(people):
            for step in (pap.LearnedStep(kernel=kernel), pap.MarginalStep()):
                idata = pm.sample(400, tune=200, step=step, **QUIET)
                models = idata.posterior["z_model"].values.reshape(-1, people.ngroups)
                found.append((models[..., None] == np.arange(6)).mean(axis=1))
                print(treatment, (report := pap.diagnose(idata)).problems, report.cautions)
        for name, learned, exact in zip(STRATEGIES, found[0].T, found[1].T, strict=True):
            low, high = np.quantile(learned, [0.05, 0.95])
            cells = published[name], learned.mean(), low, high, exact.mean()
            text = "{:.2f} | {:.2f} ({:.2f} to {:.2f}) | {:.2f}".format(*cells)
            print(f"| {treatment} | {name} | {text} |", flush=True)


def main():
    studies = {item.__name__: item for item in (nonmem, paquid, dilemma)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    studies[options.study](options.folder)


if __name__ == "__main__":
    main()
