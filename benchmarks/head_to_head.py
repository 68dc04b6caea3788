"""Our defaults against ABCad2 on the paper's studies: n = 100, 4 chains, 5 data sets.

Several chains show a sampler that is stuck, which one chain's ESS does not.
"""

import itertools

import pandas as pd
import timed
from studies import STUDIES

ITERATIONS = {"ours": 2000, "ABCad2": 20_000}


def compare(job):
    study, replication = job
    y, truth = STUDIES[study].data(100, replication)
    reference, rows = timed.reference(study, y, 3000, chains=2), []
    for sampler, iterations in ITERATIONS.items():
        run = timed.sample(study, sampler, y, iterations, 4, replication)
        rows.append({"Study": study, "Sampler": sampler} | timed.score(*run, truth, reference))
    return rows


def main():
    with timed.workers(2) as pool:
        rows = pool.map(compare, itertools.product(STUDIES, range(5)))
        results = pd.DataFrame(itertools.chain(*rows))
    columns = ["Adjusted Rand", "R-hat", "Similarity error", "Total variation"]
    groups = results.groupby(["Study", "Sampler"], sort=False)
    timed.print_table(groups[[*columns, "ESS/s, clusters", "ESS/s, entropy"]].median())
    print("\nThe worst data set:\n")
    timed.print_table(groups.agg(dict(zip(columns, ["min", "max", "max", "max"], strict=True))))


if __name__ == "__main__":
    main()
