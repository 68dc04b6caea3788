"""`diagnose` as a classifier: on bad runs that are made here, and all others in `--results`."""

import argparse
import logging
from pathlib import Path

import learned
import pandas as pd

#: Cautions about the posterior's accuracy. The others are about mixing or the clusters' sizes.
CAUSES = {"features", "dimensions", "resolution", "budget", "fit", "observations", "range"}
NUMBERS = [name for name in learned.conjugate.CASES if not name.startswith("times")]
ARRAYS, DESIGNS = [*learned.TUNED, *learned.HELD_OUT], list(learned.DESIGNED)
SERIES = ["AR(1) series", "count series", "ARCH(1) series", "growth curves", "200 waiting times"]
#: The cases, a method, and its simulations.
BAD_RUNS = [
    (ARRAYS + DESIGNS + NUMBERS[::2], "learned", 300),
    (ARRAYS, "learned", 1000),
    (ARRAYS, "learned, poor", 10_000),
    (NUMBERS[::2], "ABC, loose", 0),
    (NUMBERS[::2], "ABC", 150_000),
    (SERIES, "ABC, Series", 300_000),
    (SERIES, "ABC, poor", 300_000),
    (DESIGNS, "Gibbs, short", 0),
]


def print_table(rows):
    runs = pd.DataFrame(rows)
    runs["fails"], runs["method"] = runs["problems"].map(bool), runs["method"].str.split(",").str[0]
    runs["flagged"] = runs["fails"] | runs["cautions"].map(lambda names: bool(CAUSES & set(names)))
    is_held_out = runs["name"].isin([*learned.HELD_OUT, *learned.designed.HELD_OUT])
    groups = [*runs.groupby("method"), ("held-out cases", runs[is_held_out]), ("all", runs)]
    print("| Runs | Count | Over 0.06 | Fail | Fail or caution | Under 0.02 | Fail |")
    print("|---" * 7 + "|")
    for title, group in groups:
        bad, good = group.query("similarity > 0.06"), group.query("similarity < 0.02")
        cells = (
            len(group),
            len(bad),
            *bad[["fails", "flagged"]].sum(),
            len(good),
            good["fails"].sum(),
        )
        print("|", " | ".join(map(str, (title, *cells))), "|")
    print(
        runs.query("similarity > 0.06 and not flagged")[
            ["name", "method", "simulations", "similarity"]
        ]
    )
    if "warns" in runs:
        good = runs.query("similarity < 0.02 and not fails")[["warns", "pymc_warns"]].dropna()
        print("Of {} good ABC runs, we warn of {}; PyMC would of {}".format(len(good), *good.sum()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("learned.jsonl"))
    path = parser.parse_args().results
    logging.getLogger("pymc").setLevel(logging.ERROR)
    for names, method, simulations in BAD_RUNS:
        for name in names:
            learned.run(path, name=name, method=method, simulations=simulations, seed=0)
    print_table(learned.read(path))


if __name__ == "__main__":
    main()
