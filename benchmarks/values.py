"""The learned likelihood with default settings: its errors against exact answers, and its time.

python benchmarks/values.py {kinds,papers,real,rows}. One kernel, learned for the first data set,
serves all of a kind's. Each result is appended to `--results` as it is made, and is not made again.
`real` reads lexical_fhch2010.csv.gz and mavoglurant.csv.gz from `--data`.
"""

import argparse
import json
import logging
import re
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pymc as pm
from cases import designed, exact, paper_sized, sciences, sciences_held_out, sciences_later
from learned import CASES, DESIGNED, HELD_OUT, QUIET, TUNED, model_of, read

import pymc_abc_partition as pap

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import drug_levels

GROUPS = {
    "17": sciences.TUNED
    | sciences_later.DELAYS
    | sciences_held_out.HELD_OUT
    | sciences_later.HELD_OUT,
    "earlier": TUNED | HELD_OUT | DESIGNED,
}
REAL_OUTLIERS = 0.01


def cpu_seconds():
    """Those of this process, and of the one that trains."""
    own = psutil.Process()
    return sum(sum(each.cpu_times()[:4]) for each in (own, *own.children(recursive=True)))


def fit(options, model, kernel=None, seed=0, **step):
    """Return a trace, its kernel, and what it cost and says of itself."""
    start, budget = (
        cpu_seconds(),
        {"simulations": options.simulations} if options.simulations else {},
    )
    with model:
        kernel = kernel or pap.learn_kernel(progressbar=False, **budget)
        step = pap.LearnedStep(kernel=kernel, progressbar=False, **step)
        seconds = cpu_seconds() - start
        trace = pm.sample(tune=300, step=step, random_seed=seed, **QUIET)
    report, count = pap.diagnose(trace), re.search(r"simulations +([\d,]+)", repr(kernel))[1]
    own = [name for name in report.checks if name in LEARNED_CHECKS]
    row = {"seconds": seconds, "made": int(count.replace(",", ""))}
    row["flags"] = [name for name in own if name in report.problems + report.cautions]
    row["findings"] = [repr(kernel).split("learned")[-1].strip()]
    row["findings"] += [report.checks[name].finding for name in own[3:]]
    return trace, kernel, row


LEARNED_CHECKS = {"fit", "observations", "simulations", "budget", "calibration", "range"}
LEARNED_CHECKS |= {"features", "outliers", "surrogates"}


def cached(options, name, make):
    """Return the arrays of an exact answer, from their file if it is there."""
    if not (path := options.answers / f"{name}.npz").exists():
        np.savez(path, *make())
    return tuple(np.load(path).values())


def kind(options, name):
    case, kernel = CASES[name], None
    effort = {} if isinstance(case, designed.SharedScale) else sciences.EFFORT
    for seed in range(options.data_sets):
        y = case.data(np.random.default_rng(seed))
        labels = partial(case.exact_labels, y, seed=seed, **effort)
        answer = cached(options, f"{name} {seed}", lambda labels=labels: exact.summarise(labels()))
        trace, kernel, row = fit(options, model_of(case, y), kernel, seed)
        found = exact.summarise(trace.posterior["cluster"].values)
        yield row | {"error": exact.errors(found, answer)[0]}


def draws_of(trace):
    """Return the labels, the own parameters, and any shared noise, each by chain and draw."""
    posterior, shape = trace.posterior, trace.posterior["cluster"].shape[:2]
    own = [item.values.reshape(*shape, -1) for key, item in posterior.items() if "_own_" in key]
    noise = posterior["cluster_noise"].values if "cluster_noise" in posterior else np.zeros(shape)
    return posterior["cluster"].values, np.concatenate(own, axis=2), noise


def compare(found, answer):
    """Return the error; and the gaps of the own and shared means, in standard deviations."""
    error = exact.errors(exact.summarise(found[0]), exact.summarise(answer[0]))[0]
    own, shared = (
        (first.mean((0, 1)) - second.mean((0, 1))) / (second.std((0, 1)) + 1e-300)
        for first, second in zip(found[1:], answer[1:], strict=True)
    )
    return {"error": error, "own": np.sqrt(np.mean(own**2)), "shared": abs(shared)}


def against_density(options, name, trace, with_density):
    """The exact answer's two chains are separate runs, which show how far it has converged."""

    def sample():
        with with_density() as model:
            return draws_of(pm.sample(tune=300, step=pap.MarginalStep(model=model), **QUIET))

    answer = cached(options, f"exact {name}", sample)
    noise = compare([item[:1] for item in answer], [item[1:] for item in answer])
    return compare(draws_of(trace), answer) | {
        "exact_error": noise["error"],
        "exact_own": noise["own"],
    }


def paper(options, name):
    study, kernel = paper_sized.KINDS[name.removesuffix(", spoiled")], None
    for seed in range(options.data_sets):
        y, x, truth = study.study(seed, is_spoiled=name.endswith("spoiled"))
        trace, kernel, row = fit(options, study.model(y, x), kernel, seed)
        low, high = np.quantile(trace.posterior["cluster_own_p"], [0.05, 0.95], axis=(0, 1))
        row["covered"] = ((low < truth) & (truth < high)).mean()
        if name in paper_sized.KINDS:
            row |= against_density(
                options, f"{name} {seed}", trace, partial(study.model, y, x, True)
            )
        yield row


