"""The reader: its errors against exact answers, its time, and whether `diagnose` knows.

python benchmarks/reader.py {errors,check,rows}. One kernel, learned for the first data set, serves
all of a kind's. Each result is appended to `--results` as it is made, and is not made again.
"""

import argparse
import json
import logging
import resource
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from cases import designed, exact, sciences, sciences_held_out, sciences_later
from learned import CASES, DESIGNED, HELD_OUT, QUIET, TUNED, model_of, poor_features, read
from pymc_abc_partition._methods.learned.reader.joining import Joiner

import pymc_abc_partition as pap

GROUPS = {
    "tuned": sciences.TUNED | sciences_later.DELAYS,
    "held-out": sciences_held_out.HELD_OUT | sciences_later.HELD_OUT,
    "earlier": TUNED | HELD_OUT | DESIGNED,
}
#: These kinds' `statistics` are few, and sufficient.
SUFFICIENT = "vegetation maps", "AR(1) series", "timed choices", "chains of three states"
READERS = {"auto": "auto", "True": True, "False": False}


@cache
def data_and_answer(name, seed, folder):
    y, path = CASES[name].data(np.random.default_rng(seed)), folder / f"{name} {seed}.npz"
    if not path.exists():
        effort = {} if isinstance(CASES[name], designed.SharedScale) else sciences.EFFORT
        np.savez(path, *exact.summarise(CASES[name].exact_labels(y, seed=seed, **effort)))
    return y, tuple(np.load(path).values())


def learn(model, simulations, **options):
    """Return a kernel, its CPU seconds, and how many times those it would take with no reader."""
    run, spent = Joiner.run, []

    def timed(*arguments):
        start, found = time.process_time(), run(*arguments)
        spent.append(time.process_time() - start)
        return found

    Joiner.run, start = timed, time.process_time()
    try:
        kernel = pap.learn_kernel(simulations, model=model, **options | {"progressbar": False})
    finally:
        Joiner.run = run
    seconds = time.process_time() - start
    return kernel, seconds, seconds / (seconds - sum(spent))


def measure(options, name, simulations, features, reader):
    """Yield a row for each data set."""
    case, kernel = CASES[name], None
    functions = {"poor": poor_features, "sufficient": getattr(case, "statistics", None)}
    distance = pap.distances.Features(functions[features]) if features in functions else None
    for seed in range(options.data_sets):
        y, answer = data_and_answer(name, seed, options.results.with_suffix(""))
        with model_of(case, y, distance) as model:
            if kernel is None:
                kernel, seconds, ratio = learn(model, simulations, reader=READERS[reader])
            step = pap.LearnedStep(kernel=kernel)
            trace = pm.sample(tune=200, step=step, random_seed=seed, **QUIET)
        errors = exact.errors(exact.summarise(trace.posterior["cluster"].values), answer)
        report, record = pap.diagnose(trace), kernel._contents.record.reader
        yield dict(zip(("similarity", "variation"), errors, strict=True)) | {
            "seconds": seconds,
            "ratio": ratio,
            "gain": record.nats if record else 0.0,
            "progress": record.progress if record else 0.0,
            "is_used": bool(record and record.is_used),
            "problems": report.problems,
            "cautions": report.cautions,
            "finding": report.checks["features"].finding if record else "",
        }


def run(options, **key):
    """Return a setting's rows, from the file if they are there."""
    if not (rows := [row for row in read(options.results) if key.items() <= row.items()]):
        rows = [key | row for row in measure(options, **key)]
        with options.results.open("a") as file:
            file.writelines(json.dumps(row) + "\n" for row in rows)
    return pd.DataFrame(rows)


def names(options):
    return [name for choice in options.only for name in GROUPS.get(choice, [choice])]


def errors(options):
    print("| Data | Simulations | Error | Gain, nats | Joins | CPU seconds | Times | Flagged |")
    for simulations in options.simulations:
        for name in names(options):
            key = {"simulations": simulations, "features": "generic", "reader": options.reader}
            rows = run(options, name=name, **key)
            row = rows.median(numeric_only=True)
            flagged = sorted({*rows["problems"].sum(), *rows["cautions"].sum()})
            print(
                f"| {name} | {simulations:,} | {row.similarity:.3f} / {row.variation:.2f} "
                f"| {row.gain:.2f} | {bool(row.is_used)} | {row.seconds:.0f} | {row.ratio:.1f} "
                f"| {', '.join(flagged)} |",
                flush=True,
            )


def check(options):
    """Add runs with other features, and count the cautions in all the runs of the file."""
    size = min(options.simulations)
    for name in names(options):
        for features, reader in (("generic", "False"), ("poor", "auto")):
            run(options, name=name, simulations=size, features=features, reader=reader)
    for name in SUFFICIENT:
        for features, reader in (("sufficient", "auto"), ("poor", "True")):
            run(options, name=name, simulations=size, features=features, reader=reader)
    rows = pd.DataFrame(read(options.results))
    is_flagged = rows["cautions"].map(lambda names: "features" in names)
    is_bad, is_good = rows["similarity"] > 0.06, rows["similarity"] < 0.02
    for title, some in (
        ("over 0.06, without the reader", is_bad & ~rows["is_used"]),
        ("over 0.06, with it", is_bad & rows["is_used"]),
        ("under 0.02", is_good),
    ):
        print(f"| {title} | {is_flagged[some].sum()} of {some.sum()} |")


def simulate_long(rng, first, second, size):
    """A long series of choices, each of which depends on the two before."""
    y = np.zeros(size)
    for time_ in range(2, len(y)):
        odds = first * (y[time_ - 1] - 0.5) + second * (y[time_ - 1] != y[time_ - 2])
        y[time_] = rng.random() * (1 + np.exp(-odds)) < 1
    return y


def rows(options):
    """The time and the peak memory of `learn_kernel`, by the length of an observation."""
    for length in (500, 5000):
        rng = np.random.default_rng(0)
        y = np.array([simulate_long(rng, *rng.normal(0, 0.5, 2), length) for _ in range(30)])
        with pm.Model() as model:
            base = {"first": pm.Normal.dist(0, 1), "second": pm.Normal.dist(0, 1)}
            pap.PitmanYorMixture("cluster", simulate_long, base, observed=y, vary=False)
        _, seconds, ratio = learn(model, max(options.simulations), reader=READERS[options.reader])
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"| {length:,} | {seconds:.0f} | {seconds - seconds / ratio:.0f} | {memory:.1f} GB |")


def main():
    tables = {item.__name__: item for item in (errors, check, rows)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--only", nargs="+", choices=[*GROUPS, *CASES], default=list(GROUPS)[:2])
    parser.add_argument("--simulations", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--reader", choices=READERS, default="auto")
    parser.add_argument("--data-sets", type=int, default=3)
    parser.add_argument("--results", type=Path, default=Path("reader.jsonl"))
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    options.results.with_suffix("").mkdir(exist_ok=True)
    tables[options.table](options)


if __name__ == "__main__":
    main()