def simulate_times(rng, speed, nonword, rare, spread, delay, is_nonword, is_rare):
    noise = spread * rng.standard_normal(len(is_rare))
    return delay + np.exp(speed + nonword * is_nonword + rare * is_rare + noise)


def times_model(table, has_density):
    low, centre, high = np.quantile(np.log(table["rt"]), [0.05, 0.5, 0.95])
    scale = 2 * (high - low) / 3.3

    def logp(y, speed, nonword, rare, spread, delay, is_nonword, is_rare):
        logs = np.log(np.maximum(y - delay, 1e-30))
        scores = (logs - speed - nonword * is_nonword - rare * is_rare) / spread
        usual = np.exp(-(scores**2) / 2 - logs) / (spread * (2 * np.pi) ** 0.5)
        # The outliers' law is Student's with 2 degrees of freedom, on the log scale.
        wide = (2 + ((np.log(y) - centre) / scale) ** 2) ** -1.5 / (scale * y)
        return np.log((1 - REAL_OUTLIERS) * usual + REAL_OUTLIERS * wide).sum()

    people = table.assign(
        is_nonword=table["stimulus"] == "nonword", is_rare=table["frequency"] == "low"
    ).groupby("participant")
    base = {"speed": pm.Normal.dist(-0.8, 0.5), "spread": pm.LogNormal.dist(-0.8, 0.4)}
    base |= {"nonword": pm.Normal.dist(0.2, 0.3), "rare": pm.Normal.dist(0, 0.2)}
    base["delay"] = pm.LogNormal.dist(-1, 0.4)
    given = {"covariates": people[["is_nonword", "is_rare"]], "logp": logp if has_density else None}
    with pm.Model() as model:
        pap.PitmanYorMixture("cluster", simulate_times, base, people["rt"], **given)
    return model


def levels_model(table, has_density):
    curve = drug_levels.two_compartments

    def logp(y, clearance, volume, flow, tissue, noise, hours, dose, infusion):
        levels = curve(clearance, volume, flow, tissue, hours, dose, infusion)
        return -0.5 * ((np.log(y / (levels + 0.01)) / noise) ** 2).sum() - len(y) * np.log(noise)

    return drug_levels.build_model(table, logp=logp if has_density else None)


def real(options, name):
    path = options.data / f"{name}.csv.gz"
    if name == "mavoglurant":
        model, share = partial(levels_model, drug_levels.read_samples(path).query("occ == 1")), 0
    else:
        model, share = partial(times_model, pd.read_csv(path)), REAL_OUTLIERS
    trace, _, row = fit(options, model(False), outliers=share)
    yield row | against_density(options, name, trace, partial(model, True))


def simulate_long(rng, first, second, size):
    """A long series of choices, each of which depends on the two before."""
    y = np.zeros(size)
    for at in range(2, len(y)):
        odds = first * (y[at - 1] - 0.5) + second * (y[at - 1] != y[at - 2])
        y[at] = rng.random() * (1 + np.exp(-odds)) < 1
    return y


def rows(options, name):
    """The time to the first draw, and the memory then, for so many members x so many rows."""
    (n, length), rng = map(int, name.split(" x ")), np.random.default_rng(0)
    y = np.array([simulate_long(rng, *rng.normal(0, 0.5, 2), length) for _ in range(n)])
    with pm.Model():
        base = {"first": pm.Normal.dist(0, 1), "second": pm.Normal.dist(0, 1)}
        pap.PitmanYorMixture("cluster", simulate_long, base, observed=y)
        start, own, began = cpu_seconds(), psutil.Process(), time.monotonic()
        pap.LearnedStep(progressbar=False)
    memory = sum(each.memory_info().rss for each in (own, *own.children())) / 2**30
    yield {"seconds": cpu_seconds() - start, "wall": time.monotonic() - began, "GB": memory}


SPOILED = [f"{name}, spoiled" for name, study in paper_sized.KINDS.items() if study.spoil]
TABLES = {
    "kinds": (kind, ["17"]),
    "papers": (paper, [*paper_sized.KINDS, *SPOILED]),
    "real": (real, ["lexical_fhch2010", "mavoglurant"]),
    "rows": (rows, ["30 x 500", "30 x 5000", "500 x 50", "5000 x 50"]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--only", nargs="+", help=f"names, or for kinds one of {list(GROUPS)}")
    parser.add_argument("--simulations", type=int, default=0)
    parser.add_argument("--data-sets", type=int, default=3)
    parser.add_argument("--results", type=Path, default=Path("values.jsonl"))
    parser.add_argument("--answers", type=Path, default=Path("answers"))
    parser.add_argument("--data", type=Path, default=Path())
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    options.answers.mkdir(exist_ok=True)
    measure, usual = TABLES[options.table]
    for name in (name for choice in options.only or usual for name in GROUPS.get(choice, [choice])):
        key = {"name": name, "simulations": options.simulations}
        if not (found := [row for row in read(options.results) if key.items() <= row.items()]):
            found = [key | row for row in measure(options, name)]
            with options.results.open("a") as file:
                file.writelines(json.dumps(row) + "\n" for row in found)
        medians = pd.DataFrame(found).drop(columns="simulations").median(numeric_only=True)
        medians["seconds"] = found[0]["seconds"]  # The others' kernel was learned already.
        cells = ", ".join(f"{title} {value:.3g}" for title, value in medians.items())
        print(f"| {name} | {cells} | {[row.get('flags') for row in found]} |", flush=True)


if __name__ == "__main__":
    main()
